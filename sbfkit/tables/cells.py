"""Turns a column's cells into numbers, and knows the spellings of a missing value."""

import re
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sbfkit.core.arrays import BoolArray, FloatArray

Cells: TypeAlias = NDArray[Any]
"""One column: numbers (NaN where masked), or `str` objects (empty where masked).

Whole numbers that a float would round, such as identifiers, are text if any is masked.
"""

LARGEST_EXACT = 2**53
"""Beyond this, a float does not hold every whole number."""

Role: TypeAlias = Literal["value", "magnitude", "error", "abundance"]
"""What a column holds. It decides which numbers stand for a missing value."""

_MISSING = re.compile(r'|[-–—]+|\.+|…|\?|""|[+-]?nan|#?n/?a|<na>|n\.a\.|null|none|indef|masked|\\n|\*+', re.I)
_NUMBER = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([ed][+-]?[0-9]+)?|inf|infinity)", re.I | re.A)
_PLAIN = str.maketrans("−–dD", "--ee")


def cell_number(cell: str) -> float | None:
    """The number in a cell, NaN if the cell says that it is missing, or None if it is other text."""
    cell = cell.strip()
    plain = cell.translate(_PLAIN)
    if _NUMBER.fullmatch(plain):
        return float(plain)
    return np.nan if _MISSING.fullmatch(cell) else None


def as_numbers(cells: Cells) -> tuple[FloatArray, BoolArray]:
    """The cells as float64, and which of them hold text that is no number (those are NaN too)."""
    if cells.dtype.kind in "biuf":
        with np.errstate(invalid="ignore"):
            return cells.astype(np.float64), np.zeros(len(cells), bool)
    known = {cell: cell_number(cell) for cell in set(cells)}
    numbers = np.array([known[cell] for cell in cells], dtype=object)
    return numbers.astype(np.float64), np.array([number is None for number in numbers], dtype=bool)


def _label(cell: Any) -> str:
    text = str(cell).strip()
    return "" if _MISSING.fullmatch(text) else re.sub(r"^([+-]?[0-9]+)\.0+$", r"\1", text)


def as_labels(cells: Cells) -> Cells:
    """The cells as `str` objects. A whole number reads alike, whether it was stored as text, an integer or a float."""
    distinct, which = np.unique(cells, return_inverse=True)
    return np.array([_label(cell) for cell in distinct], dtype=object)[which]


def without_sentinels(numbers: FloatArray, role: Role) -> FloatArray:
    """`numbers` with NaN in place of infinity and of the numbers that mean "missing" in this role."""
    if role in ("error", "abundance"):
        missing = np.abs(numbers) >= 9
    elif role == "magnitude":
        missing = (np.abs(numbers) >= 90) | _among(numbers, -9.99, -9.999, -9.9999)
    else:
        # A count or a pixel can well be 99, so only the unmistakable ones go.
        missing = np.isinf(numbers) | _among(numbers, 99.999, -9.999, -99, -99.9, -99.99, -99.999, -999, -9999)
    return np.where(missing, np.nan, numbers)


def _among(numbers: FloatArray, *sentinels: float) -> BoolArray:
    # In single precision, because binary tables often store them so.
    with np.errstate(over="ignore"):
        return np.isin(numbers.astype(np.float32), np.array(sentinels, np.float32))
