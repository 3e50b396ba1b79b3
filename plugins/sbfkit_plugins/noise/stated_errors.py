"""The errors that a catalog states for its own stars."""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from sbfkit.plugin import FloatArray, InputError, Limits, Magnitudes, Number, Positive, Rows

Quantity: TypeAlias = Literal["magnitude", "flux-over-error"]

QUANTITY_HELP = (
    "What the error columns hold: errors in magnitudes, or flux over its error, as in Gaia. "
    "The errors of fluxes are converted by their unit."
)

Scale: TypeAlias = Annotated[
    Number, Limits(0), Positive, Field(title="Scale of the errors", description="Multiplies every error.")
]


def converted(values: FloatArray, quantity: Quantity) -> FloatArray:
    """From `quantity` to errors in magnitudes, or back: the conversion is its own inverse."""
    return values if quantity == "magnitude" else 2.5 / np.log(10) / values


def _stated(rows: Rows, column: str, quantity: Quantity, of: str | None) -> FloatArray:
    if quantity != "magnitude":
        return rows.numbers(column)
    if of is not None and rows.has(of):
        return rows.errors(column, of)
    if (label := rows.label_of(column)).flux_unit:
        raise InputError(f'{rows.label}: column "{column}" is in {label.unit}. Give these errors in magnitudes.')
    return rows.numbers(column, "error")


def read_errors(
    rows: Rows, columns: Sequence[str], bands: Sequence[str], quantity: Quantity, measured: Sequence[str] = ()
) -> FloatArray:
    """Errors in magnitudes, of shape (row, band); NaN where missing or zero. Negative ones are refused.

    `measured` names each band's own column, which the errors of fluxes need.
    """
    if len(columns) != len(bands):
        raise InputError(
            f"`columns` is {list(columns)}, for {len(bands)} bands. Name each band's errors, in their order."
        )
    pairs = zip_longest(columns, measured)
    values = np.column_stack([rows.checked_errors(name, _stated(rows, name, quantity, of)) for name, of in pairs])
    values[values == 0] = np.nan
    return converted(values, quantity)


def catalog_errors(
    rows: Rows, stars: Magnitudes, columns: Sequence[str], quantity: Quantity, measured: Sequence[str] = ()
) -> FloatArray:
    """As `read_errors`, and NaN where a star lacks the band. Refuses columns that cannot be errors."""
    errors = np.where(np.isnan(stars.values), np.nan, read_errors(rows, columns, stars.bands, quantity, measured))
    for column, magnitude, error in zip(columns, stars.values.T, errors.T, strict=True):
        if 2 * (error < 1).sum() < max(np.isfinite(magnitude).sum(), 1):
            other = "flux-over-error" if quantity == "magnitude" else "magnitude"
            raise InputError(
                f'{rows.label}: column "{column}" gives most stars no error, or one above 1 mag. '
                f'Name the right column in `columns`, or set quantity = "{other}" if it holds that.'
            )
    return errors
