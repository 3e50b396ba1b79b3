"""The log, the time limit, and chains that start far apart."""

import re
import threading
import time

import numpy as np
import pytest

import sbfkit
from sbfkit.engine.inference import running
from sbfkit.engine.inference.chains import sample
from sbfkit.engine.runtime import stopping
from sbfkit.engine.runtime.workers import Workers
from sbfkit.plugin import Latent, Prior, climb
from sbfkit_plugins.samplers import Emcee, Hamiltonian
from tests.engine.inference import toy
from tests.specs import mocked


def test_the_log_gives_the_draws_rhat_ess_and_time_to_go(monkeypatch):
    monkeypatch.setattr(running, "LOG_SECONDS", 0)
    lines = []
    spec = mocked(prior={"kind": "flat"}, sampler={"chains": 2, "max_draws": 200, "min_ess": 5000})
    sbfkit.fit(spec, progress=lambda stage, share: lines.append(stage))
    assert any(line.startswith("Tuning the sampler: 8 draws") for line in lines)
    pattern = r"Sampling: 100 draws in each chain, R-hat 1\.\d\d, ESS \d+ of 5000, about \d+ min to go"
    assert any(re.fullmatch(pattern, line) for line in lines)


MOVING = {"sightline": {"distance_modulus": {"normal": (0, 0.05)}}, "prior": {"kind": "enrichment"}}


class Clock:
    """It stands still, but for a jump of a day once it has been read so many times after a stage begins."""

    def __init__(self, stage, readings, monkeypatch):
        self.stage, self.readings, self.begun, self.late = stage, readings, False, 0
        self.now, self.monotonic = time.time(), time.monotonic
        for module in (running, stopping):
            monkeypatch.setattr(module, "time", self)

    def __call__(self, stage, share):
        self.begun = (self.begun or stage.startswith(self.stage)) and not stage.startswith("Checking")

    def time(self):
        self.readings -= self.begun
        self.late += self.begun and self.readings < 0
        return self.now + 86400 * (self.readings < 0)


@pytest.mark.parametrize("kind", ["langevin", "hamiltonian", "metropolis", "emcee"])
def test_every_sampler_stops_in_the_middle_of_its_warm_up(kind, monkeypatch):
    clock = Clock("Warming up", 300, monkeypatch)
    result = sbfkit.fit(mocked(sampler={"kind": kind, "max_minutes": 60}, **MOVING), progress=clock)
    assert not result.converged and any(line.startswith("NOT CONVERGED at the limit") for line in result.warnings)
    # Each likelihood reads the clock. The 32 draws that are kept need one each, and the shortest leg needs 160.
    assert 0 < clock.late < 50


@pytest.mark.parametrize("sections", [{"prior": {"kind": "flat"}}, MOVING], ids=["fixed", "moving"])
def test_a_run_that_is_out_of_time_keeps_the_draws_that_it_has(sections, tmp_path, monkeypatch):
    spec = mocked(sampler={"chains": 2, "max_minutes": 60}, **sections)
    result = sbfkit.fit(spec, tmp_path / "out", progress=Clock("Sampling", 3, monkeypatch))
    assert not result.converged and result.sampled and 8 <= result.summary["diagnostics"]["draws"] <= 40
    assert any("NOT CONVERGED at the limit" in line and "max_minutes" in line for line in result.warnings)
    assert "did not converge" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_run_that_is_out_of_time_in_its_search_still_has_a_map(tmp_path):
    result = sbfkit.fit(mocked(sampler={"max_minutes": 1e-6}, **MOVING), tmp_path / "out")
    assert not result.sampled and result.map.born.sum() == pytest.approx(700, rel=0.2)
    assert any("NOT CONVERGED" in line and "max_minutes" in line for line in result.warnings)


def test_an_interrupt_ends_the_other_jobs_too():
    begun, ended = threading.Event(), []

    def job(index):
        if not index:
            begun.wait(30)
            raise KeyboardInterrupt
        begun.set()
        for _ in range(3000):
            stopping.go_on()
            time.sleep(0.01)
        ended.append(index)

    with pytest.raises(KeyboardInterrupt):
        Workers(2).here(job, [0, 1])
    assert not ended


class _EitherCell(Latent):
    """Nearly all births are in one of two cells, and the way between them is far less likely."""

    size = 1

    def born(self, z):
        return np.exp([3 * z[0], -3 * z[0]])

    def log_density(self, z):
        return -100 * float(z[0] ** 2 - 1) ** 2


class EitherCell(Prior):
    kind: str = "either-cell"

    def on(self, grid):
        return _EitherCell()


@pytest.mark.parametrize("sampler", [Hamiltonian(max_draws=100), Emcee(max_draws=100, warm_up_steps=50)], ids=repr)
def test_a_second_mode_shows_in_rhat(sampler):
    drawn = toy.Catalog.draw((50, 50), 0.0, seed=0)
    alike = toy.Catalog(**vars(drawn) | {"efficiency": np.full(2, 0.8), "tilt": np.zeros(2)})
    posterior = toy.posterior_of([alike], EitherCell())
    sampled = sample(posterior, sampler, climb(posterior, np.array([0.0, 1.0])), seed=1)
    assert sampled.diagnostics.max_rhat > 1.5
    assert set(sampled.draws.born[:, -1, :, 0].argmax(axis=1)) == {0, 1}
