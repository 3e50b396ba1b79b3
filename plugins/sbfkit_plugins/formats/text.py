"""Delimited text: CSV, plain columns and MATCH files."""

import re
from dataclasses import replace
from typing import ClassVar, Literal

from sbfkit.plugin import Columns, Format, TableFile, warn
from sbfkit_plugins.formats.layout import find_layout
from sbfkit_plugins.formats.splitting import split_rows

_SUMMARY = re.compile(r'^[ \t,;|"]*(grand total|totals?|sum|mean|average|median):?"?[ \t,;|]', re.I | re.M)
_SUMMARY_CHARACTERS = 20_000


def _without_summary(file: TableFile) -> str:
    """The text without the rows of totals or averages that a spreadsheet puts below its table."""
    tail, labels = file.text[-_SUMMARY_CHARACTERS:], []
    lines = tail.split("\n")
    while len(lines) > 2 and ((found := _SUMMARY.match(lines[-1])) or not lines[-1].strip(' \t,;|"')):
        labels += [found[1]] if found else []
        lines.pop()
    kept = "\n".join(lines)
    # A word that other rows start with too is a value of their first column.
    if not labels or len(set(labels)) < len(labels) or set(_SUMMARY.findall(kept.partition("\n")[2])) & set(labels):
        return file.text
    warn(f"{file.path.name}: the last rows are a summary ({', '.join(reversed(labels))}), and are left out.")
    return file.text[: len(file.text) - len(tail) + len(kept)]


def read_delimited(file: TableFile) -> Columns:
    """The table in a text file. A column without a name is `col1`, `col2`, ... by its place."""
    layout = find_layout(file)
    cells = split_rows(_without_summary(file), layout.skip, layout.delimiter, layout.width, layout.decimal)
    names = tuple(name or f"col{place}" for place, name in enumerate(layout.names or [""] * layout.width, 1))
    return Columns(names, cells, cells.rows, positional=layout.names is None)


class Text(Format):
    """Columns parted by blanks, commas, semicolons, tabs or bars. Without a header, it is a MATCH file."""

    kind: Literal["text"] = "text"
    last_resort: ClassVar[bool] = True

    def recognises(self, file: TableFile) -> bool:
        return True

    def read(self, file: TableFile) -> Columns:
        return read_delimited(file)


class Csv(Format):
    """Another name for `text`."""

    kind: Literal["csv"] = "csv"

    def read(self, file: TableFile) -> Columns:
        return read_delimited(file)


class Match(Format):
    """MATCH photometry (a magnitude for each band) or artificial stars (inputs, then differences)."""

    kind: Literal["match"] = "match"

    def read(self, file: TableFile) -> Columns:
        return replace(read_delimited(file), positional=True)
