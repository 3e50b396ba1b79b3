"""Lists of arrays on disk, which are either whole or absent."""

import io
import os
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _names(count: int) -> list[str]:
    """Each name holds the count, because a zip file's directory has no checksum, and can lose entries."""
    return [f"{index}-of-{count}" for index in range(count)]


def write_arrays(path: Path, arrays: Sequence[NDArray[Any]]) -> None:
    """Write beside `path`, and then move into place."""
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, name = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        with os.fdopen(handle, "wb") as file:
            named: dict[str, Any] = dict(zip(_names(len(arrays)), arrays, strict=True))
            np.savez(file, **named)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def read_arrays(path: Path) -> list[NDArray[Any]] | None:
    """The arrays; None if the file is missing, or fails its checksums. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            # A checksum is compared only at an entry's end, which a damaged shape would leave unread.
            entries = (archive.read(f"{name}.npy") for name in _names(len(archive.namelist())))
            return [np.load(io.BytesIO(entry), allow_pickle=False) for entry in entries] or None
    except (OSError, ValueError, EOFError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None
