"""Results do not depend on who does the work."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import psutil
import pytest
import xarray as xr

from sbfkit.core.errors import InputError
from sbfkit.engine.fit import fit
from sbfkit.engine.runtime.workers import Workers, open_workers
from tests.engine.regions import fields
from tests.specs import fit_in_new_process, mocked, photometry


@pytest.fixture(scope="module")
def spec():
    return mocked(
        photometry(outliers=True, model_error=0.04),
        born=1300,
        sightline={"distance_modulus": {"normal": (0, 0.05)}},
        prior={"amplitude": 1.0},
        sampler={"chains": 2, "max_draws": 60},
    )


@pytest.fixture(scope="module")
def alone(spec):
    return fit(spec, workers=1)


def assert_same(one, other):
    xr.testing.assert_equal(one.data, other.data)
    assert one.summary["goodness_of_fit"] == other.summary["goodness_of_fit"]


def test_two_threads_give_the_result_of_one(spec, alone):
    assert_same(fit(spec, workers=2), alone)


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler on this machine, and the processes of its two workers."""
    distributed = pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(*arguments):
            shared = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            command = [sys.executable, "-m", "dask", *arguments, *shared, "--scheduler-file", file]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path) for _ in "ab"]
        while not file.exists() or not file.read_text().rstrip().endswith("}"):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, workers, client


def kill_a_busy_worker(cluster, checkpoint):
    """In the background, once this step has been kept."""
    _, workers, client = cluster

    def kill():
        while not checkpoint.exists() or not (busy := [name for name, tasks in client.processing().items() if tasks]):
            time.sleep(0.005)
        pid = client.run(os.getpid, workers=busy[:1])[busy[0]]
        next(worker for worker in workers if worker.pid == pid).kill()

    threading.Thread(target=kill, daemon=True).start()


def in_tiles():
    tiles = {"kind": "tiles", "size": 500}
    return fields.mock(regions=tiles, sightline={"distance_modulus": {"normal": (0, 0.05)}}, sampler={"chains": 2})


@pytest.mark.slow
@pytest.mark.parametrize(("make", "step"), [(None, "map"), (in_tiles, "region-0")], ids=["chains", "regions"])
def test_a_cluster_that_loses_a_worker_gives_the_same_result(spec, cluster, tmp_path, make, step):
    # This first fit also compiles whatever the others need.
    run = fit(make() if make else spec).save(tmp_path / "saved", figures=False) / "run.toml"
    kill_a_busy_worker(cluster, tmp_path / f"shared/.checkpoint/{step}.npz")
    shared = fit_in_new_process(run, tmp_path / "shared", "--scheduler", cluster[0])
    assert_same(shared, fit_in_new_process(run, tmp_path / "single", "--workers", "1"))
    assert sorted(worker.poll() is None for worker in cluster[1]) == [False, True]
    assert len(shared.regions) == (16 if make else 0)


def test_jobs_keep_their_order_and_their_errors():
    assert Workers(2).map(pow, 2, range(20)) == [2**k for k in range(20)]
    with pytest.raises(ZeroDivisionError):
        Workers(2).map(divmod, 1, [1, 0, 2])


SCRIPT = """
import functools, os, time
from typing import Literal
import sbfkit
from sbfkit.core import registry
from sbfkit.engine.runtime.workers import Workers
from sbfkit_plugins.priors import Flat

def has_kinds(shared, job):
    from sbfkit.core import registry
    return os.getpid() != shared, [registry.kind_of(one) for one in registry.unpackaged()]
"""
MINE = """
class Mine(Flat):
    kind: Literal["mine"] = "mine"
    {}
sbfkit.register(Mine)
"""
ASK = "print(*Workers(2).apart.map(has_kinds, os.getpid(), range(2))[1])"


def script(folder, *parts, **how):
    (folder / "script.py").write_text("\n".join([SCRIPT, *parts]))
    return subprocess.Popen([sys.executable, "script.py"], cwd=folder, stdout=subprocess.PIPE, text=True, **how)


def test_processes_get_a_class_that_an_imported_module_registers(tmp_path):
    (tmp_path / "mine.py").write_text(SCRIPT + MINE.format(""))
    assert script(tmp_path, "import mine", ASK).communicate()[0] == "True ['mine']\n"


def test_threads_do_the_work_if_a_scripts_class_cannot_reach_a_process(tmp_path):
    helper = "@functools.cache\ndef helper(): return 1", MINE.format("def one(self): return helper()")
    printed, warned = script(tmp_path, *helper, ASK, stderr=subprocess.PIPE).communicate()
    assert printed == "False ['mine']\n" and "done in threads" in warned


def test_processes_end_when_their_parent_is_killed(tmp_path):
    job = "def job(shared, _): print(os.getpid(), flush=True); time.sleep(600)"
    with script(tmp_path, job, "Workers(2).apart.map(job, 0, range(2))", stderr=subprocess.DEVNULL) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.kill()
    left = psutil.wait_procs(workers, timeout=30)[1]
    running = [one for one in left if one.status() != psutil.STATUS_ZOMBIE]
    for one in running:
        one.kill()
    assert not running


def test_a_bad_number_of_workers_is_refused():
    with pytest.raises(InputError, match="1 or more"), open_workers(0):
        pass
