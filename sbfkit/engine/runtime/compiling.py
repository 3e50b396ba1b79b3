"""How kernels are compiled."""

import multiprocessing
import os
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from sbfkit.core.errors import FitWarning

F = TypeVar("F", bound=Callable[..., Any])

# Everything that lets a loop use vector instructions, but no assumption that NaN and infinity never occur.
_FAST = {"reassoc", "contract", "arcp", "nsz", "afn"}


@cache
def _say_uncached() -> None:
    # Worker processes would each repeat what their parent has said.
    if multiprocessing.parent_process() is None:
        warnings.warn(
            "No folder for a cache can be written, so each run compiles its code afresh, which is slow. "
            "To keep a cache, set SBFKIT_CACHE (or NUMBA_CACHE_DIR) to a folder that you can write.",
            FitWarning,
            stacklevel=2,
        )


def cached(function: F, **options: Any) -> F:
    """`numba.njit`, with the result kept on disk: where numba keeps it, or else in SBFKIT_CACHE, or else nowhere."""
    usual, spare = numba.config.CACHE_DIR, os.environ.get("SBFKIT_CACHE")
    for folder in [usual, str(Path(spare).absolute() / "kernels")] if spare else [usual]:
        numba.config.CACHE_DIR = folder
        try:
            return cast(F, numba.njit(cache=True, **options)(function))
        except RuntimeError:
            # numba has found no folder that it can write.
            continue
        finally:
            numba.config.CACHE_DIR = usual
    # A function that was typed at a prompt has no file, and no folder would help.
    if Path(function.__code__.co_filename).is_file():
        _say_uncached()
    return cast(F, numba.njit(**options)(function))


def compiled(function: F) -> F:
    """Compile with numba, once: the result is cached on disk, and runs without Python's lock."""
    # A call between kernels would go to whichever copy was loaded first, and copies differ in their rounding.
    return cached(function, nogil=True, forceinline=True, fastmath=_FAST, error_model="numpy")


def inlined(function: F) -> F:
    """As `compiled`, for a function so brief that passing it many arrays would cost more than its work."""
    return cast(F, numba.njit(inline="always", fastmath=_FAST, error_model="numpy")(function))
