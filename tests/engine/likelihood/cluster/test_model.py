"""One isochrone against the response of one narrow cell, and its gradients against finite differences."""

import pickle

import numpy as np
import pytest

from sbfkit.engine.likelihood.cluster.surface import Knots, Surface, values_at, values_pullback
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.simulation.drawing import draw_births, observe
from tests.engine.likelihood.cluster.clusters import AGE, FEH, GRID, built, cluster
from tests.engine.likelihood.matrix import brute
from tests.specs import BANDS, BLUE, COLOUR, GREEN, RED, assembled, photometry, spectroscopy, with_catalog

SIGHTLINE = {"distance_modulus": 0.04, "extinction_av": 0.3}
FREE = {"distance_modulus": {"normal": (0, 0.1)}, "extinction_av": {"uniform": (0, 0.6)}}
RIDGE = {"x": COLOUR, "y": RED, "vertices": [(0.6, 2), (0.68, 4), (1.0, 6), (1.3, 6), (0.85, 4), (1.1, 2)]}
CASES = {
    "two bands": ({}, {}),
    "three bands": ({"bands": BANDS}, {}),
    "a colour": ({"bands": (GREEN, f"{BLUE} - {RED}"), "noise": brute.Blended(), "cuts": {GREEN: (0, 7)}}, {}),
    "a mixture, thinned by true magnitudes": ({"noise": brute.Blended(), "completeness": brute.ByTrueMagnitude()}, {}),
    "a polygon": ({"polygons": [RIDGE]}, {"binaries": {"fraction": 0.4}}),
    "own errors": ({}, {}),
    "missing bands": ({"bands": BANDS, "missing_bands": "keep"}, {}),
    "binaries": ({}, {"binaries": {"fraction": 0.4}}),
    "spreads": (
        {},
        {
            "sightline": SIGHTLINE
            | {"distance_spread": {"normal": (0, 0.1)}, "extinction_spread": {"uniform": (0, 0.2)}}
        },
    ),
}


def fixed_spec(case, **more):
    keys, sections = CASES[case]
    spec = cluster(photometry(model_error=0.008, **keys), **{"sightline": SIGHTLINE} | sections | more)
    table = spec.observations[0].catalog.table
    if case == "own errors":
        table["a"], table["b"] = np.random.default_rng(0).uniform(0.01, 0.03, (2, len(table)))
        return with_catalog(spec, table, noise={"kind": "catalog", "columns": ["a", "b"]}, cuts={RED: (0, 6)})
    if case == "missing bands":
        table[BLUE][::3] = np.nan
    return spec


def at_truth(posterior, born=(1.0,), index=0, **values):
    parameters = posterior.parameters
    truth = parameters.named(parameters.centre) | SIGHTLINE | {"age_gyr": AGE, "feh": FEH} | values
    return list(posterior.predict(State(parameters.vector(truth), np.zeros(0), np.array(born))))[index]


def narrow_cell(spec):
    grid = GRID | {"age": {"edges": [AGE - 1e-3, AGE + 1e-3]}, "feh": {"edges": [FEH - 1e-4, FEH + 1e-4]}}
    return assembled(spec.changed(prior={}, grid=grid, truth=None))[1]


def assert_alike(found, exact, rms=0.05):
    errors = np.log(found.members / exact.members)
    print(f"count {found.count / exact.count - 1:+.4f}, bias {errors.mean():+.4f}, rms {errors.std():.3f}")
    assert found.count == pytest.approx(exact.count, rel=0.005)
    assert abs(errors.mean()) < 0.01 and errors.std() < rms


@pytest.mark.parametrize("case", CASES)
def test_a_moved_isochrone_matches_the_response_of_a_narrow_cell(case):
    spec = fixed_spec(case)
    moved = built(spec.changed(sightline=dict(spec.sightline) | FREE), age_gyr=AGE + 0.5, feh=FEH + 0.05)[0]
    assert_alike(at_truth(moved), at_truth(narrow_cell(spec)))


