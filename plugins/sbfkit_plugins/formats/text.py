"""Delimited text: CSV, plain columns, SExtractor's catalogs and MATCH files."""

import re
from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np

from sbfkit.plugin import Columns, Format, InputError, TableFile, warn
from sbfkit_plugins.formats.layout import bare_header, find_layout
from sbfkit_plugins.formats.numbered import is_sextractors, sextractor_names
from sbfkit_plugins.formats.splitting import TextCells, split_rows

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
    if header := bare_header(file):
        return Columns(tuple(header), [np.zeros(0) for _ in header], 0)
    layout = find_layout(file)
    cells = split_rows(_without_summary(file), layout.skip, layout.delimiter, layout.width, layout.decimal)
    listed = sextractor_names(layout.comments, layout.width) if file.header_line is None else None
    comments = (*layout.comments, *layout.titles)
    if listed and layout.names is None:
        return replace(_listed_columns(listed, cells), comments=comments)
    names = tuple(name or f"col{place}" for place, name in enumerate(layout.names or [""] * layout.width, 1))
    # Any remark with a word for each column passes for a header, and must not hide the names of the numbered lines.
    taken = {name.casefold() for name in names}
    aliases = {name: index for index, name in enumerate(listed or ()) if name.casefold() not in taken}
    columns = Columns(names, cells, cells.rows, aliases=aliases, positional=layout.names is None)
    return replace(columns, units=stated_units(layout.units), comments=comments)


def stated_units(cells: list[str]) -> dict[int, str]:
    """By column, from the cells of a row of units, without the brackets around them."""
    units = (re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in cells)
    return {index: unit for index, unit in enumerate(units) if unit.strip("- ")}


def _listed_columns(names: list[str], cells: TextCells) -> Columns:
    """Columns that numbered lines name. They go by their numbers too."""
    aliases = {f"col{index + 1}": index for index in range(len(names)) if f"col{index + 1}" not in names}
    return Columns(tuple(names), cells, cells.rows, aliases=aliases, positional=not is_sextractors(names))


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


class Sextractor(Format):
    """SExtractor's ASCII_HEAD, whose numbered comments name the columns. `text` reads it too."""

    kind: Literal["sextractor"] = "sextractor"

    def read(self, file: TableFile) -> Columns:
        layout = find_layout(replace(file, header_line=0))
        if not (names := sextractor_names(layout.comments, layout.width)):
            raise InputError(
                f'no lines such as "# 1 NUMBER" name its {layout.width} columns. '
                "Run SExtractor with CATALOG_TYPE ASCII_HEAD, or leave `format` out."
            )
        return _listed_columns(
            names, split_rows(file.text, layout.skip, layout.delimiter, layout.width, layout.decimal)
        )


class Match(Format):
    """MATCH photometry (a magnitude for each band) or artificial stars (inputs, then differences)."""

    kind: Literal["match"] = "match"

    def read(self, file: TableFile) -> Columns:
        return replace(read_delimited(file), positional=True)
