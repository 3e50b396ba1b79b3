"""Saves a table that a spec holds in memory."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from sbfkit.core.interfaces.source import Source
from sbfkit.tables.reading import read_rows


def _plain(value: Any) -> Any:
    """`value` as the plain data that ECSV can hold; anything else becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, int | float | None) else str(value)


def write_table(source: Source, path: Path) -> None:
    """As ECSV, with the rows that fail `where` too."""
    rows, table = read_rows(source.model_copy(update={"where": {}}), may_be_empty=True), Table()
    columns = zip(rows.names, rows.columns.cells, range(len(rows.names)), strict=True)
    # Numbers go first, because a row that starts with a name such as "#3" would be a comment.
    for name, cells, index in sorted(columns, key=lambda column: column[1].dtype.kind == "O"):
        if cells.ndim == 1:
            table[name] = cells.astype(str) if cells.dtype.kind == "O" else cells
            table[name].unit = rows.columns.units.get(index)
            table[name].description = rows.columns.descriptions.get(index)
    table.meta.update(_plain(dict(rows.meta)))
    table.write(path, format="ascii.ecsv", overwrite=True)
