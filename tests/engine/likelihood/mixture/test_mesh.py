"""The mesh against responses that are integrated star by star, and its gradients against finite differences."""

import pickle

import numpy as np
import pytest

from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood import plan as mechanism
from sbfkit.engine.likelihood.mixture.model import Mesh
from sbfkit.engine.likelihood.prediction import Blended, State
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.simulation.drawing import draw_births, observe
from tests.engine.likelihood.matrix import brute
from tests.specs import BANDS, BLUE, COLOUR, GREEN, RED, assembled, mocked, photometry, spectroscopy, with_catalog

TRUE = {"distance_modulus": 0.037, "extinction_av": 0.36}
FREE = {"distance_modulus": {"normal": (0, 0.1)}, "extinction_av": {"uniform": (0, 0.6)}}
ENRICHMENT = {"kind": "enrichment"}
SMOOTH = {"kind": "smooth"}
CASES = {
    "two bands": ({}, {}),
    "three bands": ({"bands": BANDS}, {}),
    "a mixture, thinned by true magnitudes": ({"noise": brute.Blended(), "completeness": brute.ByTrueMagnitude()}, {}),
    "a bias that grows": ({"noise": brute.Brightened(), "cuts": {RED: (0, 5.5)}}, {}),
    "a colour cut": ({"cuts": {RED: (0, 6.5), COLOUR: (0.5, 0.95)}}, {}),
    "own errors": ({}, {}),
    "missing bands": ({"bands": BANDS, "missing_bands": "keep"}, {}),
    "binaries": ({}, {"binaries": {"fraction": 0.4}}),
    "spreads": (
        {},
        {"sightline": TRUE | {"distance_spread": {"normal": (0, 0.1)}, "extinction_spread": {"uniform": (0, 0.2)}}},
    ),
}


def fixed_spec(case, **more):
    keys, sections = CASES[case]
    spec = mocked(photometry(**keys), **{"imf": {"slope": -2.0}, "sightline": TRUE} | sections | more)
    table = spec.observations[0].catalog.table
    if case == "own errors":
        table["a"], table["b"] = np.random.default_rng(0).uniform(0.005, 0.03, (2, len(table)))
        return with_catalog(spec, table, noise={"kind": "catalog", "columns": ["a", "b"]}, cuts={RED: (0, 6)})
    if case == "missing bands":
        table[BLUE][::3] = np.nan
    return with_catalog(spec, table)


def freed(spec):
    return spec.changed(sightline=dict(spec.sightline) | FREE, prior=ENRICHMENT)


def star_by_star(spec):
    problem = Problem.of(spec)
    built = PosteriorBuilder(problem, Workers())
    return built.star_by_star(built.posterior(problem.parameters.centre))


def as_arrays(posterior, theta):
    """kernel[star, cell] and detected[cell]."""
    prediction = next(posterior.predict(State(np.array(theta, float), np.zeros(0), np.ones(4))))
    return np.transpose([prediction.moment(by_cell=cell) * prediction.count for cell in np.eye(4)]), prediction.detected


@pytest.mark.parametrize("case", CASES)
def test_a_moved_mesh_matches_a_response_built_in_place(case):
    fixed = fixed_spec(case)
    moved, in_place = star_by_star(freed(fixed)), assembled(fixed)[1]
    assert isinstance(moved.terms[0].model, Mesh) and isinstance(in_place.terms[0].model, Blended)
    errors = brute.compare(as_arrays(moved, list(TRUE.values())), as_arrays(in_place, []))
    assert abs(errors.bias) < 0.01 and errors.rms < 0.04
    assert errors.misplaced < 0.015 and errors.detected < 0.005


