"""Results do not depend on who does the work."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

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


def test_a_bad_number_of_workers_is_refused():
    with pytest.raises(InputError, match="1 or more"), open_workers(0):
        pass
