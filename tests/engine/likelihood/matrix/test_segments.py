"""The compiled integral along strokes, against a plain sum over points that fill a stroke."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from sbfkit.engine.likelihood.matrix.segments import Layer, SortedStars, add_strokes

COVARIANCE = 0.02**2 * np.array([[1.0, 0.3], [0.3, 1.5]])
CENTRE, WEIGHT, LOG_MASS = np.array([20.0, 19.0]), 3.0, -0.25
STROKES = {
    "short and narrow": ([0.01, 0.008], [[0.01, -0.01], [0.0, 0.005]], [[0.0, 0.0], [0.0, 0.0]]),
    "long, wide and twisted": ([0.15, 0.12], [[0.08, -0.07], [0.0, 0.01]], [[0.03, -0.03], [0.0, 0.0]]),
}


def single(values):
    return np.ascontiguousarray(values, np.float32)


@pytest.mark.parametrize("own_errors", [False, True])
@pytest.mark.parametrize("stroke", STROKES)
def test_a_stroke_adds_the_moments_of_its_points(stroke, own_errors):
    along, across, twist = map(np.array, STROKES[stroke])
    rng = np.random.default_rng(0)
    shares = np.stack(np.meshgrid(*[(np.arange(24) + 0.5) / 24 - 0.5] * 3), axis=-1).reshape(-1, 3)
    forward, sideways = shares[:, :1], shares[:, 1:]
    points = CENTRE + forward * along + sideways @ across + forward * (sideways @ twist)
    stars = rng.choice(points, 40) + 0.03 * rng.standard_normal((40, 2))
    stars = stars[np.argsort(stars[:, 1])]
    variance = rng.uniform(1e-4, 4e-4, stars.shape) * own_errors
    errors = [multivariate_normal(star, COVARIANCE + np.diag(own)) for star, own in zip(stars, variance, strict=True)]
    density = np.array([error.pdf(points).mean() for error in errors])

    geometry = [single([part]) for part in (CENTRE, along, across, twist, COVARIANCE)]
    layer = Layer(*geometry, weight=np.array([WEIGHT]), log_mass=np.array([LOG_MASS]), slot=np.array([1]))
    measured = SortedStars(single(stars.T), single(variance.T if own_errors else np.zeros((0, 0))), key=1)
    moments = np.zeros((2, 3, len(stars)), np.float32)
    add_strokes(measured, layer, np.array([0]), moments)

    assert not moments[0].any()
    for power, moment in enumerate(moments[1]):
        np.testing.assert_allclose(moment / WEIGHT / LOG_MASS**power, density, atol=0.02 * density.max())
