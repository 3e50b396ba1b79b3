"""What a format is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sbfkit.core.errors import InputError
from sbfkit.tables.cells import Cells
from sbfkit.tables.files import decode


@dataclass(frozen=True)
class TableFile:
    """A user's file, with what the spec says of it. An option is None where the format must tell."""

    path: Path
    content: bytes = field(repr=False)
    """Already unpacked, if the file is gzip."""
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    hdu: int | str | None = None

    @cached_property
    def text(self) -> str:
        """The content as text, with "\\n" ending its lines. Raises `InputError` if it is not text."""
        return decode(self.content, self.encoding)

    @property
    def opening(self) -> str:
        """The start of the text, to recognise a format by. Empty if the file is not text."""
        try:
            return self.text[:50_000].lstrip()
        except InputError:
            return ""


@dataclass(frozen=True)
class Columns:
    """A table as a format found it."""

    names: tuple[str, ...]
    """They may repeat."""
    cells: Sequence[Cells]
    """One array for each name. The sequence may build an array only when it is asked for."""
    length: int
    meta: Mapping[str, Any] = field(default_factory=dict)
    aliases: Mapping[str, int] = field(default_factory=dict)
    """Other names of columns, such as the band that one holds, with the column's index."""
    inputs: Mapping[str, int] = field(default_factory=dict)
    """For artificial stars: by band, the index of the column of input magnitudes."""
    positional: bool = False
    """Whether the columns are the bands in their order, as in a MATCH file."""
    units: Mapping[int, str] = field(default_factory=dict)
    """By index, the unit of each column that states one."""
    descriptions: Mapping[int, str] = field(default_factory=dict)
    """By index, what the file says of a column in words."""
    comments: tuple[str, ...] = ()
    """The lines of prose above a table of text."""

    def is_rectangular(self) -> bool:
        """Whether each name has an array of `length` cells. Arrays that are built on demand are not built."""
        built = self.cells if isinstance(self.cells, list | tuple | np.ndarray) else ()
        return len(self.cells) == len(self.names) and all(
            isinstance(cells, np.ndarray) and cells.shape[:1] == (self.length,) for cells in built
        )
