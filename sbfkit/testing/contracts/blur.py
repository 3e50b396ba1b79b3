"""The contract of `Blur`."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pytest
from matplotlib.path import Path

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.noise import Scatter
from sbfkit.core.interfaces.observation import Blur, Cut, Fading, Observation, Outline
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.testing.checks import assert_array
from sbfkit.testing.contracts.observation import ObservationContract, Trial, bound_to_models

DRAWS = 2000
STARS = 100
TOLERANCE = 0.06
"""On a chance. It is over five standard errors of a mean of `DRAWS`."""


class _Blurred(NamedTuple):
    blur: Blur
    true: Magnitudes
    """Model stars, half of them those whose detection is least certain."""
    selection: FloatArray

    @classmethod
    def of(cls, component: Observation, sections: Mapping[str, Any]) -> Self:
        observation, points = bound_to_models(component, sections)
        blur = observation.blur()
        assert blur, "once it is bound, the observation must give a Blur"
        if blur.sightlines:
            pytest.skip("a Blur that has `sightlines` is checked through the Blur of each stratum")
        chance = observation.selection(points)
        some = np.random.default_rng(0).choice(chance.size, STARS // 2)
        chosen = np.append(some, np.argsort(np.abs(chance - chance.max() / 2))[: STARS // 2])
        return cls(blur, points.take(chosen).magnitudes, chance[chosen])

    @property
    def repeated(self) -> Magnitudes:
        """Each star, once for each draw."""
        return Magnitudes(self.true.bands, np.repeat(self.true.values, DRAWS, axis=0))


def _detection(blur: Blur, true: Magnitudes) -> FloatArray:
    """Of single stars."""
    count, bands = true.values.shape
    return blur.detection(true, np.zeros((count, bands)), np.zeros((count, bands, bands)))


def _passing(one: Cut | Fading | Outline, measured: FloatArray) -> FloatArray:
    if isinstance(one, Outline):
        return np.asarray(Path(one.vertices).contains_points(measured @ one.axes.T) == one.keep, float)
    along = measured @ one.axis
    return (
        np.interp(along, one.places, one.shares)
        if isinstance(one, Fading)
        else 1.0 * ((one.low <= along) & (along <= one.high))
    )


class BlurContract:
    """Checks the `Blur` of an observation, which the engine uses in place of its `selection` and `likelihood`.

    The fixture `component` gives the observation. `ObservationContract` checks those two against its simulator.
    """

    sections: ClassVar[Mapping[str, Any]] = ObservationContract.sections
    """The rest of the spec."""

    def test_its_scatter_is_a_mixture_of_gaussians(self, component: Observation) -> None:
        blur, true, _ = _Blurred.of(component, self.sections)
        scatter = blur.scatter(true)
        shape = len(scatter.weight), *true.values.shape
        assert_array(scatter.weight, shape[:2], "the weights", 0, 1 + 1e-9)
        assert_array(scatter.bias, shape, "the bias")
        assert_array(scatter.covariance, (*shape, shape[2]), "the covariance")
        assert (scatter.weight.sum(axis=0) < 1 + 1e-6).all(), "the weights sum to more than 1"
        assert (np.linalg.eigvalsh(scatter.covariance) > 0).all(), "each covariance must be positive definite"

    def test_its_gaussians_are_the_likelihood(self, component: Observation) -> None:
        """Up to a factor for each star."""
        _Blurred.of(component, self.sections)
        trial = Trial.of(component, self.sections, stars=30)
        blur, true = trial.observation.blur(), trial.points.magnitudes
        assert blur
        scatter, stated = blur.scatter(true), trial.observation.likelihood(trial.sample, trial.points)
        own = np.zeros(trial.sample.values.shape) if blur.star_variance is None else blur.star_variance
        for star, variance, expected in zip(trial.sample.values, own, stated, strict=True):
            covariance, miss = scatter.covariance + np.diag(variance), star - true.values - scatter.bias
            squares = (miss * np.linalg.solve(covariance, miss[..., None])[..., 0]).sum(axis=-1)
            found = (scatter.weight * np.exp(-squares / 2) / np.sqrt(np.linalg.det(covariance))).sum(axis=0)
            error = np.abs(found / found.sum() - expected / expected.sum()).sum()
            assert error < 0.02, "`scatter` and `likelihood` disagree"

    def test_its_detection_of_one_star_is_the_selection(self, component: Observation) -> None:
        blur, true, selection = _Blurred.of(component, self.sections)
        assert_array(chance := _detection(blur, true), (len(true),), "the detection", 0, 1 + 1e-6)
        assert np.abs(chance - selection).max() < 0.01, "`detection` and `selection` disagree"

    def test_its_detection_of_a_group_is_the_mean_of_its_stars(self, component: Observation) -> None:
        found, rng = _Blurred.of(component, self.sections), np.random.default_rng(0)
        stars, (count, bands), sd = found.repeated, found.true.values.shape, 0.05
        along = 0.1 * found.true.grey
        moves = rng.uniform(-0.5, 0.5, (len(stars), 1)) * along + rng.normal(0, sd, stars.values.shape)
        each = _detection(found.blur, Magnitudes(stars.bands, stars.values + moves)).reshape(count, DRAWS)
        group = found.blur.detection(
            found.true, np.tile(along, (count, 1)), np.tile(sd**2 * np.eye(bands), (count, 1, 1))
        )
        assert np.abs(group - each.mean(axis=1)).max() < TOLERANCE, "`detection` does not heed `along` and `extent`"

    def test_its_filters_count_the_stars_that_it_detects(self, component: Observation) -> None:
        """Moving models are counted by the filters, and a fit would exploit any star that they miss."""
        found = _Blurred.of(component, self.sections)
        blur, stars = found.blur, found.repeated
        if (filters := blur.filters()) is None:
            pytest.skip("it has no filters")
        scatter = blur.scatter(stars)
        covariance = scatter.covariance if blur.star_variance is None else blur.usual_covariance(stars)[None]
        chance = scatter.weight.sum(axis=0)
        errors = Scatter((scatter.weight + 1e-300) / (scatter.weight + 1e-300).sum(axis=0), scatter.bias, covariance)
        measured = stars.values + errors.draw(np.random.default_rng(0))
        for one in filters:
            chance = chance * _passing(one, measured)
        error = np.abs(chance.reshape(-1, DRAWS).mean(axis=1) - _detection(blur, found.true)).max()
        assert error < TOLERANCE, "`filters` and `detection` disagree"
