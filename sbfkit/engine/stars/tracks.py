"""Interpolation among a library's isochrones: linear in [Fe/H] and log age at equal phase, then in mass."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.errors import InputError
from sbfkit.core.grid import Axis
from sbfkit.core.isochrones import Isochrones


def _bracket(nodes: FloatArray, values: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    low = np.clip(np.searchsorted(nodes, values) - 1, 0, max(nodes.size - 2, 0))
    if nodes.size == 1:
        return low, low, np.zeros(values.shape)
    return low, low + 1, (values - nodes[low]) / (nodes[low + 1] - nodes[low])


@dataclass(frozen=True)
class Tracks:
    """One interpolated isochrone for each of some (age, [Fe/H]) pairs."""

    isochrones: Isochrones
    corners: IntArray
    """Shape (4, pair): flat indices of the library's isochrones around each pair."""
    weights: FloatArray
    """Shape (4, pair): the weight of each corner."""

    @classmethod
    def at(cls, isochrones: Isochrones, age_gyr: FloatArray, feh: FloatArray) -> Self:
        young, old, older = _bracket(np.log(isochrones.age_gyr), np.log(age_gyr))
        poor, rich, richer = _bracket(isochrones.feh, feh)
        ages = isochrones.age_gyr.size
        corners = np.array([row * ages + column for row in (poor, rich) for column in (young, old)])
        weights = np.array([a * b for a in (1 - richer, richer) for b in (1 - older, older)])
        return cls(isochrones, corners, weights)

    def take(self, chosen: IntArray) -> Self:
        return type(self)(self.isochrones, self.corners[:, chosen], self.weights[:, chosen])

    def _point(self, column: FloatArray, point: IntArray) -> FloatArray:
        values = column.ravel()[self.corners * column.shape[-1] + point]
        return np.asarray(np.einsum("cs,cs->s", self.weights, values))

    def whole(self, column: FloatArray) -> FloatArray:
        """A library column along each isochrone; shape (pair, point)."""
        rows = column.reshape(-1, column.shape[-1])
        return np.asarray(np.einsum("cs,csp->sp", self.weights, rows[self.corners]))

    def value(self, column: FloatArray, phase: FloatArray) -> FloatArray:
        """A library column at one fractional point index on each isochrone."""
        low = np.minimum(phase.astype(int), column.shape[-1] - 2)
        start = self._point(column, low)
        return np.asarray(start + (phase - low) * (self._point(column, low + 1) - start))

    def mass_range(self) -> tuple[FloatArray, FloatArray]:
        """The first and the last mass of each isochrone."""
        mass, first = self.isochrones.mass, np.zeros(1, dtype=int)
        return self._point(mass, first), self._point(mass, first + mass.shape[-1] - 1)

    def phase(self, mass: FloatArray) -> FloatArray:
        """The fractional point index at which each isochrone has this mass, clipped to its ends."""
        masses = self.isochrones.mass
        low, high = np.zeros(mass.size, dtype=int), np.full(mass.size, masses.shape[-1] - 1)
        for _ in range(masses.shape[-1].bit_length()):
            middle = (low + high) // 2
            above = self._point(masses, middle) <= mass
            low, high = np.where(above, middle, low), np.where(above, high, np.maximum(middle, low + 1))
        start = self._point(masses, low)
        span = np.maximum(self._point(masses, high) - start, 1e-300)
        return np.asarray(low + np.clip(mass - start, 0, span) / span)


def check_reach(axis: Axis, key: str, low: float, high: float, source: str) -> None:
    """Raise `InputError` if the cells reach more than half a cell beyond [low, high]."""
    edges = axis.bounds
    first, last = edges[:2].mean(), edges[-2:].mean()
    slack = 0.02 * np.diff(edges).min()
    if max(first, axis.centres[0]) < low - slack or min(last, axis.centres[-1]) > high + slack:
        raise InputError(
            f"grid.{key}: the cells' centres run from {axis.centres[0]:.4g} to {axis.centres[-1]:.4g}, but "
            f"{source} covers only {low:.4g} to {high:.4g}. Narrow the grid, or use models that reach further"
        )
