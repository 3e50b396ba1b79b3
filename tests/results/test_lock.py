import errno
import subprocess
import sys

import locket
import pytest

from sbfkit.core.errors import InputError
from sbfkit.results import staged_folder
from sbfkit.results.folder import claimed_folder

HOLDER = "import locket, sys\nwith locket.lock_file(sys.argv[1]):\n    print(flush=True)\n    sys.stdin.read()"


def test_a_live_process_keeps_every_writer_out_and_a_killed_one_does_not(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path / ".sbfkit-lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            for writer in (claimed_folder, staged_folder):
                with pytest.raises(InputError, match=r"another run.*--out"), writer(tmp_path, force=True):
                    pass
        finally:
            process.kill()
    with claimed_folder(tmp_path), staged_folder(tmp_path) as staged:
        (staged / "mine").touch()
    assert (tmp_path / "mine").exists() and not (tmp_path / ".sbfkit-lock").exists()


def test_a_run_that_fails_leaves_no_folder_of_its_making(tmp_path):
    with pytest.raises(KeyError), claimed_folder(tmp_path / "new" / "out"):
        raise KeyError
    assert list(tmp_path.iterdir()) == []


def test_a_file_system_without_locks_can_still_be_written(tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locket, "lock_file", unsupported)
    with claimed_folder(tmp_path), staged_folder(tmp_path) as staged:
        (staged / "mine").touch()
    assert (tmp_path / "mine").exists()
