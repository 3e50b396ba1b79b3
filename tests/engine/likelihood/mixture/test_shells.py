"""Stars that each have a distance and dust of their own, against samples that are drawn without the likelihood."""

from dataclasses import replace

import numpy as np
import pytest

import sbfkit
from sbfkit.engine.inference.held import Held
from sbfkit.engine.likelihood.prediction import State
from tests.engine.likelihood.mixture.test_mesh import assert_gradient
from tests.specs import assembled
from tests.validation import parallax_mocks as mocks

GRID = {"mass": {"min": 0.55, "max": 2.5}, "age": {"edges": [2, 5, 9]}, "feh": {"edges": [-0.4, -0.1, 0.2]}}
PLAIN = {"grid": GRID, "library": {"kind": "mist"}, "systematics": {"kind": "none"}, "binaries": {}}


def even_births(grid, count, rng):
    low, high = np.array([grid.mass.min, grid.mass.max]) ** (mocks.SLOPE + 1)
    mass = rng.uniform(high, low, count) ** (1 / (mocks.SLOPE + 1))
    return mass, rng.uniform(2, 9, count), rng.uniform(-0.4, 0.2, count)


def sample(limit, scale, keys=None, **sections):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mocks, "_born", even_births)
        patch.setattr(mocks, "BINARIES", 0.0)
        spec = mocks.mock((limit, "uniform", "even"), 1, scale, **PLAIN | sections)
    return spec.changed(observations=[dict(spec.observations[0]) | (keys or {})])


@pytest.fixture(scope="module")
def rich():
    spec = sample("both", 5, {"outliers": False, "model_error": 0.01})
    return spec, *assembled(spec)


def true_state(spec):
    return State(np.array([mocks.SLOPE]), np.zeros(0), np.array(spec.truth.table["born"], float))


def test_the_stars_of_each_distance_are_those_that_could_be_seen_from_it(rich):
    spec, problem, posterior = rich
    (prediction,), term = posterior.predict(true_state(spec)), posterior.terms[0]
    blur = problem.datasets[0].blur
    seen = (prediction.members[term.of_shells] * prediction.count)[blur.shells.shell]
    # The stars are uniform, so a range of distances holds its share of the volume.
    for ends in ((6.0, 7.0), (7.0, 7.6), (7.6, 8.0)):
        own = (blur.stars.modulus > ends[0]) & (blur.stars.modulus < ends[1])
        volume = np.ptp(10 ** (0.6 * (np.array(ends) - 5 * np.log10(mocks.FURTHEST_PC / 10))))
        # Errors scatter more stars into a shell than out of it, by 10 times the square of their share.
        excess = 1 + 10 * np.mean((blur.stars.modulus_error[own] / 2.17) ** 2)
        assert np.sum(1 / seen[own]) == pytest.approx(volume * excess, rel=0.05)
    assert seen.max() > 2 * seen.min()


def test_the_slope_of_the_imf_and_the_growth_with_distance_are_recovered(rich):
    spec, problem, posterior = rich
    slopes, state = mocks.SLOPE + np.array([-0.2, 0, 0.2]), true_state(spec)
    logs = [posterior.log_likelihood(replace(state, theta=np.array([slope]))) for slope in slopes]
    curvature, tilt, _ = np.polyfit(slopes - mocks.SLOPE, logs, 2)
    error, sd = -tilt / (2 * curvature), (-2 * curvature) ** -0.5
    assert sd < 0.08 and abs(error) < 3 * sd
    assert problem.datasets[0].blur.growth == pytest.approx(3, abs=0.4)


def test_a_held_mesh_has_the_same_likelihood(rich):
    spec, _, posterior = rich
    state = true_state(spec)
    held = Held.at(posterior, state.theta, ())
    for born in (state.born, state.born * [1, 2, 0.5, 1]):
        at = replace(state, born=born)
        (value, gradient), (exact, exact_gradient) = (
            held.likelihood_slopes(replace(at, theta=np.zeros(0))),
            posterior.likelihood_slopes(at),
        )
        assert value == pytest.approx(exact, abs=0.05)
        np.testing.assert_allclose(gradient.born * born, exact_gradient.born * born, rtol=1e-3, atol=0.1)


def test_the_gradient_with_everything_fitted():
    sightline = {"distance_modulus": {"normal": (0, 0.05)}, "extinction_av": {"uniform": (0, 0.1)}}
    spec = sample("magnitude", 0.25, systematics={"kind": "smooth"}, sightline=sightline)
    assert_gradient(assembled(spec)[1], np.random.default_rng(0))


def test_regions_at_different_distances_each_get_their_own_births_and_pass_their_test():
    sections = {"imf": {"slope": mocks.SLOPE}, "prior": {"kind": "enrichment"}, "sampler": {"kind": "none"}}
    spec = sample("both", 0.6, **sections)
    table = spec.observations[0].catalog.table
    table["shell"] = np.where(table["parallax"] > 1000 / 300, "near", "far")
    result = sbfkit.fit(spec.changed(regions={"kind": "labels", "column": "shell"}))
    near, far = (result.regions[name].estimates["born_total"].median for name in ("near", "far"))
    assert near / (near + far) == pytest.approx((300 / mocks.FURTHEST_PC) ** 3, abs=0.03)
    assert result.summary["goodness_of_fit"]["p_value"] > 0.01


def test_a_zero_point_is_recovered():
    spec = sample("volume", 1.0, {"outliers": False}, imf={"slope": mocks.SLOPE}, sampler={"kind": "laplace"})
    photometry = dict(spec.observations[0])
    photometry["catalog"].table["parallax"] -= 0.2
    photometry["parallax"] = dict(photometry["parallax"]) | {"zero_point": {"normal": (0, 0.2)}, "sky_deg2": 41253}
    result = sbfkit.fit(spec.changed(observations=[photometry]))
    found = result.draws("parallax_zero_point_gaia")
    assert found.std() < 0.03 and found.mean() == pytest.approx(-0.2, abs=3 * found.std())
    assert result.volume_pc3 == pytest.approx(4 / 3 * np.pi * mocks.FURTHEST_PC**3, rel=1e-4)
    rates = result.tables["sfh"]
    np.testing.assert_allclose(rates["sfr_per_pc3"].value * result.volume_pc3, rates["sfr"].value)
    assert result.observation().corrected == "absolute"
