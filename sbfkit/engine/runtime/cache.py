"""Responses kept between runs, so that another prior, IMF or sampler starts at once."""

import contextlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import platformdirs
from numpy.typing import NDArray

from sbfkit.core.errors import InputError
from sbfkit.engine.runtime.archive import read_arrays, write_arrays

T = TypeVar("T")
DEFAULT_GIGABYTES = 2.0


@dataclass(frozen=True)
class ResponseCache:
    """A folder of at most `limit` bytes, from which the entries unused for longest are dropped."""

    folder: Path
    limit: float

    @classmethod
    def from_environment(cls) -> Self:
        """In SBFKIT_CACHE, or the user's cache folder; of SBFKIT_CACHE_GB, where 0 turns it off."""
        folder = Path(os.environ.get("SBFKIT_CACHE") or platformdirs.user_cache_dir("sbfkit"))
        size = os.environ.get("SBFKIT_CACHE_GB") or DEFAULT_GIGABYTES
        try:
            return cls(folder / "responses", 1e9 * float(size))
        except ValueError:
            raise InputError(f'SBFKIT_CACHE_GB is "{size}". Set it to a number of gigabytes, or to 0') from None

    def recall(self, key: str, build: Callable[[], list[NDArray[Any]]]) -> list[NDArray[Any]]:
        """The arrays stored under `key`. If they are missing or damaged they are built, and stored if they fit."""
        path = self.folder / f"{key}.npz"
        if self.limit > 0 and (arrays := read_arrays(path)):
            with contextlib.suppress(OSError):
                path.touch()
            return arrays
        arrays = build()
        if sum(array.nbytes for array in arrays) < self.limit / 2:
            # A cache that cannot be written only costs time.
            with contextlib.suppress(OSError):
                write_arrays(path, arrays)
                self._trim()
        return arrays

    def _trim(self) -> None:
        entries = [(path.stat(), path) for path in self.folder.iterdir() if path.suffix in (".npz", ".part")]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            total += status.st_size
            if total > self.limit:
                path.unlink(missing_ok=True)


class Latest(Generic[T]):
    """Keeps the last of some large values in memory. Threads may share it."""

    _kept: tuple[Any, T] | None = None

    def get(self, key: Any, build: Callable[[], T]) -> T:
        if (kept := self._kept) is None or kept[0] != key:
            # The old one goes first, so that the two are never held together.
            kept = self._kept = None
            kept = self._kept = key, build()
        return kept[1]
