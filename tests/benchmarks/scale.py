"""A million stars against a hundred thousand."""

import json
import tempfile
from pathlib import Path

import sbfkit
from sbfkit.commands.studies.paper import CATALOGS
from tests.benchmarks.timing import command

DETECTED = 0.3185
"""The share of Blg's births that enters the catalog."""


def run(stars_in_small=1e5):
    figures = {}
    with tempfile.TemporaryDirectory() as name:
        for label, stars in (("small", stars_in_small), ("large", 10 * stars_in_small)):
            folder = Path(name, label)
            spec = sbfkit.simulate(CATALOGS["Blg"].spec(simulation={"born": stars / DETECTED})).save(folder / "mock")
            figures[f"{label}_seconds"], figures[f"{label}_gb"] = command("fit", spec, "--out", folder / "fit")
            summary = json.loads((folder / "fit/summary.json").read_text())
            figures[f"{label}_stars"], figures[f"{label}_converged"] = (
                summary["stars"]["wfc3"]["used"],
                summary["converged"],
            )
            figures |= {f"{label}_{stage}_seconds": seconds for stage, seconds in summary["seconds"].items()}
    return figures | {"large_over_small": figures["large_seconds"] / figures["small_seconds"]}
