"""Tells the conditions of `where` that pick a part of the sky from those that judge a star."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sbfkit.plugin import FloatArray, Rows
from sbfkit_plugins.observations.unevenness import Axis

_PLACE = re.compile(
    r"_?([xy](_?(pos|pix|pixel|image|win_image|world|cen|center|centre|centroid|fit|c|0|1))?|pos_?[xy]"
    r"|object [xy] position.*|(ra|de|dec|alpha|delta)(win)?_?(j?2000|icrs|deg)?|g?l|g?b|g?lon|g?lat|xi|eta"
    r"|r|rad|radius|r_?(arcsec|arcmin|deg|pix|ell)|sep|separation"
    r"|chip|ccd|detector|extension|ext|field|tile|region|brick|system|cluster|galaxy|target)",
    re.I,
)
"""The usual names of columns that tell where on the sky a star is."""
_FOLLOWS_THE_DIAGRAM = 0.25
"""A column is no place on the sky, whatever its name, if one axis explains this share of its ranks' variance."""


def picks_a_place(rows: Rows, name: str, condition: Any, axes: Sequence[Axis]) -> bool:
    """Stars differ from place to place, so such a cut can be uneven. But the fit is then of that place, and sound."""
    if not _PLACE.fullmatch(name.strip()):
        return False
    if not isinstance(condition, tuple):
        return True
    column = rows.numbers(name)
    known = np.isfinite(column)
    return all(_explained(column[known], axis.take(known)) < _FOLLOWS_THE_DIAGRAM for axis in axes)


def _explained(column: FloatArray, axis: Axis) -> float:
    """The share of the variance of the column's ranks that lies between tenths of the stars along the axis."""
    ranks = np.searchsorted(np.sort(column), column).astype(float)
    if not ranks.any():
        return 0.0
    tenths = np.searchsorted(np.quantile(axis.places, np.arange(1, 10) / 10), axis.places)
    means = np.bincount(tenths, ranks) / np.maximum(np.bincount(tenths), 1)
    return float(means[tenths].var() / ranks.var())
