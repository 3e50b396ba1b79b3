"""Parts of the sky, each with a history of its own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.component import Component
from sbfkit.core.errors import InputError
from sbfkit.core.places import Place, Places

MAX_REGIONS = 5000
OUTSIDE = -1
"""What `Partition.locate` gives for a place that is in no region."""


def check_region_count(count: float, remedy: str) -> None:
    """Refuse too many regions, before any work is done for them."""
    if count > MAX_REGIONS:
        raise InputError(f"that makes {count:,.0f} regions, and the limit is {MAX_REGIONS:,}. {remedy}")


class Partition(ABC):
    """Regions that do not overlap. It must pickle."""

    names: tuple[str, ...]

    @abstractmethod
    def locate(self, places: Places) -> IntArray:
        """The index of each one's region, or `OUTSIDE`. They may be stars, artificial stars, or points of a map."""

    def columns(self, region: int) -> Mapping[str, str]:
        """The cells, besides its position, that a simulated star needs in order to be located in this region."""
        return {}


class Regions(Component):
    """Divides the stars among regions. Each has its own births, and all share the rest of the model."""

    centre: Place | None = Field(
        None, description="From which radii are measured, in the units of `position`. By default, the stars' mean."
    )
    ellipticity: float = Field(0.0, ge=0, lt=1, description="1 − b/a. Radii are measured along the major axis.")
    position_angle: float = Field(
        0.0, description="Of the major axis, in degrees from north through east, or anticlockwise from y."
    )
    arcsec_per_unit: PositiveFloat | None = Field(
        None, description="The scale of x and y. With it, or on the sky, results are also given for each kpc²."
    )
    areas: dict[str, PositiveFloat] = Field(
        {}, description="By name, in square units of x and y, or arcsec². By default, the part that the stars cover."
    )
    dust: Literal["shared", "own"] = Field(
        "shared", description='"own" fits an A_V for each region, under the prior of `sightline.extinction_av`.'
    )
    joint: bool | None = Field(
        None, description="Whether all regions are sampled as one posterior. By default, up to eight are."
    )

    needs_positions: ClassVar[bool] = True
    """False if stars are located by their rows alone."""

    @abstractmethod
    def on(self, stars: Sequence[Places]) -> Partition:
        """The regions of these catalogs, one for each observation. Raises `InputError`."""

    def radii(self, places: Places, centre: Place) -> FloatArray:
        """The semi-major axis of the ellipse through each place, in the units of `Places.offsets`."""
        (x, y), angle = places.offsets(centre), np.radians(self.position_angle)
        along, across = y * np.cos(angle) - x * np.sin(angle), x * np.cos(angle) + y * np.sin(angle)
        return np.asarray(np.hypot(along, across / (1 - self.ellipticity)))
