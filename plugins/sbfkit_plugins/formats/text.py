"""Delimited text: CSV, plain columns and MATCH files."""

from dataclasses import replace
from typing import ClassVar, Literal

from sbfkit.plugin import Columns, Format, TableFile
from sbfkit_plugins.formats.layout import find_layout
from sbfkit_plugins.formats.splitting import split_rows


def read_delimited(file: TableFile) -> Columns:
    """The table in a text file. A column without a name is `col1`, `col2`, ... by its place."""
    layout = find_layout(file)
    cells = split_rows(file.text, layout.skip, layout.delimiter, layout.width, layout.decimal)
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
