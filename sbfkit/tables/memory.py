"""Tables that are already in memory: astropy's and pandas's."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sbfkit.tables.cells import LARGEST_EXACT, Cells
from sbfkit.tables.contents import Columns
from sbfkit.tables.files import check_size


def columns_of(table: Any) -> Columns:
    """The columns of an astropy Table or a DataFrame, with masked cells as NaN or as empty text."""
    check_size(len(table), len(table.columns))
    if hasattr(table, "itercols"):
        infos = dict(enumerate(column.info for column in table.itercols()))
        comments = table.meta.get("comments")
        return replace(
            _columns(table.colnames, table.itercols(), len(table), dict(table.meta)),
            units={index: str(info.unit) for index, info in infos.items() if info.unit is not None},
            descriptions={index: str(info.description) for index, info in infos.items() if info.description},
            comments=tuple(map(str, comments)) if isinstance(comments, list) else (),
        )
    if any(name is not None for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    return _columns(table.columns, (_masked(series) for _, series in table.items()), len(table), {})


def _masked(series: Any) -> Any:
    # pandas turns whole numbers into floats if any is missing.
    filled = series.fillna(0) if series.dtype.kind in "iu" else series
    return np.ma.masked_array(filled.to_numpy(), series.isna().to_numpy())


def _columns(names: Iterable[Any], columns: Iterable[Any], length: int, meta: Mapping[str, Any]) -> Columns:
    return Columns(tuple(str(name).strip() for name in names), [*map(_cells, columns)], length, meta)


def _would_round(values: Any, mask: Any) -> bool:
    """Whether these are whole numbers with gaps, which would not survive as floats beside NaN."""
    if values.dtype.kind not in "iu" or not np.any(mask):
        return False
    return bool((np.abs(values[~np.asarray(mask)].astype(float)) >= LARGEST_EXACT).any())


def _cells(column: Any) -> Cells:
    values = np.asarray(getattr(column, "unmasked", column))
    if values.ndim != 1:
        return values
    mask = np.zeros(len(values), bool) if values.dtype.names else getattr(column, "mask", False)
    if values.dtype.kind in "biuf" and not _would_round(values, mask):
        values = values.astype(values.dtype.newbyteorder("="), copy=False)
        return np.where(mask, np.nan, values) if np.any(mask) else values
    texts = [cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell) for cell in values]
    return np.where(mask, "", np.array(texts, dtype=object))
