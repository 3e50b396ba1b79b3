"""Tells a colour that is read as a magnitude, or a magnitude that is read as a colour."""

from collections.abc import Sequence

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.core.magnitudes import Magnitudes

FAR_MAG = 1.5
LARGEST_COLOUR = 5.0


def _is_far(stars: FloatArray, models: FloatArray) -> bool:
    stars = stars[np.isfinite(stars)]
    return bool(stars.size and np.mean((stars < models.min() - FAR_MAG) | (stars > models.max() + FAR_MAG)) > 0.9)


def check_columns(stars: Magnitudes, models: Magnitudes, columns: Sequence[str]) -> None:
    """No distance changes a colour, so one that is far from every model's shows that a column is mistaken."""
    if not len(models) or not np.isfinite(stars.values).any(axis=0).all():
        return
    usual, grey = np.nanmedian(stars.values, axis=0), stars.grey
    anchor = int(np.argmax(np.where(grey, np.abs(usual), -np.inf)))
    for k, (band, column) in enumerate(zip(stars.bands, columns, strict=True)):
        found, expected = (one.values[:, k] - grey[k] * one.values[:, anchor] for one in (stars, models))
        if not _is_far(found, expected):
            continue
        if not grey[k]:
            raise InputError(
                f'columns: "{column}" is about {usual[k]:.1f}, but the models\' {band} runs from {expected.min():.1f} '
                f"to {expected.max():.1f}. Name the column of that colour or, for a magnitude, give its band alone"
            )
        if abs(usual[k]) < LARGEST_COLOUR:
            blue, red = (stars.bands[index] for index in sorted([k, anchor]))
            raise InputError(
                f'columns: "{column}" is about {usual[k]:.1f} where "{columns[anchor]}" is about {usual[anchor]:.1f}, '
                f"so it looks like a colour, and not like the magnitude {band}. If it is one, write it so in `bands`, "
                f'as in "{blue} - {red}", and give the colour\'s own error'
            )
