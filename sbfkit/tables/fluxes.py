"""AB magnitudes and their errors, from fluxes."""

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.tables.labels import AB_JY, Label


def ab_magnitudes(flux: FloatArray, jansky: float) -> FloatArray:
    """For fluxes in units of `jansky`. A flux that is not positive has no magnitude, and gives NaN."""
    return np.asarray(-2.5 * np.log10(np.where((flux > 0) & np.isfinite(flux), flux, np.nan) * jansky / AB_JY))


def error_unit(error: Label, measured: Label) -> tuple[float, int] | None:
    """As `Label.flux_unit`, for the column of errors of `measured`. None if the errors are in magnitudes."""
    jansky = measured.jansky()
    if jansky is None:
        if error.flux_unit:
            raise InputError(
                f'column "{error.name}" is in {error.unit}, but "{measured.name}" holds magnitudes. '
                "Name the fluxes in the observation's `columns`, or name errors in magnitudes here."
            )
        return None
    if error.flux_unit or error.says_magnitude:
        return error.flux_unit
    words = error.name.casefold()
    if error.stated_unit or not ("flux" in words or "ivar" in words):
        raise InputError(
            f'column "{error.name}" does not show whether its errors are in flux or in magnitudes. Give its unit '
            f'beside the catalog\'s `path`, as in column_units = {{ "{error.name}" = "{measured.unit}" }}, or "mag".'
        )
    power = -2 if "ivar" in words or "invvar" in words else 2 if "var" in words else 1
    return jansky**power, power


def magnitude_errors(stated: FloatArray, unit: tuple[float, int], magnitudes: FloatArray) -> FloatArray:
    """From the errors, variances or inverse variances of fluxes, to first order. Their signs are kept."""
    size, power = unit
    stated = np.where((stated != 0) & np.isfinite(stated), stated, np.nan)
    error_jy = np.sign(stated) * (np.abs(stated) * size) ** (1 / power)
    return np.asarray(2.5 / np.log(10) * error_jy / (AB_JY * 10 ** (-0.4 * magnitudes)))
