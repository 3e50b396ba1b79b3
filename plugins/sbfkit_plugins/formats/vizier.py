"""VizieR's downloads as tab-, semicolon- or bar-separated values, which can hold several tables."""

import re
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Literal

from sbfkit.plugin import Columns, Format, InputError, TableFile
from sbfkit_plugins.formats.choice import choose
from sbfkit_plugins.formats.splitting import split_line
from sbfkit_plugins.formats.text import read_delimited, stated_units

# Starting with the line break, and not with ^, lets the search skip through a large file.
_HEADING = re.compile(r"\n#(?:RESOURCE=|Table[\t;|, ]+(?P<id>[^\s:]*):)")
_NAME = re.compile(r"^#Name:[ \t]*([^\s;|,]+)", re.M)
_LINE = re.compile(r'^[ \t;|,"]*[^\s;|,"#].*', re.M)
"""A line that holds something, and is no comment."""
_RULE = re.compile(r" *-+ *(?:(?P<delimiter>[\t;|,])[- \t;|,]*)?")


@dataclass(frozen=True)
class _Table:
    """One table of a download, by its offsets in the text."""

    id: str
    name: str
    start: int
    end: int
    header: list[re.Match[str]]
    """The lines of names, units and dashes, of which only the first is sure to be there."""
    has_rows: bool


class Vizier(Format):
    """One table of a download from VizieR, with its names, units and line of dashes."""

    kind: Literal["vizier"] = "vizier"

    def recognises(self, file: TableFile) -> bool:
        return file.opening.startswith("#") and bool(re.search(r"^#(RESOURCE=|Table\t\S*:)", file.opening, re.M))

    def read(self, file: TableFile) -> Columns:
        tables = _tables(file.text)
        table = tables[_pick(tables, file.hdu)]
        # Blank lines stand in for all that is left out, so that messages count lines as the file does.
        text = "\n" * file.text.count("\n", 0, table.start)
        rule = _RULE.fullmatch(table.header[-1][0])
        units: dict[int, str] = {}
        if rule and file.header_line is None:
            names = table.header[0]
            text += "\n" * file.text.count("\n", table.start, names.start())
            file = replace(file, header_line=len(text) + 1, delimiter=file.delimiter or rule["delimiter"])
            text += names[0] + "\n" * file.text.count("\n", names.end(), table.header[-1].end())
            text += file.text[table.header[-1].end() : table.end]
            if len(table.header) == 3 and file.delimiter:
                units = stated_units(split_line(table.header[1][0], file.delimiter))
        else:
            text += file.text[table.start : table.end]
        columns = read_delimited(replace(file, content=text.encode(), encoding="utf-8"))
        return replace(columns, units={**columns.units, **units})


def _tables(text: str) -> list[_Table]:
    starts = {0: ""} | {found.start(): found["id"] or "" for found in _HEADING.finditer(f"\n{text}")}
    tables = []
    for start, end in pairwise([*starts, len(text)]):
        if lines := list(islice(_LINE.finditer(text, start, end), 4)):
            size = next((place + 1 for place, line in enumerate(lines[:3]) if place and _RULE.fullmatch(line[0])), 1)
            # A catalog's name comes before that of its table.
            name = [starts[start], *_NAME.findall(text, start, lines[0].start())][-1]
            tables.append(_Table(starts[start], name, start, end, lines[:size], len(lines) > size))
    if not tables:
        raise InputError("the download holds no table. Check that the query found stars.")
    return tables


def _pick(tables: list[_Table], hdu: int | str | None) -> int:
    """A table that the query left empty need not be ruled out with `hdu`."""
    filled = [number for number, table in enumerate(tables) if table.has_rows]
    if hdu is None and len(filled) == 1:
        return filled[0]
    named = [number for number, table in enumerate(tables) if table.id == hdu]
    return named[0] if len(named) == 1 else choose({number: table.name for number, table in enumerate(tables)}, hdu)
