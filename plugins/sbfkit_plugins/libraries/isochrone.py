"""One isochrone, on its way from a file to the grid."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbfkit.plugin import BoolArray, FloatArray, IntArray

THEORY = ("log_l", "log_teff", "log_g")

LIMITS = {
    "feh": (-7.0, 2.0),
    "age_gyr": (1e-6, 30.0),
    "eep": (-1e9, 1e9),
    "initial_mass": (0.001, 2000.0),
    "log_l": (-9.0, 9.0),
    "log_teff": (2.3, 6.5),
    "log_g": (-5.0, 10.0),
    "magnitude": (-30.0, 80.0),
}
"""Wider than any stellar model. A value beyond them is in another unit, or in the wrong column."""


def log_gravity(mass: FloatArray, log_l: FloatArray, log_teff: FloatArray) -> FloatArray:
    """log g (cgs) of a star of this present mass, for files that do not list it."""
    with np.errstate(all="ignore"):
        return np.log10(np.maximum(mass, 1e-300)) + 4 * log_teff - log_l - 10.60917


@dataclass(frozen=True)
class Isochrone:
    """The rows of one age and [Fe/H]."""

    feh: float
    age_gyr: float
    phase: FloatArray
    """An evolutionary index for each row: first the library's own, then one that aligns it with others."""
    values: FloatArray
    """Shape (row, column): the initial mass, then `THEORY` where there is any, then the magnitudes."""
    origin: str
    """Where it was read, for messages."""

    @property
    def mass(self) -> FloatArray:
        return self.values[:, 0]

    @property
    def log_l(self) -> FloatArray:
        return self.values[:, 1]

    @property
    def log_teff(self) -> FloatArray:
        return self.values[:, 2]

    def __str__(self) -> str:
        return f"{self.origin}: the isochrone of {self.age_gyr:g} Gyr and [Fe/H] = {self.feh:g}"

    def rows(self, chosen: slice | BoolArray | IntArray) -> Self:
        return replace(self, phase=self.phase[chosen], values=self.values[chosen])

    def up_to(self, phase: float) -> Self:
        """The rows up to this phase; the first one at least."""
        return self.rows(slice(max(int(np.searchsorted(self.phase, phase, side="right")), 1)))

    def without_stars(self, jumps: BoolArray) -> Self:
        """With no mass, and so no stars, on these steps between rows. Later steps keep their widths."""
        values = self.values.copy()
        values[1:, 0] -= np.cumsum(np.diff(self.mass) * jumps)
        values[1:, 0][jumps] = 0
        values[:, 0] = np.maximum.accumulate(values[:, 0])
        return replace(self, values=values)

    def at(self, phases: FloatArray) -> FloatArray:
        """`values` at these phases, shape (phase, column). Beyond either end, the end repeats."""
        values = np.stack([np.interp(phases, self.phase, column) for column in self.values.T], axis=-1)
        # Rounding can undo the order of masses that are all but tied.
        values[:, 0] = np.maximum.accumulate(values[:, 0])
        return values
