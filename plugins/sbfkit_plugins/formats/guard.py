"""Runs another library's parser so that a damaged file gives an `InputError`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sbfkit.plugin import InputError


@contextmanager
def parsing(name: str) -> Iterator[None]:
    """Report any failure inside as a file that is not valid `name`."""
    try:
        with warnings.catch_warnings():
            # They are about units and header keywords, which a fit does not use.
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:  # Parsers raise nearly every type on damaged input.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"this is not valid {name} ({cause}). Check that the file is whole, and that `format` is right."
        ) from None
