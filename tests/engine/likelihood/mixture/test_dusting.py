"""Dust on a mesh, against closed forms, responses and simulated stars."""

import numpy as np
import pytest
from scipy import stats

import sbfkit
from sbfkit.core.sightline import Sightline
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.inference.held import Held
from sbfkit.engine.likelihood.mixture import axes
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.outputs.isochrone_band import isochrone_band
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.dust import OwnDust
from tests.engine.likelihood.cluster.clusters import cluster
from tests.engine.likelihood.matrix import brute
from tests.engine.likelihood.mixture.test_mesh import ENRICHMENT, as_arrays, assert_gradient, star_by_star
from tests.specs import RED, assembled, mocked, photometry

LAYER = {"kind": "layer", "share": {"uniform": (0, 1)}, "median_av": {"uniform": (0.1, 1)}, "width": 0.4}
# The younger of the two cells of age has all of it, and the older has none.
YOUNG = {"kind": "young", "highest_av": {"uniform": (0, 1)}, "full_gyr": 9.99, "gone_gyr": 10.01}
TRUE = {"dust_layer_share": 0.3, "dust_layer_median_av": 0.7, "dust_young_highest_av": 0.8}


def test_the_stars_get_the_sum_of_a_draw_from_each_dust():
    dust = OwnDust(Sightline(dust=[LAYER, YOUNG], extinction_spread={"normal": (0.1, 0.05)}))
    rng, count = np.random.default_rng(0), 20_000
    for age, highest in ((1.0, 0.8), (12.0, 0.0)):
        expected = (rng.random(count) < 0.3) * rng.lognormal(np.log(0.7), 0.4, count)
        expected += rng.uniform(0, highest, count) + rng.normal(0.1, 0.05, count)
        found = dust.quantile(rng.random(count), np.full(count, age), TRUE)
        assert found.mean() == pytest.approx(0.3 * 0.7 * np.exp(0.08) + highest / 2 + 0.1, abs=0.012)
        assert stats.wasserstein_distance(found, expected) < 0.012


def test_a_fitted_width_matches_the_response_of_that_spread(monkeypatch):
    # The response's stars are not blurred, so the mesh must not be.
    monkeypatch.setattr(axes, "DUST_SHARE", 0.0)
    fixed = mocked(imf={"slope": -2.0}, sightline={"extinction_spread": {"uniform": (0, 0.5)}})
    free = fixed.changed(sightline={"dust": [{"kind": "uniform", "width_av": {"uniform": (0, 2)}}]}, prior=ENRICHMENT)
    errors = brute.compare(as_arrays(star_by_star(free), [0.5]), as_arrays(assembled(fixed)[1], []))
    assert abs(errors.bias) < 0.015 and errors.rms < 0.06 and errors.detected < 0.005


@pytest.fixture(scope="module")
def dusty():
    sections = {"imf": {"slope": -2.0}, "sightline": {"dust": [LAYER, YOUNG]}, "prior": ENRICHMENT}
    return mocked(photometry(cuts={RED: (2, 5.5)}), born=40_000, true=TRUE, **sections)


def test_simulated_stars_are_counted_and_are_likeliest_under_their_own_dust(dusty):
    problem, posterior = assembled(dusty)
    theta, born = problem.parameters.vector(TRUE), np.array(dusty.truth.table["born"], float)
    stars, state = posterior.terms[0].size, State(theta, np.zeros(0), born)
    assert next(posterior.predict(state)).count == pytest.approx(stars, abs=3 * np.sqrt(stars))
    for step in np.diag([0.08, 0.15, 0.2]):
        for moved in (theta - step, theta + step):
            assert posterior.log_likelihood(State(moved, np.zeros(0), born)) < posterior.log_likelihood(state) - 3
    held = Held.at(posterior, theta, ()).whole
    assert held.log_likelihood(state) == pytest.approx(posterior.log_likelihood(state), abs=0.05)


def test_the_gradient():
    spec = mocked(sightline={"dust": [LAYER, YOUNG], "extinction_av": {"uniform": (0, 0.3)}}, prior=ENRICHMENT)
    assert_gradient(assembled(spec)[1], np.random.default_rng(0))


def test_a_clusters_isochrone_lies_behind_the_dust_of_each_draw():
    dust = {"kind": "uniform", "width_av": {"uniform": (0, 1)}}
    spec = cluster(
        true={"dust_uniform_width_av": 0.5}, sightline={"extinction_av": {"uniform": (0, 1)}, "dust": [dust]}
    )
    problem = Problem.of(spec)
    values = problem.parameters.named(problem.parameters.centre)
    # Both draws have a median A_V of 0.6.
    both = {"extinction_av": (0.5, 0.2), "dust_uniform_width_av": (0.2, 0.8)}
    named = {name: np.broadcast_to(both.get(name, values[name]), (1, 2)) for name in problem.parameters.names}
    one, other = isochrone_band(problem, Draws(named, np.ones((1, 2, *spec.grid.shape))))["library_0"].values
    np.testing.assert_allclose(one, other, atol=0.002)


def test_the_differential_reddening_of_a_cluster_is_fitted():
    sightline = {"extinction_av": 0.5, "dust": [{"kind": "normal", "sd_av": {"uniform": (0.02, 0.3)}}]}
    spec = cluster(true={"dust_normal_sd_av": 0.1}, sightline=sightline, sampler={"kind": "laplace"})
    found = sbfkit.fit(spec).draws("dust_normal_sd_av")
    assert found.std() < 0.02 and found.mean() == pytest.approx(0.1, abs=3 * found.std())
