"""What was written for version 0.1.0 still works. The files in 0.1.0/ are that release's own, and never change."""

import json
import shutil
from pathlib import Path

import pytest

import sbfkit
from tests.data import ROOT
from tests.installing import python
from tests.released.surface import surface

RELEASE = Path(__file__).parent / "0.1.0"
RESULT = ROOT / "tests/results/stored/format-1"
MODULES = "sbfkit", "sbfkit.plugin", "sbfkit.testing", "sbfkit.scaffold", "sbfkit.results", "sbfkit.report"


@pytest.mark.parametrize("release", ["0.1.0", "5129288"])
def test_every_name_argument_key_and_flag_is_still_there(release):
    today, broken = surface(MODULES), []
    for name, (positional, keywords, required) in json.loads(
        (RELEASE.with_name(release) / "surface.json").read_text()
    ).items():
        if name not in today:
            broken.append(f"{name} is gone")
            continue
        in_order, by_keyword, needed = today[name]
        if in_order[: len(positional)] != positional or set(keywords) - {*in_order, *by_keyword}:
            broken.append(f"{name} takes other arguments")
        if set(needed) - set(required):
            broken.append(f"{name} needs more arguments")
    assert broken == []


def test_its_plugins_fit_and_pass_their_contracts(tmp_path):
    outcome = 'def test_the_fit():\n    assert result.converged and abs(result.estimates["tau50"].median - 9) < 1\n'
    (tmp_path / "test_plugins.py").write_text(f"{(RELEASE / 'plugin.py.txt').read_text('utf-8')}\n{outcome}", "utf-8")
    assert "PASSED test_plugins.py::test_the_fit" in python("-m", "pytest", "-rA", cwd=tmp_path)


def test_its_first_program_finds_its_truth():
    exec((RELEASE / "first_fit.py.txt").read_text(encoding="utf-8"), names := {})
    slope = names["result"].draws("imf_slope")
    assert names["result"].converged and abs(slope.mean() + 2) < 3 * slope.std()


def test_its_program_for_results_reads_one_of_its_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("out", "dartmouth", "mist"):
        shutil.copytree(RESULT, name)
    exec((RELEASE / "results.py.txt").read_text(encoding="utf-8"), names := {})
    assert all(Path(name, "report.html").is_file() for name in ("out", "comparison", "mine"))
    assert names["result"].observations[0].has_diagram


def test_its_starter_spec_means_what_it_meant():
    problem = sbfkit.check(RELEASE / "starter.toml").problem
    assert problem.parameters.names == ("imf_slope",) and problem.spec.grid.shape == (16, 13)
    assert problem.distortion is None and problem.spec.observations[0].model_error == 0.02


def test_the_spec_of_its_result_gives_that_result_again():
    stored, again = sbfkit.Result.open(RESULT), sbfkit.fit(RESULT / "run.toml")
    for name in ("imf_slope", "tau50", "median_feh"):
        assert abs(again.draws(name).mean() - stored.draws(name).mean()) < 0.5 * stored.draws(name).std()