def test_a_rich_cluster_has_closer_stations_than_a_poor_one():
    """Stations that suit a few stars blur the sequence by more than thousands can show."""
    poor, rich = (built(cluster(born=born))[0].terms[0].model.gain.size for born in (100, 40_000))
    assert rich > 1.5 * poor


@pytest.mark.parametrize("spread", [0.06, {"uniform": (0, 0.2)}])
def test_a_spread_in_age_matches_a_sum_over_cells(spread):
    spec = cluster(prior={"age_spread": 0.06})
    edges = AGE * np.exp(0.06 * np.linspace(-4, 4, 33))
    grid = GRID | {"age": {"edges": edges.tolist()}, "feh": {"edges": [FEH - 1e-4, FEH + 1e-4]}}
    born = np.exp(-0.5 * np.linspace(-3.875, 3.875, 32) ** 2)
    exact = at_truth(assembled(spec.changed(prior={}, grid=grid, truth=None))[1], born / born.sum())
    posterior = built(spec.changed(prior={"kind": "cluster", "age_spread": spread}), age_gyr=AGE, feh=FEH)[0]
    assert_alike(at_truth(posterior, age_spread=0.06), exact, rms=0.1)


def test_a_field_and_a_cluster_add_up():
    history = {"kind": "bursts", "bursts": [{"age_gyr": AGE, "feh": FEH}, {"age_gyr": 11, "feh": -0.7, "age_sd": 0.5}]}
    spec = cluster(sightline=SIGHTLINE, simulation={"history": history})
    both = built(spec.changed(prior={"kind": "cluster", "field": {"kind": "enrichment"}}), age_gyr=AGE, feh=FEH)[0]
    cells = np.random.default_rng(0).random(spec.grid.size)
    field, alone = at_truth(assembled(spec.changed(prior={}))[1], cells), at_truth(narrow_cell(spec), [9.0])
    found = at_truth(both, [*cells, 9.0])
    assert found.count == pytest.approx(field.count + alone.count, rel=0.005)
    errors = np.log(found.count * found.members / (field.count * field.members + alone.count * alone.members))
    assert abs(errors.mean()) < 0.01 and errors.std() < 0.05


def test_spectroscopy_measures_the_one_metallicity():
    spec = cluster(photometry(), spectroscopy(), sightline=SIGHTLINE, simulation={"stars": {"targets": 20}})
    table = spec.observations[1].catalog.table
    found = at_truth(built(spec, age_gyr=AGE, feh=FEH + 0.08)[0], index=1)
    sd = np.asarray(table["feh_error"])
    np.testing.assert_allclose(
        found.members, np.exp(-0.5 * ((table["feh"] - FEH) / sd) ** 2) / sd / np.sqrt(2 * np.pi), rtol=0.01
    )


@pytest.mark.parametrize(
    ("case", "prior"),
    [
        ("a mixture, thinned by true magnitudes", {}),
        ("a polygon", {"age_spread": {"uniform": (0, 0.1)}}),
        ("own errors", {}),
        ("missing bands", {}),
        ("two bands", {"field": {"kind": "enrichment"}}),
    ],
)
def test_the_gradient_with_everything_fitted(case, prior):
    spec = fixed_spec(case, born=500)
    spec = with_catalog(spec, spec.observations[0].catalog, outliers=True, model_error={"normal": (0.02, 0.01)})
    spec = spec.changed(
        imf={},
        binaries={"fraction": {"uniform": (0, 1)}},
        sightline=FREE,
        systematics={"kind": "smooth"},
        prior={"kind": "cluster"} | prior,
    )
    posterior, theta = built(spec, merged=True, age_gyr=AGE, feh=FEH, excess_noise_field=0.5)
    rng, rest = np.random.default_rng(0), posterior.size - theta.size
    position = np.append(posterior.parameters.unconstrain(theta), np.zeros(rest)) + 0.02 * rng.standard_normal(
        posterior.size
    )
    value, gradient = posterior.evaluate(position)
    assert value == pytest.approx(posterior.log_density(position), abs=1e-3)
    steps = 2e-3 * np.eye(position.size)
    differences = [(posterior.log_density(position + s) - posterior.log_density(position - s)) / 4e-3 for s in steps]
    np.testing.assert_allclose(gradient, differences, rtol=0.01, atol=0.1)
    assert pickle.loads(pickle.dumps(posterior)).evaluate(position)[0] == value
    state = posterior.state(position)
    np.testing.assert_allclose(posterior.parameters.unconstrain(state.theta), position[: theta.size], atol=1e-9)


