"""The source of another commit, so that a benchmark can time that too."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

from tests.data import ROOT


def unpacked(folder: Path, commit: str) -> Path:
    archive = subprocess.check_output(["git", "archive", commit, "sbfkit", "plugins"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
    return folder


def environment_of(tree: Path) -> dict[str, str]:
    """In which sbfkit is imported from `tree`."""
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(tree / "plugins")])}
