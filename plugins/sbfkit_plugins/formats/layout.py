"""Works out how a text table is laid out: its delimiter, decimal mark, header and first row."""

import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from sbfkit.plugin import InputError, TableFile, cell_number, check_size
from sbfkit_plugins.formats.numbered import descriptions
from sbfkit_plugins.formats.row_names import names_of
from sbfkit_plugins.formats.splitting import (
    BLANKS,
    COMMA_NUMBER,
    COMMENT,
    POINT_NUMBER,
    SHEET_ERROR,
    split_line,
)

_SAMPLE_LINES = 200
_LONGEST_LINE = 1_000_000
_UNIT = re.compile(
    r"[\[(].*[\])]|[-=_+: ]{3,}|(m?mags?|magnitudes?|vega|ab|(vega|ab|st) ?mag|dex|deg|degrees?|rad|arcsec"
    r"|arcmin|mas|pix|pixels?|px|[kmg]?(yr|pc)|km|counts?|adu|m_?sun|solmass|units?"
    r"|(1 ?/ ?)?([munµ]|micro|nano)?(jy|jansky|mgy|maggy|maggies)(\^?-?2)?)(/\w+)?",
    re.I,
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    width: int
    names: list[str] | None
    skip: int
    """The number of lines before the first row of data."""
    comments: list[str]
    """The comments above that row, without their #."""
    titles: list[str]
    """The other lines above it, which do not have a cell for each column."""
    units: list[str]
    """From a row of units. Empty if there is none."""


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    comment: bool


def find_layout(file: TableFile) -> Layout:
    """The layout that the file's first lines show, except where the spec states it."""
    lines = _sample(file.text, file.header_line or 0)
    declared = re.fullmatch(r"sep=([^\"])", lines[0].text) if lines else None
    plain = [line for line in lines[bool(declared) :] if not line.comment]
    if not plain:
        raise InputError("there are no rows of data. Check that the file was saved whole.")
    # Titles and headers come first, so the later lines show best what a row is like.
    later = [line.text for line in plain[len(plain) // 2 :]]
    delimiter = file.delimiter or (declared[1] if declared else _delimiter(plain[0].text, later))
    rows = [split_line(text, delimiter) for text in later]
    width = _usual_width(rows)
    check_size(1, width)
    typical = [text for text, row in zip(later, rows, strict=True) if len(row) == width]
    rows = [row for row in rows if len(row) == width]
    numeric = [index for index in range(width) if any(_is_number(row[index]) for row in rows)]
    names: list[str] | None
    if file.header_line:
        names, skip = _stated_header(lines, file.header_line, delimiter, typical)
    else:
        first = next((line for line in plain if _is_data(split_line(line.text, delimiter), numeric)), None)
        if first is None:
            raise InputError(
                "there are no rows of numbers. Check that the file is a table and was saved whole. "
                "If it is, set `delimiter` and `header_line`."
            )
        above = [line for line in lines if line.number < first.number]
        names, skip = _header(above, delimiter, typical, numeric) if file.header_line is None else (None, 0)
        if names is None:
            # Rows with many gaps can come before the first sure one.
            starts = (line for line in plain if _is_row(split_line(line.text, delimiter), width, numeric))
            skip = min(next(starts, first).number, first.number) - 1
    top = next((line.number for line in plain if line.number > skip), skip)
    comments = [line.text for line in lines if line.comment and line.number < top]
    width = len(names) if names else width
    heading = {line: names_of(line.text, typical, delimiter) for line in lines if line.number < top}
    titles = [line.text for line, cells in heading.items() if len(cells) != width and not line.comment]
    fitting = [cells for cells in heading.values() if len(cells) == width and cells != names]
    units = next(filter(_has_units, fitting), [])
    return Layout(delimiter, file.decimal or _decimal(rows), width, names, skip, comments, titles, units)


def bare_header(file: TableFile) -> list[str] | None:
    """The names of a table that has a line of them and no rows. None for any other file."""
    lines = _sample(file.text, file.header_line or 0)
    lines = [line for line in lines if not line.comment] or lines
    if len(lines) != 1 or file.header_line == 0:
        return None
    delimiter = file.delimiter or next((mark for mark in ";\t|," if mark in lines[0].text), BLANKS)
    names = split_line(lines[0].text, delimiter)
    return None if any(_is_number(part) for name in names for part in [name, *name.split()]) else names


def _sample(text: str, start: int) -> list[_Line]:
    lines: list[_Line] = []
    plain = 0
    cut = text[: 8 * _LONGEST_LINE]
    for number, line in islice(enumerate(io.StringIO(cut), 1), max(start - 1, 0), None):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} is over {_LONGEST_LINE:,} characters long. Give one row a line.")
        if plain == _SAMPLE_LINES or (len(cut) < len(text) and not line.endswith("\n")):
            break
        if line.strip().strip(',;|"\t '):
            comment = bool(re.match(COMMENT, line)) and not re.match(SHEET_ERROR, line)
            lines.append(_Line(number, line.lstrip().lstrip("#") if comment else line, comment))
            plain += not comment
    return [_Line(line.number, line.text.rstrip("\n"), line.comment) for line in lines]


def _usual_width(rows: list[list[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width))


def _is_number(cell: str) -> bool:
    number = cell_number(cell.replace(",", "."))
    return number is not None and number == number


def _delimiter(top: str, lines: list[str]) -> str:
    """Of the delimiters that lay bare numbers in `lines`, the one least likely to stand inside a cell."""

    def numbers(delimiter: str) -> int:
        rows = [split_line(line, delimiter) for line in lines]
        if _usual_width(rows) < 2:
            return -1
        return sum(_is_number(cell) for row in rows for cell in row)

    found = {delimiter: numbers(delimiter) for delimiter in (";", "\t", "|", ",", BLANKS)}
    # Decimal commas, and blanks inside names or dates, would lay bare numbers that are none.
    for delimiter in ";", "\t", "|":
        if found[delimiter] > 0 and (delimiter != "\t" or _tabs_alone(top, lines)):
            return delimiter
    words = [word for line in lines for word in line.split() if "," in word]
    if found[BLANKS] > 0 and all(re.fullmatch(COMMA_NUMBER, word) for word in words):
        return BLANKS
    return "," if found[","] > 0 else BLANKS


def _tabs_alone(top: str, lines: list[str]) -> bool:
    """Whether each tab ends a cell. Otherwise tabs only line up the columns, as spaces do."""
    even_by_blanks = len({len(line.split()) for line in lines}) == 1
    if len(top.split()) == len(lines[0].split()):
        lines = [top, *lines]
    if even_by_blanks and len({line.count("\t") for line in lines}) > 1:
        return False
    cells = (cell.split() for line in lines for cell in line.split("\t"))
    return not any(len(words) > 1 and all("." in word and _is_number(word) for word in words) for words in cells)


def _decimal(rows: list[list[str]]) -> str:
    cells = [cell for row in rows for cell in row]
    commas = any(re.fullmatch(COMMA_NUMBER, cell) for cell in cells)
    return "," if commas and not any(re.fullmatch(POINT_NUMBER, cell) for cell in cells) else "."


def _words(cells: list[str], numeric: list[int]) -> int:
    """How many of the columns that hold numbers hold other text in this line."""
    return sum(cell_number(cells[index].replace(",", ".")) is None for index in numeric if index < len(cells))


def _is_data(cells: list[str], numeric: list[int]) -> bool:
    """Whether a line is surely a row, if perhaps a damaged one, rather than a title or a header."""
    if _is_units(cells) or _is_numbering(cells):
        return False
    if not _words(cells, list(range(len(cells)))):
        return True
    numbers = [cells[index] for index in numeric if index < len(cells) and _is_number(cells[index])]
    words = _words(cells, numeric)
    # A title can hold a year or a count, but seldom a fraction.
    plausible = not words or (len(numbers) >= words and not all(map(str.isdecimal, numbers)))
    return plausible and 2 * (len(numbers) + words) > len(numeric)


def _is_row(cells: list[str], width: int, numeric: list[int]) -> bool:
    return len(cells) == width and not (_words(cells, numeric) or _is_units(cells) or _is_numbering(cells))


def _is_numbering(cells: list[str]) -> bool:
    """Whether a line counts the columns from 0, as pandas does for those without names."""
    named = cells[1:] if cells[:1] == [""] else cells
    return len(named) > 1 and named == [str(place) for place in range(len(named))]


def _is_units(cells: list[str]) -> bool:
    """Whether a line holds units, or is a rule."""
    if set(cells) - {""} == {"-"}:
        return True
    telling = [cell for cell in cells if cell not in ("", "-", "--")]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in telling)
    return 2 * units > len(telling) and not any(map(_is_number, cells))


def _has_units(cells: list[str]) -> bool:
    """Whether a line holds units, and is no rule."""
    return _is_units(cells) and any(letter.isalpha() for letter in "".join(cells))


def _stated_header(lines: list[_Line], number: int, delimiter: str, rows: list[str]) -> tuple[list[str], int]:
    if lines[0].number != number:
        raise InputError(f"`header_line` is {number}, but that line is blank. Count the lines from 1.")
    return names_of(lines[0].text, rows, delimiter), _after_units(lines, delimiter)


def _after_units(lines: list[_Line], delimiter: str) -> int:
    """The number of the last line of the header that `lines` starts with: names, then units or rules."""
    last = lines[0].number
    for line in lines[1:]:
        if not line.comment and not _is_units(split_line(line.text, delimiter)):
            break
        last = line.number
    return last


def _header(above: list[_Line], delimiter: str, rows: list[str], numeric: list[int]) -> tuple[list[str] | None, int]:
    """The names among the lines above the data, and the number of lines that they and their units end."""
    width = len(split_line(rows[0], delimiter))

    def merit(line: _Line) -> tuple[bool, bool, bool, int]:
        cells = split[line]
        units = _is_units(cells)
        # Of lines that fit equally, a title comes before the names, and units after them.
        order = -line.number if units else line.number
        return 2 * _words(cells, numeric) > len(numeric), not units, not line.comment, order

    # A line that describes one column can have as many words as the table has columns.
    prose = descriptions([line.text for line in above if line.comment])
    above = [line for line in above if not (line.comment and line.text in prose)]
    split = {line: split_line(line.text, delimiter) for line in above}
    if all(len(cells) != width for cells in split.values()):
        split |= {line: names_of(line.text, rows, delimiter) for line in above if not line.comment}
    fitting = [
        line
        for line, cells in split.items()
        if len(cells) == width and (_words(cells, numeric) or _is_numbering(cells))
    ]
    if not fitting:
        for line in [line for line in above if not line.comment and len(split[line]) != width][-1:]:
            count = len(split[line])
            raise InputError(
                f"line {line.number} has {count} cells, but the rows below it have {width}. If it is the "
                "header, name every column, or set `delimiter`. If no line is, set `header_line = 0`."
            )
        return None, 0
    best = max(fitting, key=merit)
    return split[best], _after_units(above[above.index(best) :], delimiter)
