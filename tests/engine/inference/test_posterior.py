"""The exact density against plain NumPy, and every gradient against finite differences."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import gamma, kstest

from sbfkit.engine.inference.surrogate.surrogate import Surrogate
from sbfkit.engine.likelihood.prediction import State
from sbfkit_plugins.optimizers.em import ExpectationMaximization
from sbfkit_plugins.priors import Flat, LogGaussian, Lomax
from tests.engine.inference import toy
from tests.specs import BANDS, assembled, mocked, photometry, spectroscopy

BORN = (900, 300, 500, 700)
PRIORS = pytest.mark.parametrize("prior", [Lomax(), LogGaussian(amplitude=1)], ids=lambda prior: prior.kind)


def catalogs(area=0.5):
    return [
        toy.Catalog.draw(BORN, 2.0, 0, contaminants=60),
        toy.Catalog.draw(BORN, 1.0, 1, area=area, contaminants=20),
    ]


def plain(parts, state):
    slope, shift = state.theta.reshape(2, 1, 1)
    return sum(
        one.log_likelihood(slope, shift, ratio, state.born[None])[0]
        for one, ratio in zip(parts, state.ratios, strict=True)
    )


def states(count=6):
    rng = np.random.default_rng(0)
    return [
        State(rng.normal((1, 0), (0.2, 0.1)), rng.uniform(0.02, 0.1, 2), BORN * rng.uniform(0.8, 1.2, 4))
        for _ in range(count)
    ]


@pytest.mark.parametrize("area", [0.5, None])
@pytest.mark.parametrize("interpolated", [False, True])
def test_likelihood_is_that_of_a_poisson_process(area, interpolated):
    posterior = toy.posterior_of(parts := catalogs(area), Flat(), shift=toy.SHIFT, interpolated=interpolated)
    errors = [posterior.log_likelihood(state) - plain(parts, state) for state in states()]
    assert np.ptp(errors) < (0.05 if interpolated else 0.03)


def test_a_scale_free_total_is_integrated_out_and_drawn_again():
    posterior, gaps = toy.posterior_of(parts := catalogs(), LogGaussian(), shift=toy.SHIFT), []
    for state in states(3):
        best = posterior.scaled(state)
        peak = plain(parts, best)

        def height(log_scale, best=best, peak=peak):
            return np.exp(plain(parts, replace(best, born=best.born * np.exp(log_scale))) - peak)

        assert height(-0.003) < 1 > height(0.003)
        gaps.append(posterior.log_likelihood(state) - peak - np.log(quad(height, -0.2, 0.2)[0]))
    assert np.ptp(gaps) < 0.03
    rng, stars = np.random.default_rng(0), sum(one.x.size for one in parts)
    totals = [posterior.scaled(state, rng).born[0] / best.born[0] * stars for _ in range(300)]
    assert kstest(totals, gamma(stars).cdf).pvalue > 1e-3


def near_peak(posterior, count):
    """Points scattered about the peak as the Laplace approximation has them."""
    rng = np.random.default_rng(0)
    peak = ExpectationMaximization().maximize(posterior, posterior.parameters.centre, rng)
    steps = 0.03 * np.eye(peak.size)
    curvature = np.array([posterior.gradient(peak - s) - posterior.gradient(peak + s) for s in steps]) / 0.06
    precisions, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    return peak + rng.standard_normal((count, peak.size)) / np.sqrt(np.maximum(precisions, 1)) @ axes.T


def assert_gradient(density, gradient, position, step=2e-3):
    differences = [(density(position + s) - density(position - s)) / (2 * step) for s in step * np.eye(position.size)]
    np.testing.assert_allclose(gradient, differences, rtol=0.01, atol=0.05)


def check_gradients_and_surrogate(posterior, error):
    points = near_peak(posterior, 80)
    surrogate = Surrogate(posterior, points[:50], np.random.default_rng(0))
    values, gradients = surrogate.evaluate(posterior, points[50:])
    assert_gradient(posterior.log_density, posterior.gradient(points[50]), points[50])
    assert_gradient(lambda at: surrogate.evaluate(posterior, at[None])[0][0], gradients[0], points[50])
    exact = np.array([posterior.log_density(point) for point in points[50:]])
    print(f"the surrogate's error has the sd {np.std(values - exact):.3f}; the density's is {exact.std():.1f}")
    assert np.std(values - exact) < error
    copy = pickle.loads(pickle.dumps(surrogate))
    np.testing.assert_array_equal(copy.evaluate(posterior, points[50:])[0], values)


@PRIORS
@pytest.mark.parametrize("area", [0.5, None])
@pytest.mark.parametrize("interpolated", [False, True])
def test_gradients_and_surrogate_with_two_catalogs_and_contaminants(prior, area, interpolated):
    posterior = toy.posterior_of(
        catalogs(area), prior, shift=toy.SHIFT, interpolated=interpolated, grid=toy.grid_of(2, 2)
    )
    check_gradients_and_surrogate(posterior, 0.3)


def test_gradients_and_surrogate_with_binaries_distance_and_dust_fitted():
    spec = mocked(
        photometry(bands=BANDS, outliers=True, model_error=0.04),
        spectroscopy(),
        born=1500,
        stars={"targets": 30},
        binaries={"fraction": {"uniform": (0, 0.8)}},
        sightline={"distance_modulus": {"normal": (0, 0.03)}, "extinction_av": {"normal": (0.2, 0.02)}},
        prior={"amplitude": 1.0},
    )
    check_gradients_and_surrogate(assembled(spec)[1], 0.5)
