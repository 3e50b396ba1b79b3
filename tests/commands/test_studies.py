"""Small seeded versions of the long studies."""

import json

import numpy as np
import pytest

import sbfkit
from sbfkit.commands.studies import reproduction
from sbfkit.commands.studies.paper import CATALOGS, DISTANCE_SPREAD, SPECTROSCOPY, Catalog
from sbfkit.commands.studies.recipe import estimate_cell
from sbfkit.commands.studies.scoring import CurveRecovery, Score
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from tests.validation.paper import fraction_ratios

COARSE = {
    "mass": {"min": 0.4, "max": 1.2},
    "age": {"min": 9.5, "max": 12.5, "step": 1},
    "feh": {"min": -1.4, "max": -0.6, "step": 0.2},
}


def small(name="Blg", born=2500, parameters=None, **sections):
    from astropy.table import Table

    boxes = Table(
        rows=[(10, 12, -1.3, -0.9, 2), (10, 11, -0.9, -0.7, 1)],
        names=["age_min", "age_max", "feh_min", "feh_max", "born"],
    )
    simulation = {"born": born, "history": {"kind": "table", "table": boxes}, "parameters": parameters or {}}
    return CATALOGS[name].spec(8.0, grid=COARSE, simulation=simulation, **sections)


def with_outliers(spec):
    return spec.changed(observations=[dict(spec.observations[0]) | {"outliers": True}])


def test_table_1_detected_fractions_match_the_paper():
    ratios = fraction_ratios(reproduction.count_catalogs())
    assert len(ratios) == 7
    assert all(abs(ratio - 1) < 0.1 for ratio in ratios.values()), ratios


def test_the_integrator_agrees_with_the_papers_recipe():
    problem = Problem.of(sbfkit.simulate(small(born=1000)).spec)
    posterior, theta = PosteriorBuilder(problem, Workers()).posterior(problem.parameters.centre), np.array([-2.0])
    born = np.zeros((4, 5))
    born[1, 2] = 1
    ours = next(posterior.predict(State(theta, np.zeros(0), born.ravel())))
    values = problem.parameters.named(theta)
    recipe = estimate_cell(problem, problem.datasets[0], (1, 2), values, np.random.default_rng(0), effort=8)
    assert ours.count == pytest.approx(recipe.detected, rel=0.005)
    # The recipe is noisy, so the measure of agreement is a second run of it.
    again = estimate_cell(problem, problem.datasets[0], (1, 2), values, np.random.default_rng(1), effort=8)
    kernel = ours.members * ours.count
    assert np.abs(kernel - recipe.kernel).sum() < np.abs(again.kernel - recipe.kernel).sum()
    assert kernel.sum() == pytest.approx(recipe.kernel.sum(), rel=0.01)


@pytest.mark.slow
def test_calibration_finds_honest_error_bars(tmp_path):
    summary = sbfkit.calibrate(small(), tmp_path / "out", catalogs=8).summary
    assert summary["converged"] == 8
    # Three standard errors of the mean of eight unit normals.
    assert abs(summary["numbers"]["imf_slope"]["mean_pull"]) < 3 / np.sqrt(8)
    assert summary["sfh"]["held"] >= 0.75 * summary["sfh"]["edges"] > 0
    assert summary["mdf"]["held"] >= 0.75 * summary["mdf"]["edges"] > 0
    scores = json.loads((tmp_path / "out/calibration.json").read_text())["scores"]
    assert min(score["p_value"] for score in scores) > 0.002
    assert (tmp_path / "out/figures/calibration.png").is_file()


def test_a_band_holds_the_truth_only_within_the_tolerance():
    draws = np.tile([0, 0.3, 0.6, 0.99, 1], (50, 1))
    found = CurveRecovery.of(draws, np.array([0, 0.305, 0.63, 0.99, 1]))
    assert (found.edges, found.held) == (2, 1)
    assert found.worst_error == pytest.approx(0.03)


@pytest.mark.slow
def test_spectroscopy_narrows_the_mdf():
    spec = small("No390", sightline={"distance_spread": DISTANCE_SPREAD})
    both = sbfkit.simulate(spec.changed(observations=[*spec.observations, SPECTROSCOPY])).spec
    joint, alone = (Score.of(sbfkit.fit(one)) for one in (both, both.changed(observations=both.observations[:1])))
    assert joint.mdf.width < 0.8 * alone.mdf.width


def test_a_distance_spread_that_is_left_out_is_noticed():
    spec = with_outliers(sbfkit.simulate(small(born=6000, sightline={"distance_spread": DISTANCE_SPREAD})).spec)
    result = sbfkit.fit(spec.changed(sightline={}, sampler={"kind": "none"}))
    assert result.summary["goodness_of_fit"]["p_value"] < 0.01
    assert any("does not reproduce" in warning for warning in result.warnings)


@pytest.mark.slow
def test_binaries_distance_and_dust_are_recovered_together():
    priors = {"distance_modulus": {"normal": (0.0, 0.2)}, "extinction_av": {"normal": (0.2, 0.2)}}
    truth = {"distance_modulus": 0.1, "extinction_av": 0.1, "binary_fraction": 0.4}
    spec = small(parameters=truth, sightline=priors, binaries={"fraction": {"uniform": (0, 1)}})
    spec = spec.changed(observations=[dict(spec.observations[0]) | {"model_error": 0.02}])
    found = Score.of(sbfkit.fit(sbfkit.simulate(spec).spec))
    assert found.converged
    assert all(abs(found.numbers[name].pull) < 3 and found.numbers[name].sd < 0.07 for name in truth)


@pytest.mark.slow
def test_reproduce_runs_a_case_under_both_priors(tmp_path, monkeypatch):
    monkeypatch.setitem(CATALOGS, "Const", Catalog("constant", 1, 1, born=1500))
    monkeypatch.setattr("sbfkit.commands.studies.paper.GRID", COARSE)
    found = sbfkit.reproduce(["Const"], tmp_path / "out")
    assert [prior for _, prior in found.scores] == ["lomax", "log-gaussian"]
    assert all(abs(score.numbers["imf_slope"].pull) < 4 for score in found.scores.values())
    assert "under the lomax prior" in (tmp_path / "out/report.html").read_text()
    assert sbfkit.Result.open(tmp_path / "out/fits/const-lomax").converged


def test_an_unknown_case_is_refused_with_the_nearest(tmp_path):
    with pytest.raises(sbfkit.InputError, match='Did you mean "burst3"'):
        sbfkit.reproduce(["burst"], tmp_path / "out")
