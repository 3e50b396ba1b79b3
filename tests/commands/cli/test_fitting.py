import errno
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sbfkit
from sbfkit.commands.cli import terminal
from sbfkit.report.wording import interval
from tests.commands.tools import small


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    """They take longer than these fits, and have tests of their own."""
    save = sbfkit.Result.save
    monkeypatch.setattr(sbfkit.Result, "save", lambda *given, **keys: save(*given, figures=False, **keys))


def failing(error):
    def fail(*arguments, **keywords):
        raise error

    return fail


def test_help_imports_nothing_heavy():
    ran = subprocess.run([sys.executable, "-X", "importtime", "-m", "sbfkit", "--help"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert ran.returncode == 0 and "plan-asts" in ran.stdout and "typer" in imported
    assert not imported & {"numpy", "pydantic", "numba", "astropy", "matplotlib", "pluggy"}


def test_the_starter_simulates_and_its_mock_fits(cli):
    assert cli("init").status == 0
    assert "sbfkit fit run-mock" in cli("simulate", "run.toml", "--seed", 4).out
    mock = Path("run-mock/run.toml")
    assert sbfkit.Spec.load(mock).seed == 4
    mock.write_text(sbfkit.Spec.load(mock).changed(sampler={"kind": "none"}).to_toml(), encoding="utf-8")
    ran = cli("fit", mock, "--workers", 1)
    slope = sbfkit.Result.open("run-result").estimates["imf_slope"]
    assert ran.status == 0 and "Integrating the response" in ran.err
    assert interval(slope)[0] in ran.out and "Truth" in ran.out and "no error bars" in ran.out
    assert "NOT CONVERGED" not in ran.err
    # Some 800 stars give the slope to about 0.15.
    assert slope.median == pytest.approx(-2, abs=0.5)


def test_a_saved_spec_reruns_to_the_same_result(cli, tmp_path, monkeypatch):
    assert cli("fit", small.write(tmp_path), "--out", "first").status == 0
    monkeypatch.setenv("SBFKIT_CACHE", str(tmp_path / "another cache"))
    assert cli("fit", "first/run.toml", "--out", "deep/first", "--workers", 1).status == 0
    first, second = map(sbfkit.Result.open, ("first", "deep/first"))
    np.testing.assert_array_equal(first.map.born, second.map.born)
    assert first.estimates == second.estimates
    assert sbfkit.Spec.load("first/run.toml") == sbfkit.Spec.load("deep/first/run.toml")

    ran = cli("compare", "first", "deep/first")
    assert ran.status == 0 and "IMF slope" in ran.out and "deep/first: a MAP alone" in ran.out
    assert Path("comparison/report.html").is_file()
    assert "given twice" in cli("compare", "first", "./first", "--force").err
    assert cli("compare", "first", "--force").status == 2

    assert not list(Path("first").glob("figures/*"))
    assert cli("report", "first").status == 0
    assert list(Path("first").glob("figures/*.pdf"))


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (OSError(errno.ENOSPC, "No space left on device", "step.npz"), 2, "step.npz: No space left"),
    ],
)
def test_a_run_that_is_stopped_resumes(cli, tmp_path, monkeypatch, fault, status, words):
    spec = small.write(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("sbfkit.engine.inference.solving.sample", failing(fault))
        ran = cli("fit", spec, "--out", "result")
    assert ran.status == status and words in ran.err and "--resume" in ran.err
    assert [path.name for path in Path("result").iterdir()] == [".checkpoint"]
    # The MAP comes from the checkpoint.
    monkeypatch.setattr(type(sbfkit.Spec.load(spec).optimizer), "maximize", failing(AssertionError()))
    assert cli("fit", spec, "--out", "result", "--resume").status == 0


def test_a_fit_that_did_not_converge_says_so_and_succeeds(cli, monkeypatch):
    stored = sbfkit.Result.open(Path(__file__).parents[2] / "results/stored/format-1")
    result = replace(stored, summary=stored.summary | {"converged": False, "warnings": ["[b]Mind this."]})
    monkeypatch.setattr("sbfkit.commands.studies.paper.demo", lambda *arguments, **keywords: result)
    ran = cli("demo")
    assert ran.status == 0 and "NOT CONVERGED" in ran.err
    assert "Warning: [b]Mind this." in ran.out and interval(result.estimates["imf_slope"])[1] in ran.out


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with terminal.progress_bar() as progress:
        progress("Reading", None)
        progress("[/Fe/H]", 0.1)
        progress("[/Fe/H]", 0.5)
    shown = capsys.readouterr().err
    assert "[/Fe/H]" in shown and "50%" in shown
