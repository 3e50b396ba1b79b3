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

    def __init__(self, folder: Path | None = None, begin: Callable[[], None] | None = None) -> None:
        """`begin` readies the folder, and is called once, before the first step."""
        self.folder, self._begin = folder, begin

    @classmethod
    def open(cls, out: Path, fingerprint: str, resume: bool) -> Self:
        """The checkpoint in a result folder. `fingerprint` stands for the spec, the inputs and the code."""
        key, own = out / CHECKPOINT_FOLDER / "key.npz", np.frombuffer(fingerprint.encode(), np.uint8)
        if resume and (found := read_arrays(key)):
            if not np.array_equal(found[0], own):
                raise InputError(
                    f"{out}: the spec, an input file or an installed package has changed since this run "
                    "began, so it cannot be resumed. Undo the change, or start again without --resume"
                )
            return cls(out / CHECKPOINT_FOLDER)

        # Left until the first step, so that a run which is refused touches nothing.
        def begin() -> None:
            cls(out / CHECKPOINT_FOLDER).discard()
            _keep(key, [own])

        return cls(out / CHECKPOINT_FOLDER, begin)

    def recall(self, step: str, run: Callable[[], list[FloatArray]]) -> list[FloatArray]:
        """What `run` gave for this step before; or else run it, and keep that."""
        if self.folder is None:
            return run()
        if self._begin:
            self._begin()
            self._begin = None
        path = self.folder / f"{step}.npz"
        if (arrays := read_arrays(path)) is None:
            arrays = run()
            _keep(path, arrays)
        return arrays

    def discard(self) -> None:
        if self.folder is not None:
            shutil.rmtree(self.folder, ignore_errors=True)
