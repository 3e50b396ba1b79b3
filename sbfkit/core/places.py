"""Where stars are: on the sky, or in an image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.component import Section
from sbfkit.core.errors import InputError

if TYPE_CHECKING:
    from sbfkit.tables import Rows

ARCSEC_PER_RADIAN = 3600 * 180 / np.pi

Place: TypeAlias = tuple[float, float]
"""x and y; or on the sky, right ascension and declination in degrees."""


def _directions(ra: FloatArray | float, dec: FloatArray | float) -> FloatArray:
    """Unit vectors, of shape (3, ...)."""
    ra, dec = np.radians(ra), np.radians(dec)
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def _angles(directions: FloatArray) -> FloatArray:
    x, y, z = directions
    return np.array([np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))])


def _frame(centre: Place) -> FloatArray:
    """Rows of the unit vectors to the west, to the north, and to the centre itself."""
    ra, dec = centre
    return np.array([_directions(ra - 90, 0), _directions(ra, dec + 90), _directions(ra, dec)])


@dataclass(frozen=True, eq=False)
class Places:
    """Some stars' positions, which are NaN where they are not known."""

    x: FloatArray
    y: FloatArray
    on_sky: bool = False
    """Whether `x` and `y` are right ascension and declination, in degrees."""
    rows: "Rows | None" = None
    """The stars' rows, if they come from a table."""

    def __len__(self) -> int:
        return self.x.size

    @property
    def known(self) -> BoolArray:
        return np.asarray(np.isfinite(self.x + self.y))

    def take(self, chosen: BoolArray | IntArray | slice) -> Self:
        """Some of them, without their rows."""
        return replace(self, x=self.x[chosen], y=self.y[chosen], rows=None)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """All of these whose positions are known."""
        every = cls(np.concatenate([one.x for one in parts]), np.concatenate([one.y for one in parts]), parts[0].on_sky)
        return every.take(every.known)

    @property
    def middle(self) -> Place:
        """The mean of the known positions."""
        x, y = self.x[self.known], self.y[self.known]
        first, second = _angles(_directions(x, y).mean(axis=1)) if self.on_sky else (x.mean(), y.mean())
        return float(first), float(second)

    def offsets(self, centre: Place) -> FloatArray:
        """Shape (2, star): to the right of `centre` and above it, in the units of x and y.

        On the sky they are arcseconds to the west and to the north, as in an image. Their hypotenuse is then the true
        angle from the centre, anywhere on the sphere: this is the zenithal equidistant projection.
        """
        if not self.on_sky:
            return np.array([self.x - centre[0], self.y - centre[1]])
        west, north, ahead = _frame(centre) @ _directions(self.x, self.y)
        angle = np.arctan2(np.hypot(west, north), ahead)
        return np.asarray(ARCSEC_PER_RADIAN * np.array([west, north]) / np.sinc(angle / np.pi))

    @classmethod
    def at_offsets(cls, centre: Place, offsets: FloatArray, on_sky: bool) -> Self:
        """The inverse of `offsets`."""
        if not on_sky:
            return cls(offsets[0] + centre[0], offsets[1] + centre[1])
        angle = np.hypot(*offsets) / ARCSEC_PER_RADIAN
        local = np.vstack([offsets / ARCSEC_PER_RADIAN * np.sinc(angle / np.pi), np.cos(angle)])
        ra, dec = _angles(_frame(centre).T @ local)
        return cls(ra, dec, True)

    def surround(self, others: "Places") -> BoolArray:
        """Which of the others lie within the convex outline of these. None do, if these lie along one line."""
        from scipy.spatial import ConvexHull, QhullError

        centre, inside = self.middle, np.ones(len(others), bool)
        try:
            sides = ConvexHull(self.take(self.known).offsets(centre).T).equations
        except QhullError:
            return ~inside
        x, y = others.offsets(centre)
        for along_x, along_y, level in sides:
            inside &= along_x * x + along_y * y + level <= 0
        return inside


class Position(Section):
    """The columns that tell where each star is: either `x` and `y`, or `ra` and `dec`."""

    x: str | None = Field(None, description="In pixels, or in any other unit of a flat image.")
    y: str | None = Field(None, description="In the same unit.")
    ra: str | None = Field(None, description="Right ascension, in degrees.")
    dec: str | None = Field(None, description="Declination, in degrees.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [key for key, column in self if column] not in (["x", "y"], ["ra", "dec"]):
            raise ValueError("give the columns of x and y, or else those of ra and dec")
        if self.columns[0].casefold() == self.columns[1].casefold():
            raise ValueError("both coordinates have the same column. Name two")
        return self

    @property
    def on_sky(self) -> bool:
        return bool(self.ra)

    @property
    def columns(self) -> tuple[str, str]:
        return self.x or self.ra or "", self.y or self.dec or ""

    def read(self, rows: "Rows") -> Places:
        """Raises `InputError` if a column is missing, or cannot hold degrees."""
        x, y = (np.where(np.isfinite(values), values, np.nan) for values in map(rows.numbers, self.columns))
        for column, values, most in zip(self.columns, (x, y), (360, 90), strict=True) if self.on_sky else ():
            if (beyond := np.abs(values) > most).any():
                raise InputError(
                    f'{rows.label}: row {rows.row_numbers[beyond][0]}, column "{column}": {values[beyond][0]:g} is '
                    f"beyond ±{most}°. `position` takes ra and dec in degrees: check their order, or use x and y"
                )
        return Places(x, y, self.on_sky, rows)
