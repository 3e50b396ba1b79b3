"""However a run is cut short, it resumes to the very draws of one that was not."""

import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

from sbfkit.core.errors import InputError
from sbfkit.core.spec import Spec
from sbfkit.engine.fit import fit
from sbfkit.engine.runtime.archive import read_arrays
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.simulation.mock import simulate
from sbfkit.results import Result
from tests.specs import fit_in_new_process, photometry, small

STALLED = """
import sys, numpy, sbfkit

def stall(file, save=numpy.savez, calls=[], **arrays):
    calls.append(save(file, **arrays))
    if len(calls) == 7:
        file.truncate(100)
        print("writing", flush=True)
        sys.stdin.read()

numpy.savez = stall
sbfkit.fit(*sys.argv[1:], workers=1)
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    spec = small(photometry(outliers=True), born=300, prior={"kind": "lomax"}, sampler={"chains": 2})
    return simulate(spec).save(tmp_path_factory.mktemp("mock"))


@pytest.fixture(scope="module")
def whole(run):
    return fit(run)


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    save = Result.save
    monkeypatch.setattr(Result, "save", lambda *given, **keys: save(*given, figures=False, **keys))
    monkeypatch.setenv("SBFKIT_CACHE_GB", "0")


@pytest.fixture
def cut_short(run, tmp_path, monkeypatch):
    def cut_short(error, writes, raises, spec=run):
        """Fit into tmp_path / "out", with `error` raised in the middle of a write to the checkpoint."""
        save, calls = np.savez, []

        def failing(file, **arrays):
            calls.append(save(file, **arrays))
            if len(calls) == writes:
                file.truncate(100)
                raise error

        with monkeypatch.context() as patch, raises:
            patch.setattr(np, "savez", failing)
            fit(spec, tmp_path / "out")
        left = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
        assert len(left) == writes - 1 and all(map(read_arrays, left))
        return tmp_path / "out"

    return cut_short


def assert_resumes(run, out, whole, monkeypatch):
    kept = {path.name for path in out.glob(".checkpoint/*.npz")}
    written, replace = [], type(out).replace
    monkeypatch.setattr(type(out), "replace", lambda old, new: written.append(new.name) or replace(old, new))
    fit(run, out, resume=True)
    assert kept and written and not kept & set(written)
    assert not (out / ".checkpoint").exists() and not list(out.rglob("*.part"))
    for group in ("posterior", "map"):
        xr.testing.assert_equal(Result.open(out).data[group].dataset, whole.data[group].dataset)


def test_after_an_interrupt(run, whole, cut_short, monkeypatch):
    assert_resumes(run, cut_short(KeyboardInterrupt, 9, pytest.raises(KeyboardInterrupt)), whole, monkeypatch)


def test_after_a_full_disk_and_a_lost_step(run, whole, cut_short, monkeypatch):
    refusal = pytest.raises(InputError, match=r"No space left.*--resume")
    out = cut_short(OSError(errno.ENOSPC, "No space left on device"), 6, refusal)
    (out / ".checkpoint" / "leg-2.npz").rename(out / ".checkpoint" / "leg-2.part")
    assert_resumes(run, out, whole, monkeypatch)


@pytest.mark.usefixtures("whole")
@pytest.mark.parametrize("sampler", ["hamiltonian", pytest.param("langevin", marks=pytest.mark.slow)])
def test_after_a_kill(run, sampler, tmp_path_factory, tmp_path):
    if sampler == "langevin":
        spec = small(born=300, systematics={"kind": "smooth"}, prior={"kind": "enrichment"}, sampler={"kind": sampler})
        run = simulate(spec).save(tmp_path_factory.mktemp("bent"))
    command = [sys.executable, "-c", STALLED, run, tmp_path / "out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "writing\n"
        finally:
            process.kill()
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [".checkpoint", ".sbfkit-lock"]
    assert all(map(read_arrays, (tmp_path / "out").rglob("*.npz")))
    assert len(list((tmp_path / "out").rglob("*.npz"))) == 6
    resumed = fit_in_new_process(run, tmp_path / "out", "--resume")
    xr.testing.assert_equal(resumed.data, fit_in_new_process(run, tmp_path / "whole").data)


def test_a_changed_spec_or_input_is_refused(tmp_path, cut_short):
    spec = Spec.load(simulate(small(born=100)).save(tmp_path / "mock"))
    out = cut_short(KeyboardInterrupt, 3, pytest.raises(KeyboardInterrupt), spec)
    with pytest.raises(InputError, match="cannot be resumed"):
        fit(spec.changed(seed=2), out, resume=True)
    with spec.observations[0].catalog.path.open("a") as file:
        file.write("5.0 4.4\n")
    with pytest.raises(InputError, match="cannot be resumed"):
        fit(spec, out, resume=True)
    assert (out / ".checkpoint" / "map.npz").exists()


def test_without_resume_another_runs_checkpoint_is_not_used(run, whole, cut_short):
    out = cut_short(KeyboardInterrupt, 4, pytest.raises(KeyboardInterrupt), Spec.load(run).changed(seed=2))
    xr.testing.assert_equal(fit(run, out).data["posterior"].dataset, whole.data["posterior"].dataset)


def test_a_step_that_another_spec_left_in_the_folder_is_not_read(tmp_path):
    slower, quicker = (Checkpoint.open(tmp_path, key, resume=False) for key in ("old", "young"))
    slower.recall("map", lambda: [np.ones(1)])
    quicker.recall("leg-1", lambda: [np.full(1, 8.2)])
    assert slower.recall("leg-1", lambda: [np.full(1, 11.9)]) == [11.9]


def test_a_second_fit_is_refused_while_the_first_runs(run, tmp_path):
    def intrude(stage, share):
        if stage == "Finding the MAP":
            with ThreadPoolExecutor(1) as pool:
                refusals.append(pool.submit(fit, run, tmp_path, force=True, resume=True).exception())

    refusals = []
    fit(Spec.load(run).changed(sampler={"kind": "none"}), tmp_path, progress=intrude)
    assert "another run of sbfkit is writing" in str(refusals[0]) and Result.open(tmp_path)
