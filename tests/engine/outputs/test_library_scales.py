import numpy as np
import pytest

from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.outputs.library_scales import ScaleErrors, _transfer
from sbfkit.engine.problem.problem import Problem
from sbfkit_plugins.observations.spectroscopy import Spectroscopy
from tests.specs import GRID, mocked, photometry, spectroscopy

SMOOTH = {"kind": "smooth"}
OLD = np.array([10.0])


@pytest.fixture(scope="module")
def spec():
    return mocked(photometry(), spectroscopy(), born=400, stars={"targets": 10}, systematics=SMOOTH)


def test_spectroscopy_fixes_the_scale_of_metallicity_and_not_that_of_age(spec):
    both, alone = Problem.of(spec), Problem.of(spec.changed(observations=spec.observations[:1]))
    assert ScaleErrors(alone).feh > 0.1 and ScaleErrors(both).feh == 0
    assert ScaleErrors(both).age(OLD) == ScaleErrors(alone).age(OLD) > 0.03


@pytest.mark.parametrize("systematics", [{}, SMOOTH | {"relative": True}])
def test_trusted_models_and_relative_fits_have_neither_error(spec, systematics):
    problem = Problem.of(spec.changed(observations=spec.observations[:1], systematics=systematics))
    assert ScaleErrors(problem).feh == 0 and ScaleErrors(problem).age(OLD) == 0


def test_births_that_would_leave_the_grid_stay_in_its_end_cells():
    born, edges = np.array([0.0, 8, 0, 4]), np.linspace(-2, -1.2, 5)
    np.testing.assert_allclose(_transfer(edges, edges + 0.05) @ born, [0, 6, 2, 4], atol=1e-12)
    np.testing.assert_allclose(_transfer(edges, edges - 0.4) @ born, [8, 4, 0, 0], atol=1e-12)


def test_a_burst_of_known_label_is_spread_by_the_error_of_the_scale_of_age(spec):
    problem = Problem.of(spec.changed(grid=GRID | {"age": {"min": 7.0, "max": 13.5, "step": 0.25}}))
    ages, born = problem.spec.grid.age.centres, np.zeros((1, 2000, *problem.spec.grid.shape))
    born[:, :, 12] = 1.0
    moved = ScaleErrors(problem).applied(Draws({}, born), np.random.default_rng(0)).born[0]
    np.testing.assert_allclose(moved.sum(axis=1), 1)
    logs = np.log(moved[..., 0] @ ages / ages[12])
    assert abs(logs.mean()) < 0.004 and logs.std() == pytest.approx(ScaleErrors(problem).age(ages)[12], rel=0.05)


def test_a_field_takes_the_error_of_its_clusters_draw_and_the_cluster_stays(spec):
    grid, prior = (
        GRID | {"age": {"min": 7.0, "max": 13.5, "step": 0.25}},
        {"kind": "cluster", "field": {"kind": "enrichment"}},
    )
    problem = Problem.of(spec.changed(grid=grid, prior=prior))
    ages, field = problem.spec.grid.age.centres, np.zeros((1, 3, *problem.spec.grid.shape))
    cluster, errors = np.zeros(field.shape), np.array([[-1.0, 0.0, 1.5]])
    field[:, :, 12], cluster[:, :, 2] = 1.0, 5.0
    entries = np.concatenate([field.reshape(1, 3, -1), np.full((1, 3, 1), 5.0)], axis=-1)
    draws = Draws({"systematics_age": errors, "systematics_feh": 0 * errors}, field + cluster, entries=entries)
    moved = ScaleErrors(problem).applied(draws, None)
    own = moved.entries[..., :-1].reshape(field.shape)
    np.testing.assert_allclose(moved.born - own, cluster, atol=1e-12)
    # A cluster whose label is older than its age is younger than it looks, and so is its field.
    expected = ages[12] * np.exp(-errors[0] * ScaleErrors(problem).age(ages)[12])
    np.testing.assert_allclose(own[0, :, :, 0] @ ages, expected, rtol=0.005)
    values = problem.parameters.named(problem.parameters.centre) | {"systematics_age": 1.5, "age_gyr": 8.0}
    by_entry = ScaleErrors(problem).moments(problem.parameters.vector(values))[0, 0]
    assert by_entry[[12 * field.shape[-1], -1]] == pytest.approx([expected[-1], 8.0])


def test_the_unbounded_births_of_unseen_ages_stay_out_of_the_others(spec):
    problem, born = Problem.of(spec), np.tile([[1.0], [1e9]], (1, 50, 1, 2))
    moved = ScaleErrors(problem).applied(Draws({}, born), np.random.default_rng(0), np.array([True, False])).born
    np.testing.assert_allclose(moved.sum(axis=3), born.sum(axis=3))


def test_only_the_scale_that_an_observation_measures_loses_its_error(spec, monkeypatch):
    problem = Problem.of(spec)
    assert not problem.datasets[1].observation.measures(("mass",))
    monkeypatch.setattr(Spectroscopy, "measures", lambda self, quantities: ("age",))
    assert ScaleErrors(problem).feh > 0.1 and ScaleErrors(problem).age(OLD) == 0
