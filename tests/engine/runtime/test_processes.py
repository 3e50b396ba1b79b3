"""Work in separate processes on this machine."""

import os
import subprocess
import sys

import numpy as np
import pytest

import sbfkit
from sbfkit.engine import fit_regions
from sbfkit.engine.runtime.workers import Processes
from tests.engine.regions.fields import mock

SCRIPT = """
import os
from typing import Literal

from sbfkit.engine.runtime.workers import open_workers
from sbfkit.plugin import IMF, kinds, register


@register
class Mine(kinds(IMF)["kroupa"]):
    kind: Literal["mine"] = "mine"


def job(imf):
    return os.getpid(), kinds(IMF)["mine"] is type(imf)


print("begun")
with open_workers(2, processes=True) as pool:
    print([pid != os.getpid() and known for pid, known in pool.each(job, [Mine(), Mine()])])
"""


def test_a_script_needs_no_guard_and_its_own_plugins_are_known_to_the_processes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("begun\n[True, True]\n", "")


def test_a_process_that_dies_is_an_error_that_names_the_way_out():
    with pytest.raises(sbfkit.InputError, match=r"worker process has died.*fewer workers"):
        list(Processes(2).each(os._exit, [1, 1]))


def test_regions_in_processes_give_the_result_of_one_thread_and_are_all_saved(tmp_path, monkeypatch):
    monkeypatch.setattr(fit_regions, "MOST_IN_THREADS", 2)
    spec = mock(regions={"kind": "tiles", "size": 1000, "joint": False}, sampler={"kind": "none"})
    alone = sbfkit.fit(spec, workers=1)
    # The processes have their own copy of the module, so the regions can be fitted only there.
    monkeypatch.delattr(fit_regions.Shared, "_solution")
    sbfkit.fit(spec, tmp_path, workers=2)
    saved = sbfkit.Result.open(tmp_path).regions
    assert list(saved) == list(alone.regions) and len(saved) == 4
    for name, region in alone.regions.items():
        np.testing.assert_allclose(saved[name].history.born, region.history.born, rtol=0.01, atol=0.1)
