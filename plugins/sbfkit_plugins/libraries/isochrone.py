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


@dataclass(frozen=True)
class Isochrone:
    """The rows of one age and [Fe/H]."""

    feh: float
    age_gyr: float
    phase: FloatArray
    """An evolutionary index for each row. It never falls."""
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

    def at(self, phases: FloatArray) -> FloatArray:
        """`values` at these phases, shape (phase, column). Beyond either end, the end repeats."""
        values = np.stack([np.interp(phases, self.phase, column) for column in self.values.T], axis=-1)
        # Rounding can undo the order of masses that are all but tied.
        values[:, 0] = np.maximum.accumulate(values[:, 0])
        return values
