"""Bands that are colours, such as "Gaia/BP - Gaia/RP", and the diagram that a set of bands makes."""

from collections.abc import Sequence

import numpy as np

from sbfkit.core.arrays import FloatArray

MINUS = " - "


def is_colour(band: str) -> bool:
    return MINUS in band


def grey(bands: Sequence[str]) -> FloatArray:
    """1 for each magnitude, and 0 for each colour."""
    return np.array([float(not is_colour(band)) for band in bands])


def filters_of(bands: Sequence[str]) -> tuple[tuple[str, ...], FloatArray]:
    """The filters that these bands are made of, and the matrix (band, filter) that makes them."""
    parts = [band.split(MINUS, 1) for band in bands]
    filters = tuple(dict.fromkeys(name for part in parts for name in part))
    matrix = np.zeros((len(bands), len(filters)))
    for row, part in zip(matrix, parts, strict=True):
        row[[filters.index(name) for name in part]] = [1, -1][: len(part)]
    return filters, matrix


def diagram_axes(bands: Sequence[str]) -> FloatArray:
    """The weights of the bands in a colour, and in a magnitude; shape (2, band).

    The magnitude is the last one. The colour is the first band that is one, or else the first magnitude less the last.
    """
    magnitudes, unit = np.flatnonzero(grey(bands)), np.eye(len(bands))
    colours = np.delete(unit, magnitudes, axis=0)
    return np.array([colours[0] if len(colours) else unit[0] - unit[-1], unit[magnitudes[-1]]])


def colour_against(bands: Sequence[str], band: int, anchor: int) -> FloatArray:
    """The weights of the bands in the colour of one band against a magnitude. A band that is a colour is its own."""
    unit = np.eye(len(bands))
    return np.asarray(unit[band] if is_colour(bands[band]) else unit[min(band, anchor)] - unit[max(band, anchor)])


def axis_label(bands: Sequence[str], axis: FloatArray) -> str:
    """The name of an axis whose weights pick one band, or one band less a later one."""
    return MINUS.join(band for band, weight in zip(bands, axis, strict=True) if weight)


def diagram_labels(bands: Sequence[str]) -> tuple[str, str]:
    """The names of the colour and of the magnitude of `diagram_axes`, as a cut would spell them."""
    colour, magnitude = diagram_axes(bands)
    return axis_label(bands, colour), axis_label(bands, magnitude)


def project(values: FloatArray, axes: FloatArray) -> FloatArray:
    """values @ axes.T, which is NaN only where a band that is used is."""
    places = np.zeros((len(axes), len(values)))
    for row, band in np.argwhere(axes):
        places[row] += axes[row, band] * values[:, band]
    return places.T
