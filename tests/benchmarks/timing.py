"""What the benchmarks share."""

import contextlib
import itertools
import re
import subprocess
import sys
import time
from pathlib import Path

import psutil

import sbfkit
from sbfkit.commands.studies.paper import CATALOGS
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers


def best_seconds(function, repeats=3):
    """The least time of some calls, after one that loads and compiles."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def _bytes_in_use(process):
    """By a process and its children. Pages that they share count once."""
    total = 0
    with contextlib.suppress(psutil.Error):
        for one in [process, *process.children(recursive=True)]:
            total += one.memory_full_info().pss
    return total


def command(*arguments):
    """The seconds and the peak gigabytes of one `sbfkit` command, from its start to its exit."""
    start, words = time.perf_counter(), [sys.executable, "-P", "-m", "sbfkit", *map(str, arguments)]
    process = psutil.Popen(words, stdout=subprocess.DEVNULL)
    peak, looks = 0, itertools.count()
    # The peak that the kernel reports at the exit starts from this process's own, so the child's is read as it runs.
    while process.poll() is None:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
        peak = max(peak, 1024 * int(found[1]) if found else 0)
        if next(looks) % 100 == 0:
            peak = max(peak, _bytes_in_use(process))
        time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - start, peak / 1e9


def numbers_printed(code, *arguments):
    """By `code`, in a process of its own."""
    return [float(word) for word in subprocess.check_output([sys.executable, "-c", code, *map(str, arguments)]).split()]


def blg(**sections):
    return Problem.of(sbfkit.simulate(CATALOGS["Blg"].spec(**sections)).spec)


def posterior_of(problem, workers=1):
    return PosteriorBuilder(problem, Workers(workers)).posterior(problem.parameters.centre)
