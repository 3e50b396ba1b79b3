"""Kernels compile where no cache can be written. Files stand in the folders' places, which stops root too."""

import os
import subprocess
import sys

import pytest

KERNELS = """
from sbfkit.engine.runtime.compiling import compiled

@compiled
def double(x):
    return 2 * x

@compiled
def triple(x):
    return double(x) + x

print(triple(7))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    usual = {name: value for name, value in os.environ.items() if "CACHE" not in name}

    def run(**settings):
        settings = usual | {"HOME": str(tmp_path / "home")} | settings
        done = subprocess.run(
            [sys.executable, "kernels.py"], cwd=tmp_path, env=settings, capture_output=True, text=True
        )
        assert done.stdout == "21\n", done.stderr
        return done.stderr

    return run


@pytest.mark.skipif(sys.platform != "linux", reason="HOME places the user's cache only on Linux")
def test_without_a_cache_the_way_to_one_is_told_once_and_works(run, tmp_path):
    assert run().count("set SBFKIT_CACHE") == 1
    assert run(SBFKIT_CACHE="spare") == ""
    assert list((tmp_path / "spare/kernels").rglob("*triple*.nbi"))
