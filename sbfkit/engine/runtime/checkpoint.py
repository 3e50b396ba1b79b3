"""The finished steps of a run, from which an interrupted one goes on."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.engine.runtime.archive import read_arrays, write_arrays
from sbfkit.results.folder import CHECKPOINT_FOLDER


def _keep(path: Path, arrays: list[NDArray[Any]]) -> None:
    try:
        write_arrays(path, arrays)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot write the checkpoint ({error.strerror or error}). "
            "Free some space, and go on with --resume"
        ) from error


class Checkpoint:
    """Remembers steps in a folder; without one, it remembers nothing."""

    def __init__(self, folder: Path | None = None, fingerprint: str = "", afresh: bool = False) -> None:
        """Each step is kept with the `fingerprint`, and read for no other. `afresh` first empties the folder."""
        self.folder, self._key, self._afresh = folder, np.frombuffer(fingerprint.encode(), np.uint8), afresh

    @classmethod
    def open(cls, out: Path, fingerprint: str, resume: bool) -> Self:
        """The checkpoint in a result folder. `fingerprint` stands for the spec, the inputs and the code."""
        found = read_arrays(out / CHECKPOINT_FOLDER / "key.npz") if resume else None
        if found and found[0].tobytes() != fingerprint.encode():
            raise InputError(
                f"{out}: the spec, an input file or an installed package has changed since this run "
                "began, so it cannot be resumed. Undo the change, or start again without --resume"
            )
        return cls(out / CHECKPOINT_FOLDER, fingerprint, afresh=not found)

    def kept(self, step: str) -> list[FloatArray] | None:
        """The arrays of a step that was finished before."""
        if self.folder is None:
            return None
        # Left until the first step, so that a run which is refused touches nothing.
        if self._afresh:
            self.discard()
            _keep(self.folder / "key.npz", [self._key])
            self._afresh = False
        kept = read_arrays(self.folder / f"{step}.npz")
        return kept[1:] if kept and np.array_equal(kept[0], self._key) else None

    def keep(self, step: str, arrays: list[FloatArray]) -> None:
        """For a step of which `kept` had nothing."""
        if self.folder is not None:
            _keep(self.folder / f"{step}.npz", [self._key, *arrays])

    def recall(self, step: str, run: Callable[[], list[FloatArray]]) -> list[FloatArray]:
        """What `run` gave for this step before; or else run it, and keep that."""
        if (arrays := self.kept(step)) is None:
            self.keep(step, arrays := run())
        return arrays

    def discard(self) -> None:
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)