def test_a_fitted_scatter_offset_and_slope_match_fixed_ones():
    fixed = mocked(photometry(model_error=0.034, offsets={GREEN: 0.013}), imf={"slope": -0.4})
    free = with_catalog(
        fixed,
        fixed.observations[0].catalog,
        model_error={"normal": (0.03, 0.01)},
        offsets={GREEN: {"normal": (0, 0.03)}},
    ).changed(imf={})
    errors = brute.compare(as_arrays(star_by_star(free), [-0.4, 0.013, 0.034]), as_arrays(assembled(fixed)[1], []))
    assert abs(errors.bias) < 0.01 and errors.rms < 0.04 and errors.detected < 0.005


def test_merged_stars_give_the_likelihood_of_the_stars_one_by_one(monkeypatch):
    """Over a spread of histories that is as wide as the posterior."""
    spec = mocked(born=60_000, imf={"slope": -2.0}, prior=ENRICHMENT)
    exact = assembled(spec)[1]
    monkeypatch.setattr(mechanism, "LARGE_RESPONSE", 0)
    merged, unmerged = assembled(spec)[1], star_by_star(spec)
    assert merged.terms[0].size == exact.terms[0].size > 5 * len(merged.terms[0].stars)
    states = [State(np.zeros(0), np.zeros(0), born) for born in np.random.default_rng(0).normal(1, 0.05, (12, 4))]
    logs = np.array([[one.log_likelihood(state) for state in states] for one in (exact, merged, unmerged)])
    print("range", np.ptp(logs[0]), "errors", np.std(logs[1] - logs[0]), np.std(logs[1] - logs[2]))
    assert np.ptp(logs[0]) > 4 and np.std(logs[1] - logs[0]) < 0.5 and np.std(logs[1] - logs[2]) < 0.1


@pytest.mark.parametrize(
    ("sections", "large", "expected"),
    [
        ({"systematics": SMOOTH}, False, True),
        ({"sightline": FREE, "prior": ENRICHMENT}, False, True),
        ({"prior": ENRICHMENT}, True, True),
        ({"prior": ENRICHMENT}, False, False),
        ({"sightline": FREE}, True, False),
    ],
)
def test_the_default_prior_keeps_its_responses_unless_the_models_must_bend(sections, large, expected, monkeypatch):
    monkeypatch.setattr(mechanism, "LARGE_RESPONSE", 0 if large else np.inf)
    assert mechanism.Plan.of(Problem.of(mocked(**sections))).mesh == expected


def assert_gradient(posterior, rng):
    position = 0.02 * rng.standard_normal(posterior.size)
    position[: len(posterior.parameters.names)] += posterior.parameters.unconstrain(posterior.parameters.centre)
    value, gradient = posterior.evaluate(position)
    assert value == pytest.approx(posterior.log_density(position), abs=1e-3)
    steps = 2e-3 * np.eye(position.size)
    differences = [(posterior.log_density(position + s) - posterior.log_density(position - s)) / 4e-3 for s in steps]
    np.testing.assert_allclose(gradient, differences, rtol=0.01, atol=0.1)
    return position


@pytest.mark.parametrize(
    "case", ["a mixture, thinned by true magnitudes", "a colour cut", "own errors", "missing bands"]
)
def test_the_gradient_with_everything_fitted(case):
    spec = freed(fixed_spec(case))
    spec = with_catalog(spec, spec.observations[0].catalog, outliers=True, model_error={"normal": (0.02, 0.01)})
    spec = spec.changed(
        imf={}, binaries={"fraction": {"uniform": (0, 1)}}, systematics=SMOOTH, prior={"kind": "enrichment"}
    )
    posterior = assembled(spec)[1]
    position = assert_gradient(posterior, np.random.default_rng(0))
    assert pickle.loads(pickle.dumps(posterior)).evaluate(position)[0] == posterior.evaluate(position)[0]


