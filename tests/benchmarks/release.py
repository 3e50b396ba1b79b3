"""Runs code under today's source and under the last release's, for ratios between the two."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from tests.data import ROOT

RELEASE = "3687ca1"


def unpacked(folder: Path, commit: str = RELEASE) -> Path:
    archive = subprocess.check_output(["git", "archive", commit, "sbfkit", "plugins"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def environment_of(tree: Path) -> dict[str, str]:
    """In which sbfkit is imported from `tree`."""
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "plugins")])}


def numbers_printed(tree: Path, code: str, *arguments: object) -> list[float]:
    """By `code`, in a process of its own that imports sbfkit from `tree`."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, cwd=tree, env=environment_of(tree)).split()]
