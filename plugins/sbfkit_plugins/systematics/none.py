"""Isochrones that are taken as exact."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from sbfkit.plugin import Points, Systematics


class NoSystematics(Systematics):
    """The isochrones are trusted, so the error bars are statistical alone."""

    kind: Literal["none"] = "none"

    is_default: ClassVar[bool] = True

    fits_scatter: ClassVar[bool] = False

    def on(self, models: Sequence[Points]) -> None:
        return None
