"""From a `Source` to its rows, through whichever format recognises the file."""

from dataclasses import replace

import numpy as np

from sbfkit.core.errors import InputError, PluginError, located, suggest
from sbfkit.core.interfaces.source import Source, format_kinds
from sbfkit.tables.contents import Columns, TableFile
from sbfkit.tables.files import check_size, read_bytes
from sbfkit.tables.memory import columns_of
from sbfkit.tables.names import find
from sbfkit.tables.rows import Rows


def _columns(source: Source) -> Columns:
    if source.path is None:
        if source.table is None:
            raise InputError("no table is given. Set `path` to its file.")
        return columns_of(source.table)
    options = source.encoding, source.delimiter, source.decimal, source.header_line, source.hdu
    file = TableFile(source.path, read_bytes(source.path), *options)
    with located(source.path.name):
        chosen = next((each for each in source.formats() if source.format or each.recognises(file)), None)
        if chosen is None:
            raise InputError(f"its format is unknown. Set `format`. {suggest('', format_kinds())}")
        columns = chosen.read(file)
        if not isinstance(columns, Columns) or not columns.is_rectangular():
            raise PluginError(f'the format "{chosen.kind}" must give Columns, with `length` cells for each name')
        check_size(columns.length, len(columns.names))
    return columns


def read_rows(source: Source, may_be_empty: bool = False) -> Rows:
    """The rows that pass `where`. A table with none at all has usually been cut short, and so is an error."""
    label, columns = source.path.name if source.path else "the table", _columns(source)
    if not columns.length and not may_be_empty:
        raise InputError(f"{label}: there are no rows of data. Check that it was saved whole.")
    with located(f"{label}: column_units"):
        units = {find(columns, name): unit for name, unit in source.column_units.items()}
    columns = replace(columns, units={**columns.units, **units})
    return Rows(label, columns, np.arange(1, columns.length + 1)).where(source.where)
