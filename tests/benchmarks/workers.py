"""One worker's time over two workers', for whole commands, beside what the machine itself allows."""

import json
import tempfile
from pathlib import Path

import numpy as np

from sbfkit.commands.studies.paper import CATALOGS
from sbfkit.engine.runtime.workers import Workers
from tests.benchmarks.timing import best_seconds, command

CALIBRATED = 4


def _ceiling(function, jobs):
    one, two = (best_seconds(lambda count=count: Workers(count).here(function, jobs), 2) for count in (1, 2))
    return one / two


def run():
    figures = {
        "arithmetic": _ceiling(lambda x: [np.sin(x).sum() for _ in range(600)], np.full((2, 100_000), 1e3)),
        "memory": _ceiling(lambda x: [x.max() for _ in range(40)], np.ones((2, 50_000_000), np.int32)),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "blg.toml").write_text(CATALOGS["Blg"].spec().to_toml())
        for label, arguments in {
            "demo": ("demo",),
            "calibrate": ("calibrate", folder / "blg.toml", "--catalogs", CALIBRATED),
        }.items():
            one, two = (command(*arguments, "--workers", n, "--out", folder / f"{label}-{n}")[0] for n in (1, 2))
            figures |= {f"{label}_one_worker_seconds": one, label: one / two}
        one, two = (json.loads((folder / f"demo-{n}/summary.json").read_text())["seconds"] for n in (1, 2))
    return figures | {f"demo_{stage}": one[stage] / two[stage] for stage in ("response", "sample")}
