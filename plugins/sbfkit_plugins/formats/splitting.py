"""Splits lines of text into columns, quickly, and converts a column when it is asked for.

pandas and astropy fill a row that is too short with missing values, and so shift or lose its cells in silence.
"""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfkit.plugin import Cells, InputError, IntArray, check_size

BLANKS = " "
"""The delimiter that stands for any run of spaces and tabs."""
COMMENT = r"^\s*#"
PLAIN_LINE = re.compile(r"^[ \t]*[^#\s].*", re.M)
"""A line that is neither blank nor a comment."""
SHEET_ERROR = r"^\s*#(N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)"
"""Cells of a spreadsheet, which do not make their line a comment."""
COMMA_NUMBER = r"[+\-−]?[0-9]*,[0-9]+([eEdD][+-]?[0-9]+)?"
POINT_NUMBER = r"[+\-−]?[0-9]*\.[0-9]+([eEdD][+-]?[0-9]+)?"
_WHOLE = r"^-?[0-9]{1,19}$"
_LONG_WHOLE = r"^[+-]?[0-9]{16,}(\.0*)?$"
"""A float may round such a number."""


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, without their quotes and outer blanks."""
    if '"' in line:
        with suppress(csv.Error):
            return [cell.strip() for cell in next(_reader([line], delimiter))]
    return line.split() if delimiter == BLANKS else [cell.strip() for cell in line.split(delimiter)]


def _reader(lines: list[str], delimiter: str) -> Any:
    if delimiter == BLANKS:
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


@dataclass(frozen=True)
class TextCells(Sequence[Cells]):
    """Columns that stay text until they are used, since a fit needs few of a catalog's hundreds."""

    flat: Any
    """An Arrow array of every cell, row after row."""
    width: int
    decimal: str

    @property
    def rows(self) -> int:
        return len(self.flat) // self.width

    def __len__(self) -> int:
        return self.width

    def __getitem__(self, index: Any) -> Any:
        import pyarrow as pa
        import pyarrow.compute as pc

        start = range(self.width)[index]
        cells = pc.utf8_trim_whitespace(self.flat.take(np.arange(start, len(self.flat), self.width)))
        if self.decimal == ",":
            # The marks swap, so that "1.234", which may mean a thousand here, is not read as a number.
            for pattern, old, new in (POINT_NUMBER, ".", "\0"), (COMMA_NUMBER, ",", "."):
                found = pc.match_substring_regex(cells, f"^{pattern}$")
                cells = pc.if_else(found, pc.replace_substring(cells, old, new), cells)
            cells = pc.replace_substring_regex(cells, "^(.*)\0(.*)$", r"\1.\2 (among decimal commas)")
        filled = pc.if_else(pc.equal(cells, ""), None, cells)
        # The first cells show most columns not to be whole numbers, and save the look at the others.
        whole = all(
            pc.all(pc.match_substring_regex(part, _WHOLE), min_count=0).as_py() for part in (filled[:99], filled)
        )
        kinds = [pa.int64()] if whole and not filled.null_count else []
        long = cells.filter(pc.greater(pc.binary_length(cells), 15))
        if not pc.any(pc.match_substring_regex(long, _LONG_WHOLE)).as_py():
            kinds.append(pa.float64())
        for kind in kinds:
            with suppress(pa.ArrowInvalid):
                return filled.cast(kind).to_numpy(zero_copy_only=False)
        return cells.to_numpy(zero_copy_only=False)


def split_rows(text: str, skip: int, delimiter: str, width: int, decimal: str = ".") -> TextCells:
    """The columns of the lines after the first `skip`, leaving out blank rows and comments.

    Raises `InputError` if a row has other than `width` cells.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    check_size(text.count("\n") - skip, width)
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()[skip:]
    comment = pc.match_substring_regex(lines, COMMENT)
    if pc.any(comment).as_py():
        comment = pc.and_not(comment, pc.match_substring_regex(lines, SHEET_ERROR))
    blank = pc.equal(pc.utf8_trim(lines, f" \t\f\xa0{delimiter}" + '"' * (delimiter != BLANKS)), "")
    keep = pc.invert(pc.or_(comment, blank))
    numbers: IntArray = np.flatnonzero(keep.to_numpy(zero_copy_only=False)) + skip + 1
    lines = lines.filter(keep)
    if '"' in text and pc.any(pc.match_substring(lines, '"')).as_py():
        rows, numbers = _split_quoted(lines.to_pylist(), numbers, delimiter)
    elif delimiter == BLANKS:
        rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines), max_splits=width)
    else:
        rows = pc.split_pattern(lines, delimiter, max_splits=width)
    counts = pc.list_value_length(rows).to_numpy()
    for row in np.flatnonzero(counts != width)[:1]:
        found = f"more than {width}" if counts[row] > width else counts[row]
        raise InputError(
            f"line {numbers[row]} has {found} cells, where the table has {width} columns. Correct the line, "
            "or start it with # to leave it out. If the columns were split wrongly, set `delimiter`."
        )
    return TextCells(rows.flatten(), width, decimal)


def _split_quoted(lines: list[str], numbers: IntArray, delimiter: str) -> tuple[Any, IntArray]:
    import pyarrow as pa

    reader = _reader(lines, delimiter)
    cells: list[str] = []
    ends, starts = [0], [0]
    try:
        for row in reader:
            cells += row
            ends.append(len(cells))
            starts.append(reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"line {numbers[starts[-1]]} has a quotation mark out of place ({error}). Close or remove it."
        ) from None
    return pa.LargeListArray.from_arrays(ends, pa.array(cells, pa.large_string())), numbers[starts[:-1]]