def test_spectroscopy_follows_the_distance_and_the_dust():
    fixed = mocked(photometry(), spectroscopy(), imf={"slope": -2.0}, sightline=TRUE, stars={"targets": 60})
    posterior, born = assembled(freed(fixed))[1], np.array([1.0, 2, 3, 4])
    assert_gradient(posterior, np.random.default_rng(0))

    def targets(one, theta):
        return list(one.predict(State(np.array(theta, float), np.zeros(0), born)))[1]

    far = {"distance_modulus": 0.12, "extinction_av": 0.4}
    found, held = targets(posterior, list(far.values())), targets(posterior, posterior.parameters.centre)
    exact = targets(assembled(fixed.changed(sightline=far))[1], [])
    assert abs(np.log(held.count / exact.count)) > 0.2
    assert found.count == pytest.approx(exact.count, rel=0.04)
    # Each of the responses has an error of up to 3.5%, from its sum over model points.
    np.testing.assert_allclose(found.members, exact.members, rtol=0.08)


def test_a_bent_mesh_counts_the_stars_that_a_bent_simulation_detects():
    problem, posterior = assembled(mocked(photometry(model_error=0.02), imf={"slope": -2.0}, systematics=SMOOTH))
    rng = np.random.default_rng(0)
    theta = 1.5 * rng.standard_normal(len(problem.parameters.names))
    population, values, born = problem.population, problem.parameters.named(theta), 400_000
    births = draw_births(population, rng.uniform(9, 11, born), rng.uniform(-1, -0.6, born), values, rng)
    simulated = len(observe(problem, problem.datasets[0], births, values, rng)[RED])
    bent, plain = (next(posterior.predict(State(at, np.zeros(0), np.full(4, born / 4)))) for at in (theta, 0 * theta))
    assert abs(simulated - plain.count) > 8 * np.sqrt(simulated)
    assert abs(simulated - bent.count) < 4 * np.sqrt(simulated)


def test_stars_that_fade_far_are_not_lost_to_a_cut_in_colour():
    completeness = {"kind": "logistic", "band": RED, "half_complete": 6.0, "width": 0.45}
    field = photometry(model_error=0.08, completeness=completeness, cuts={RED: (0, 8), COLOUR: (0.2, 3)})
    spec = mocked(field, imf={"slope": -2.0}, sightline={"distance_modulus": {"normal": (0, 0.3)}}, prior=ENRICHMENT)
    built, far = PosteriorBuilder(Problem.of(spec), Workers()), State(np.array([0.6]), np.zeros(0), np.ones(4))
    moved, in_place = (next(built.posterior(np.array([at])).predict(far)).count for at in (0.0, 0.6))
    assert moved == pytest.approx(in_place, rel=0.01)


def test_models_that_move_far_into_the_catalog_are_counted():
    """Otherwise they would explain stars at no cost, and the fit would run off that way."""
    sharp = photometry(cuts={RED: (0, 5.0)}, model_error=0.01)
    spec = mocked(sharp, imf={"slope": -2.0}, born=2000)
    moved = star_by_star(spec.changed(sightline={"distance_modulus": {"normal": (0, 0.2)}}, prior=ENRICHMENT))
    for nearer in (0.2, 0.3, 0.35):
        in_place = assembled(spec.changed(sightline={"distance_modulus": -nearer}))[1]
        ratio = as_arrays(moved, [-nearer])[1] / as_arrays(in_place, [])[1]
        np.testing.assert_allclose(ratio, 1, atol=0.01)


def test_a_star_leaves_the_reach_of_the_models_without_a_jump():
    """A jump is missing from the gradient, and so spoils a trajectory however short its steps."""
    fixed = mocked(photometry(model_error=0.02), imf={"slope": -2.0})
    table = fixed.observations[0].catalog.table
    table[GREEN][0], table[RED][0] = 3.5, 3.2
    free = with_catalog(fixed, table, offsets={GREEN: {"normal": (0, 0.3)}}, model_error=0.02)
    posterior = star_by_star(free.changed(prior=ENRICHMENT))

    def density(offset):
        return next(posterior.predict(State(np.array([offset]), np.zeros(0), np.ones(4)))).members[0]

    inside, outside = -0.3, 0.6
    assert density(inside) > 0 and density(outside) == 0
    for _ in range(16):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if density(middle) > 0 else (inside, middle)
    assert density(inside) < 0.1 * density(inside - 0.001)
