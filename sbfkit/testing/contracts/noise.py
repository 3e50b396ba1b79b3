"""The contracts of `Noise` and `Completeness`."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from astropy.table import Table

from sbfkit.core import registry
from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.noise import Completeness, Noise, Survey
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.parameters.plugin_parameters import at_centre
from sbfkit.tables import Source
from sbfkit.testing.checks import assert_array, assert_continuous, assert_pointwise
from sbfkit.testing.contracts.component import ComponentContract

ANY_MAGNITUDE = (-15.0, 50.0)


def _stars(survey: Survey, span: tuple[float, float], count: int = 300) -> Magnitudes:
    colours = np.random.default_rng(0).uniform(-0.5, 0.5, (count, len(survey.bands)))
    return Magnitudes(survey.bands, np.linspace(*span, count)[:, None] + colours)


class _SurveyContract(ComponentContract):
    magnitudes: ClassVar[tuple[float, float]] = (18.0, 26.0)
    """Where the survey's stars lie."""

    @pytest.fixture
    def survey(self) -> Survey:
        """What the component is bound to. Override it for other bands, or to give a catalog."""
        return Survey(("WFC3/F555W", "WFC3/F814W"))


class NoiseContract(_SurveyContract):
    """Checks a `Noise`."""

    interface = Noise

    def test_any_star_has_a_normalised_mixture(self, component: Noise, survey: Survey) -> None:
        noise, bands = at_centre(component).bind(survey), len(survey.bands)
        for true in (_stars(survey, self.magnitudes), _stars(survey, ANY_MAGNITUDE), _stars(survey, (0, 1), 0)):
            scatter = noise.scatter(true)
            shape = len(scatter.weight), len(true)
            assert_array(scatter.weight, shape, "the weight", 0, 1)
            assert_array(scatter.bias, (*shape, bands), "the bias")
            assert_array(scatter.covariance, (*shape, bands, bands), "the covariance")
            assert np.allclose(scatter.weight.sum(axis=0), 1), "each star's weights must sum to 1"
            assert np.allclose(scatter.covariance, scatter.covariance.mT), "a covariance is not symmetric"
            assert (np.linalg.eigvalsh(scatter.covariance) > 0).all(), "a covariance is not positive"

    def test_errors_follow_smoothly_from_magnitudes(self, component: Noise, survey: Survey) -> None:
        noise = at_centre(component).bind(survey)

        def log_sigma(values: FloatArray) -> FloatArray:
            return np.log(noise.scatter(Magnitudes(survey.bands, values)).sigma)

        assert_pointwise(log_sigma, _stars(survey, self.magnitudes).values, "the error")
        grey = np.ones(len(survey.bands))
        assert_continuous(lambda place: log_sigma(np.outer(place, grey)), *ANY_MAGNITUDE, "the log error")

    def test_a_simulated_catalog_states_its_true_errors(self, component: Noise, survey: Survey) -> None:
        noise, true = at_centre(component).bind(survey), _stars(survey, self.magnitudes)
        columns = dict(noise.error_columns(true))
        if noise.star_errors() is None:
            return
        assert columns, "a noise with `star_errors` needs `error_columns`, for simulations"
        rows = Source(table=Table(columns)).read()
        errors = at_centre(component).bind(replace(survey, stars=true, rows=rows)).star_errors()
        assert errors is not None
        assert_array(errors, true.values.shape, "star_errors", low=0)
        assert np.allclose(errors, noise.scatter(true).sigma, rtol=0.01), "star_errors differs from scatter"

    def test_its_completeness_exists(self, component: Noise) -> None:
        assert component.default_completeness in registry.kinds(Completeness)  # type: ignore[type-abstract]


class CompletenessContract(_SurveyContract):
    """Checks a `Completeness`."""

    interface = Completeness

    @pytest.fixture
    def noise(self) -> Noise:
        """The noise that goes with it, not yet bound. By default the paper's, which needs WFC3 bands."""
        return Noise.model_validate({"kind": "wfc3-bulge"})

    def test_any_star_has_a_chance(self, component: Completeness, survey: Survey, noise: Noise) -> None:
        assert component.depends_on in ("measured", "true")
        bound = at_centre(component).bind(survey, noise.bind(survey))
        for stars in (_stars(survey, self.magnitudes), _stars(survey, ANY_MAGNITUDE), _stars(survey, (0, 1), 0)):
            assert_array(bound.probability(stars), (len(stars),), "the probability", 0, 1)

    def test_the_chance_follows_from_the_magnitudes(
        self, component: Completeness, survey: Survey, noise: Noise
    ) -> None:
        bound = at_centre(component).bind(survey, noise.bind(survey))

        def chance(values: FloatArray) -> FloatArray:
            return bound.probability(Magnitudes(survey.bands, values))

        values = _stars(survey, self.magnitudes).values
        assert chance(values).max() > 0.01, f"no star is found at magnitudes {self.magnitudes}"
        assert_pointwise(chance, values, "the probability")
