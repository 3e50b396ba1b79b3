"""The columns that an observation simulates, as a catalog that it can read again."""

from collections.abc import Mapping, Sequence

import numpy as np
from astropy.table import Table

from sbfkit.core.arrays import FloatArray
from sbfkit.tables import Rows, Source, Where
from sbfkit.tables.simulated import simulated_units


def row_count(columns: Mapping[str, FloatArray]) -> int:
    return len(next(iter(columns.values())))


def joined(parts: Sequence[Mapping[str, FloatArray]], most: int | None = None) -> dict[str, FloatArray]:
    """The rows of all the parts, in order, up to `most` of them."""
    return {name: np.concatenate([part[name] for part in parts])[:most] for name in parts[0]}


def as_catalog(
    columns: Mapping[str, FloatArray], where: Where, real: Rows | None = None, meta: Mapping[str, object] | None = None
) -> Source:
    """Columns as a catalog. Every row passes the quality cuts, which stay so that the noise is the same.

    Its magnitudes are in the systems of the `real` catalog that it stands for.
    """
    table = Table(dict(columns), meta=meta)
    for name, condition in where.items():
        if name.casefold() not in map(str.casefold, table.colnames):
            table[name] = [np.clip(0.0, *condition) if isinstance(condition, tuple) else condition] * len(table)
    return Source(table=table, where=where, column_units=simulated_units(columns, real))
