"""Whole commands, once compiled: help, the demo beside the release's, and Crater with everything fitted."""

import json
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.release import numbers_printed, unpacked
from tests.benchmarks.timing import command
from tests.data import ROOT
from tests.validation.examples import free_form_crater

DEMO = """
import sys, time
began = time.perf_counter()
import sbfkit
sbfkit.demo(sys.argv[1], force=True, workers=2)
print(time.perf_counter() - began)
"""


def demo_over_release(folder, rounds=2):
    """The least time of each, after a round that compiles."""
    trees = ROOT, unpacked(folder / "release")
    now, then = np.min([[numbers_printed(tree, DEMO, folder / "d")[0] for tree in trees] for _ in range(1 + rounds)], 0)
    return now / then


def run():
    figures = {"help_seconds": min(command("--help")[0] for _ in range(3))}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "crater.toml").write_text(free_form_crater().to_toml())
        command("demo", "--out", folder / "compile")
        for label, arguments in {
            "demo": ("demo", "--workers", 2),
            "crater": ("fit", folder / "crater.toml", "--workers", 2),
        }.items():
            seconds, gigabytes = command(*arguments, "--out", folder / label)
            summary = json.loads((folder / label / "summary.json").read_text())
            figures |= {
                f"{label}_seconds": seconds,
                f"{label}_gb": gigabytes,
                f"{label}_converged": summary["converged"],
            }
        return figures | {"demo_over_release": demo_over_release(folder)}
