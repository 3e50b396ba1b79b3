"""One step of every benchmark and study, so that none is found broken only when its figures are next needed.

Most run until their first fit has read its files and planned its likelihood. The others run at a small size.
"""

from importlib import import_module

import numpy as np
import pytest
from typer.testing import CliRunner

import sbfkit
from sbfkit.commands.cli import app
from sbfkit.commands.studies.scoring import Score
from sbfkit.engine.runtime.workers import Workers
from tests.benchmarks import (
    cluster,
    commands,
    filters,
    lattice,
    reading,
    regions,
    response,
    samplers,
    scale,
    sightlines,
    systematics,
    workers,
)
from tests.benchmarks.plain_posterior import plain_log_density
from tests.data import DATA
from tests.long_runs import BENCHMARKS, STUDIES
from tests.specs import mocked
from tests.validation import clusters, corrections, galaxies, interpolation, right_library

pytestmark = pytest.mark.usefixtures("data")


class Planned(BaseException):
    """No command takes this for a fault of its own."""


def planned(*_):
    raise Planned


def command_here(*arguments, **_):
    outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return 1.0, 1.0


@pytest.fixture
def to_the_first_fit(monkeypatch, tmp_path):
    monkeypatch.setattr("sbfkit.engine.fit.find_peak", planned)
    monkeypatch.setattr(Workers, "apart", Workers())
    for module in (cluster, commands, scale, systematics, workers):
        monkeypatch.setattr(module, "command", command_here)
    monkeypatch.chdir(tmp_path)
    return pytest.raises(Planned)


@pytest.mark.parametrize("name", sorted(set(STUDIES) - {"interpolation", "corrections"}))
def test_a_study_reaches_its_first_fit(name, to_the_first_fit, tmp_path):
    with to_the_first_fit:
        import_module(f"tests.validation.{name}").run(tmp_path / name)


def test_the_studies_of_the_models_give_a_first_row(tmp_path):
    case = next(interpolation.cases(DATA / "models", tmp_path))
    assert max(case.errors(*next(case.left_out("age_gyr")))) < 1
    assert "the rule" in next(corrections.alpha_rule())


FITTING = {
    "cluster": cluster._against_asteca,
    "commands": commands.run,
    "lattice": lattice.run,
    "regions": lambda: regions._measure(100),
    "scale": lambda: scale.run(stars_in_small=1000),
    "sightlines": lambda: sightlines._measure("hyades"),
    "systematics": lambda: systematics._measure("ngc4147", 1),
    "workers": workers.run,
}


@pytest.mark.parametrize("name", sorted(set(BENCHMARKS) - {"response", "reading", "filters", "samplers"}))
def test_a_benchmark_reaches_its_first_fit(name, to_the_first_fit, monkeypatch):
    million = right_library.million()
    smaller = million.changed(simulation=dict(million.simulation) | {"born": million.simulation.born / 100})
    monkeypatch.setattr(right_library, "million", lambda: smaller)
    monkeypatch.setattr(workers, "_ceiling", lambda *_: 1.0)
    with to_the_first_fit:
        FITTING[name]()


def test_a_fit_is_described(capsys):
    result = sbfkit.fit(mocked(born=300, sampler={"kind": "laplace"}))
    galaxies.describe("a galaxy", Score.of(result))
    clusters.describe("a cluster", result)
    assert [line.split(":")[0] for line in capsys.readouterr().out.splitlines()] == ["a galaxy", "a cluster"]


def test_the_response_is_timed_and_is_close_to_the_recipe(monkeypatch):
    for name in ("TIMED_CELLS", "TRUE_CELLS", "TRUE_EFFORT"):
        monkeypatch.setattr(response, name, 1)
    monkeypatch.setattr(response, "best_seconds", lambda *_: 1.0)
    assert response.run()["our_error"] < 0.2


def test_each_format_is_timed():
    assert len(reading.run(rounds=1, rows=reading.BLOCK)) == 11


def test_the_filters_are_timed():
    assert set(filters.run(rounds=1)) == {"demo_start_seconds", "own_curve_seconds"}


@pytest.mark.parametrize("prior", ["lomax", "log-gaussian"])
def test_the_samplers_peers_get_the_same_posterior(prior):
    posterior, peak = samplers.at_peak(prior)
    samplers.assert_same(plain_log_density(posterior), posterior, peak)
    assert np.isfinite(samplers.walk(posterior, peak, limit=1))
