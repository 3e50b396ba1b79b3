"""Square tiles."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.plugin import OUTSIDE, InputError, IntArray, Partition, Place, Places, Regions, check_region_count

MOST_SPANNED = 4e6
"""Tiles in the rectangle about the stars, most of which may lie between separate fields."""


class _Squares(Partition):
    def __init__(self, stars: Places, corner: Place, size: float) -> None:
        self.corner, self.size = corner, size
        cells = np.floor(stars.offsets(corner) / size)
        self.first, spans = cells.min(axis=1, keepdims=True), np.ptp(cells, axis=1) + 1
        if spans.prod() > MOST_SPANNED:
            raise InputError(f"the stars span {spans[0]:,.0f} × {spans[1]:,.0f} tiles. Raise `size`, or check its unit")
        every = np.indices(tuple(spans.astype(int))).reshape(2, -1) + self.first
        used = stars.surround(Places.at_offsets(corner, (every + 0.5) * size, stars.on_sky))
        self.index = np.full(spans.astype(int), OUTSIDE)
        used.reshape(self.index.shape)[tuple((cells - self.first).astype(int))] = True
        check_region_count(used.sum(), "Raise `size`")
        self.index.reshape(-1)[used] = np.arange(used.sum())
        self.names = tuple(f"x{column}y{row}" for column, row in every[:, used].astype(int).T)

    def locate(self, places: Places) -> IntArray:
        cells = np.floor(places.offsets(self.corner) / self.size) - self.first
        inside = ((cells >= 0) & (cells < np.reshape(self.index.shape, (2, 1)))).all(axis=0)
        found = np.full(len(places), OUTSIDE)
        found[inside] = self.index[tuple(cells[:, inside].astype(int))]
        return found


class Tiles(Regions):
    """Equal squares over the stars' field. Each is named by its steps to the right of `corner` and up, as "x3y-1"."""

    kind: Literal["tiles"] = "tiles"
    size: PositiveFloat = Field(description="A tile's side, in the units of x and y, or in arcseconds.")
    corner: Place | None = Field(
        None, description="Where four tiles meet. By default [0, 0]; or on the sky, `centre` or the stars' mean."
    )

    def on(self, stars: Sequence[Places]) -> Partition:
        every = Places.joined(stars)
        return _Squares(every, self.corner or ((self.centre or every.middle) if every.on_sky else (0, 0)), self.size)
