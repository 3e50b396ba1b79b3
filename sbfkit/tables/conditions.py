"""Quality cuts: which cells pass a condition of `where`."""

import re
import unicodedata

import numpy as np

from sbfkit.core.arrays import BoolArray
from sbfkit.tables.cells import LARGEST_EXACT, Cells, as_numbers, cell_number

_TRUTH = {True: ("true", "t", "yes", "1"), False: ("false", "f", "no", "0")}


def equal(cells: Cells, value: bool | int | float | str) -> BoolArray:
    """Which cells hold `value`. Text is compared without its outer spaces, and numbers by their value."""
    if cells.dtype.kind == "O":
        if isinstance(value, bool):
            return np.array([cell.strip().lower() in _TRUTH[value] for cell in cells], dtype=bool)
        if isinstance(value, str):
            return np.array([cell.strip() == value.strip() for cell in cells], dtype=bool)
        if isinstance(value, int) and abs(value) >= LARGEST_EXACT:
            digits = re.compile(rf"\s*{'-' if value < 0 else '[+]?'}0*{abs(value)}(\.0*)?\s*")
            return np.array([bool(digits.fullmatch(cell)) for cell in cells], dtype=bool)
        cells = as_numbers(cells)[0]
    if isinstance(value, str):
        number = cell_number(value)
        if number is None:
            return np.zeros(len(cells), bool)
        # Long identifiers do not survive as floats.
        value = int(value) if value.isdecimal() else number
    return np.asarray(cells == (int(value) if isinstance(value, bool) else value))


def is_rounded(cells: Cells, value: object) -> bool:
    """Whether `value` is a whole number that these cells, being floats, cannot tell from its neighbours."""
    if cells.dtype.kind != "f" or not re.fullmatch(r"-?[0-9]+", str(value)):
        return False
    return bool(abs(int(str(value))) >= 2 ** (np.finfo(cells.dtype).nmant + 1))


def near_misses(cells: Cells, value: object) -> list[str]:
    """The cells that differ from the text `value` only in case, spaces, full-width letters or a final period."""
    if cells.dtype.kind != "O" or not isinstance(value, str):
        return []
    wanted = _plain(value)
    spellings = {cell for cell in set(cells) if cell.strip() != value.strip() and _plain(cell) == wanted}
    return [cell for cell in cells if cell in spellings]


def _plain(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split()).removesuffix(".")
