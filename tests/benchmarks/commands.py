"""Whole commands, once compiled: help, the demo, and Crater with everything fitted."""

import json
import tempfile
from pathlib import Path

from tests.benchmarks.timing import command
from tests.validation.examples import free_form_crater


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
        return figures
