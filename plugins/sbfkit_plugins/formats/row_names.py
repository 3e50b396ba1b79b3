"""Tells whether a header that is short of names leaves out those of the first columns, which name the rows."""

import re
from statistics import median

from sbfkit_plugins.formats.splitting import BLANKS, split_line


def _spans(line: str) -> list[tuple[int, int]]:
    return [word.span() for word in re.finditer(r"\S+", line.expandtabs())]


def _stands_over_the_last(header: str, rows: list[str], unnamed: int) -> bool:
    names, cells = _spans(header), [_spans(row) for row in rows]
    starts_after = names[0][0] >= median(row[unnamed - 1][1] for row in cells)
    return starts_after and names[-1][1] > median(row[-2][1] for row in cells)


def names_of(header: str, rows: list[str], delimiter: str) -> list[str]:
    """The header's names, after an empty one for each first column that surely has none. `rows` are equally wide.

    That is sure if the names are lined up over the last columns, or if the names and the rows' first cells are
    quoted, as R writes them. Otherwise any column could be the one without a name, and none is added.
    """
    names = split_line(header, delimiter)
    unnamed = len(split_line(rows[0], delimiter)) - len(names)
    quoted = unnamed == 1 and header.count('"') == 2 * len(names) and all(row.startswith('"') for row in rows)
    lined_up = unnamed > 0 and len(names) > 1 and delimiter == BLANKS and _stands_over_the_last(header, rows, unnamed)
    return [""] * unnamed + names if quoted or lined_up else names
