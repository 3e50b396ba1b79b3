"""Tables that are already in memory: astropy's and pandas's."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sbfkit.tables.cells import Cells
from sbfkit.tables.contents import Columns
from sbfkit.tables.files import check_size


def columns_of(table: Any) -> Columns:
    """The columns of an astropy Table or a DataFrame, with masked cells as NaN or as empty text."""
    check_size(len(table), len(table.columns))
    if hasattr(table, "itercols"):
        return _columns(table.colnames, table.itercols(), len(table), dict(table.meta))
    if any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    masked = (np.ma.masked_array(series.to_numpy(), series.isna().to_numpy()) for _, series in table.items())
    return _columns(table.columns, masked, len(table), {})


def _columns(names: Iterable[Any], columns: Iterable[Any], length: int, meta: Mapping[str, Any]) -> Columns:
    return Columns(tuple(str(name).strip() for name in names), [*map(_cells, columns)], length, meta)


def _cells(column: Any) -> Cells:
    values = np.asarray(getattr(column, "unmasked", column))
    if values.ndim != 1:
        return values
    mask = np.zeros(len(values), bool) if values.dtype.names else getattr(column, "mask", False)
    if values.dtype.kind in "biuf":
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        return np.where(mask, np.nan, values) if np.any(mask) else values
    texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in values]
    return np.where(mask, "", np.array(texts, dtype=object))