def test_a_bent_isochrone_counts_the_stars_that_a_bent_simulation_detects():
    spec = cluster(photometry(model_error=0.02), systematics={"kind": "smooth"})
    problem, rng, born = Problem.of(spec), np.random.default_rng(0), 600_000
    posterior, plain = built(spec, age_gyr=AGE, feh=FEH)
    theta = plain + np.pad(2 * rng.standard_normal(problem.parameters.coefficients), (2, 0))
    values = problem.parameters.named(theta)
    births = draw_births(problem.population, *problem.cluster.draw(values, born, rng, as_labelled=True), values, rng)
    simulated = len(observe(problem, problem.datasets[0], births, values, rng)[RED])
    bent, rigid = (next(posterior.predict(State(at, np.zeros(0), np.array([born])))) for at in (theta, plain))
    assert abs(simulated - rigid.count) > 8 * np.sqrt(simulated)
    assert abs(simulated - bent.count) < 4 * np.sqrt(simulated)


@pytest.mark.parametrize("case", ["binaries", "own errors"])
def test_merged_stars_give_the_likelihood_of_the_stars_one_by_one(case):
    """Over a range of ages and metallicities that is wider than the posterior."""
    spec = fixed_spec(case, born=60_000)
    spec = with_catalog(spec, spec.observations[0].catalog, outliers=True)
    (merged, theta), (unmerged, _) = (built(spec, merged, age_gyr=AGE, feh=FEH) for merged in (True, False))
    assert merged.terms[0].size == len(unmerged.terms[0].stars) > 3 * len(merged.terms[0].stars)
    thetas = np.random.default_rng(0).normal(theta, [0.05, 0.003], (12, 2))
    states = [State(one, np.full(2, 0.01), np.ones(1)) for one in thetas]
    logs = np.array([[one.log_likelihood(state) for state in states] for one in (merged, unmerged)])
    print("range", np.ptp(logs[1]), "error", np.std(logs[0] - logs[1]))
    assert np.ptp(logs[1]) > 10 and np.std(logs[0] - logs[1]) < 0.3


def test_an_isochrone_that_slides_far_is_still_counted():
    spec = cluster(photometry(model_error=0.005, cuts={RED: (0.5, 2.5)}), born=20_000, sightline=FREE)
    near, far = (built(spec, age_gyr=AGE, feh=FEH, distance_modulus=start)[0] for start in (0.2, -0.2))
    assert at_truth(far, distance_modulus=0.2).count == pytest.approx(at_truth(near, distance_modulus=0.2).count, 0.01)


def test_a_surface_keeps_a_plane_even_beyond_its_knots():
    ages, fehs = Knots.covering(0, 1, 0.1), Knots.covering(-1, 0, 0.25)
    surface = Surface(ages, fehs, (2 * ages.places[:, None] - 3 * fehs.places)[:, :, None])
    for ln_age, feh in [(0.33, -0.4), (-2.0, 1.5)]:
        np.testing.assert_allclose(values_at(surface, ln_age, feh), [2 * ln_age - 3 * feh])
        np.testing.assert_allclose(values_pullback(surface, ln_age, feh, np.ones(1)), [2, -3])
