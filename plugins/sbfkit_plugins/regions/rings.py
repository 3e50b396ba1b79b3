"""Rings about a centre."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import AllowInfNan, Field, field_validator

from sbfkit.plugin import OUTSIDE, IntArray, Partition, Place, Places, Regions


class _Annuli(Partition):
    def __init__(self, rings: "Rings") -> None:
        self.rings = rings
        self.names = tuple(f"{inner:.10g}-{outer:.10g}" for inner, outer in pairwise(rings.edges))

    def locate(self, places: Places) -> IntArray:
        # A radius that is not known sorts past the last edge.
        ring = np.searchsorted(self.rings.edges, self.rings.radii(places, self.rings.centre), side="right") - 1
        return np.where(ring < len(self.names), ring, OUTSIDE)


class Rings(Regions):
    """Circular or elliptical rings. Each is named by its edges, as "300-600", and includes the inner one."""

    kind: Literal["rings"] = "rings"
    centre: Place = Field(description="In the units of `position`.")
    edges: tuple[Annotated[float, AllowInfNan()], ...] = Field(
        min_length=2, description="Radii, in the units of x and y, or in arcseconds. The last may be inf."
    )

    @field_validator("edges")
    @classmethod
    def _in_order(cls, edges: tuple[float, ...]) -> tuple[float, ...]:
        if not edges[0] >= 0:
            raise ValueError(f"the first is {edges[0]:g}, but they are radii. Start at 0 or more")
        for inner, outer in pairwise(edges):
            if not outer > inner:
                raise ValueError(f"{outer:g} follows {inner:g}, so the rings are out of order. List them outwards")
        return edges

    def on(self, stars: Sequence[Places]) -> Partition:
        return _Annuli(self)
