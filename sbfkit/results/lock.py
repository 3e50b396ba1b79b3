"""The lock by which one run keeps others out of its output folder.

It is the operating system's lock on a file, so it ends with its process, however that dies.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import locket

from sbfkit.core.errors import InputError

LOCK_FILE = ".sbfkit-lock"
_HELD: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())
"""The lock files of the run in this thread, which may write where others may not."""


def _in_use(folder: Path) -> InputError:
    return InputError(
        f"{folder}: another run of sbfkit is writing to this folder. Wait for it to end, or choose another with --out."
    )


def _acquire(folder: Path, file: Path, stack: ExitStack) -> None:
    try:
        stack.enter_context(locket.lock_file(str(file), timeout=0))
    except locket.LockError:
        raise _in_use(folder) from None
    except OSError:
        # Some network file systems have no locks, and a fit must still run there.
        return


def check_unlocked(folder: Path) -> None:
    """Raise `InputError` if another run, which is still alive, holds the folder."""
    file = folder.resolve() / LOCK_FILE
    if file.exists() and file not in _HELD.get():
        with ExitStack() as stack:
            _acquire(folder, file, stack)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder, or raise `InputError`. Folders that are made for this, and stay empty, are removed again."""
    file = folder.resolve() / LOCK_FILE
    with ExitStack() as stack:
        for made in reversed([place for place in file.parents if not place.exists()]):
            stack.callback(_remove_if_empty, made)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
        before = file.stat().st_ino
        _acquire(folder, file, stack)
        # A run that ended just now took its file away, and a lock on that one would keep nobody out.
        if not file.exists() or file.stat().st_ino != before:
            raise _in_use(folder)
        token = _HELD.set(_HELD.get() | {file})
        try:
            yield
        finally:
            _HELD.reset(token)
            with suppress(OSError):
                file.unlink()
