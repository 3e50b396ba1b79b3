"""The stars that the births in the grid's cells put on a mesh's nodes.

stars[node] = Σ_column deposit[node, column] · born[cell of the column] · (the column's IMF weight, now over then)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.mixture.deposit import Deposit, stars_on_nodes, stars_on_nodes_pullback, summed_columns
from sbfkit.engine.likelihood.mixture.model import NodeStarsAt
from sbfkit.engine.likelihood.prediction import MassWeights, State, lazy

f32 = np.float32


class Columns(NamedTuple):
    """What each column of a deposit stands for: a cell's single stars or binaries, in a range of masses."""

    cell: IntArray
    weight: IntArray
    """The place in the IMF's weights that stands for it."""
    per_weight: FloatArray
    """The inverse of that weight when the deposit was made."""
    log_mass: FloatArray
    """The nodes of the IMF's weights."""

    def factors(self, weights: MassWeights) -> FloatArray:
        """Each column's weight, relative to the one that is in the deposit."""
        return np.asarray(weights.values[self.weight] * self.per_weight)


@dataclass(frozen=True)
class GridStars:
    deposit: Deposit
    columns: Columns

    @property
    def nbytes(self) -> int:
        return self.deposit.nbytes

    def at(self, state: State, weights: MassWeights) -> NodeStarsAt:
        return _GridStarsAt(state, weights, self.deposit, self.columns)

    def table(self, state: State, weights: MassWeights) -> FloatArray:
        """Shape (node, cell): the stars of one birth."""
        return summed_columns(self.deposit, self.columns.factors(weights), self.columns.cell, self.columns.cell[-1] + 1)


@dataclass(frozen=True)
class _GridStarsAt(NodeStarsAt):
    deposit: Deposit
    columns: Columns

    @lazy
    def _imf(self) -> FloatArray:
        return self.columns.factors(self.weights)

    def stars(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        deposit, columns = self.deposit, self.columns
        if np.ndim(by_weight):
            step, count = columns.log_mass[1] - columns.log_mass[0], columns.log_mass.size
            place = np.clip(np.rint((deposit.log_mass - f32(columns.log_mass[0])) / f32(step)), 0, count - 1)
            channel = np.repeat((columns.weight // count * count).astype(np.int32), np.diff(deposit.starts))
            factors = np.asarray(by_weight, f32)[channel + place.astype(np.int32)]
            deposit = deposit._replace(stars=deposit.stars * factors)
        shares = (self.state.born * by_cell)[columns.cell] / self.total * self._imf
        # Subnormal numbers would slow every later pass.
        return stars_on_nodes(deposit, np.where(shares > 1e-15, shares, 0))

    def _summed_by_cell(self, d_column: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.columns.cell, d_column * self._imf, self.state.born.size), float)

    def per_birth(self, per_node: FloatArray) -> FloatArray:
        return self._summed_by_cell(stars_on_nodes_pullback(self.deposit, per_node, self._imf))

    def gradient(self, d_stars: FloatArray, d_shift: FloatArray) -> tuple[FloatArray, FloatArray]:
        d_column, d_theta = stars_on_nodes_pullback(self.deposit, d_stars, self._imf), np.zeros(self.state.theta.size)
        d_column /= self.total
        if self.weights.jacobian is not None:
            d_weight = d_column * self.state.born[self.columns.cell] * self.columns.per_weight
            d_theta[: len(self.weights.jacobian)] = self.weights.jacobian[:, self.columns.weight] @ d_weight
        return self._summed_by_cell(d_column), d_theta
