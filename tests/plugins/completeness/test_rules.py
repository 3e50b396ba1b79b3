import numpy as np
import pytest

from sbfkit.plugin import Completeness, InputError, Magnitudes, Noise, Scatter, Survey
from sbfkit_plugins.noise.wfc3_bulge import Wfc3Bulge

BANDS = ("WFC3/F555W", "WFC3/F814W")


class Crossed(Noise):
    """Each band's error is set by the other band."""

    kind: str = "crossed"

    def scatter(self, true):
        return Scatter.independent(np.clip(true.values[:, ::-1] / 10, 0.01, 5))


def chance(spec, values, noise=None):
    bound = Completeness.model_validate(spec).bind(Survey(BANDS), noise or Wfc3Bulge())
    return bound.probability(Magnitudes(BANDS, np.array(values, dtype=float)))


def test_from_errors_multiplies_the_papers_rule_over_bands():
    values = np.random.default_rng(0).uniform(-5, 16, (40_000, 2))
    sigma = Wfc3Bulge().scatter(Magnitudes(BANDS, values)).sigma
    expected = np.interp(sigma, [0.05, 0.1, 0.5, 1], [1, 0.95, 0.5, 0]).prod(axis=1)
    np.testing.assert_allclose(chance({"kind": "from-errors"}, values), expected, atol=1e-3)
    ends = chance({"kind": "from-errors"}, [[10.67, 9.07], [-99, -99], [999, 0]])
    np.testing.assert_allclose(ends, [0.95**2, 1, 0], atol=1e-4)


def test_from_errors_takes_noise_that_mixes_the_bands():
    found = chance({"kind": "from-errors"}, [[1, 5], [0.5, 7.5]], Crossed())
    np.testing.assert_allclose(found, [0.95 * 0.5, 0.25])


def test_logistic():
    spec = {"kind": "logistic", "band": "WFC3/F814W", "half_complete": 26, "width": 0.5, "plateau": 0.8}
    found = chance(spec, [[0, 26], [0, 26.5], [99, 0], [0, 1e6]])
    np.testing.assert_allclose(found, [0.4, 0.8 / (1 + np.e), 0.8, 0])
    with pytest.raises(InputError, match='Did you mean "WFC3/F814W"'):
        chance({**spec, "band": "WFC3/F814"}, [[0, 0]])


def test_complete():
    assert chance({"kind": "complete"}, [[0, 0], [50, 50]]).tolist() == [1, 1]
