"""Joins the `NAME.mask` columns that astropy writes to HDF5 and Parquet with their data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbfkit.plugin import Columns, columns_of


def with_masks(arrays: Mapping[str, Any]) -> Columns:
    """The table of these arrays, masked where a `NAME.mask` among them says so."""
    from astropy.table import Table

    masks = {name: arrays[f"{name}.mask"] for name in arrays if f"{name}.mask" in arrays}
    columns = {
        name: np.ma.masked_array(array, masks.get(name, False))
        for name, array in arrays.items()
        if name.removesuffix(".mask") not in masks or name in masks
    }
    return columns_of(Table(columns, copy=False))
