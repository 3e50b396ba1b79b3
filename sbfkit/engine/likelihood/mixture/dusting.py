"""Dust on a mesh, in a second step: the cells put stars on nodes without it, and slabs of A_V carry them to the rest.

    stars(node) = Σ_source Σ_slab stars(source) × share(age of source, slab; θ) × carried(source, slab, node)

Only the shares depend on the dust's parameters, so those are fitted without laying the nodes again.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.grid import Grid
from sbfkit.engine.likelihood.mixture.cells import Cells
from sbfkit.engine.likelihood.mixture.deposit import Deposit, stars_on_nodes, sums_by_column
from sbfkit.engine.likelihood.mixture.model import Load
from sbfkit.engine.likelihood.prediction import State, Weights, lazy
from sbfkit.engine.parameters.theta import Parameters
from sbfkit.engine.stars.dust import AV, EDGES, STEPS, ZERO, OwnDust

THINNEST_STEPS, THICKENING = 3, 0.18
"""A slab holds at least so many steps of A_V, and otherwise this share of its own A_V."""
NEGLIGIBLE = 1e-4
"""A slab is left out at an age where it could never hold this share of the stars."""
AGES_IN_CELL = (np.arange(3) + 0.5) / 3
PROBE = 1e-5
"""Of a prior's width: the step of the differences by which the shares are followed."""

f32 = np.float32


def _slab_starts() -> IntArray:
    """The first step of each slab. That of no dust is a slab to itself, of no thickness."""
    away = [1]
    while away[-1] < STEPS:
        away.append(away[-1] + max(THINNEST_STEPS, round(THICKENING * away[-1])))
    return np.unique(np.clip([*(ZERO + 1 - np.array(away)), *(ZERO + np.array(away))], 0, STEPS))[:-1]


STARTS = _slab_starts()
_EDGES = np.append(EDGES[STARTS], EDGES[-1])
CENTRES, THICKNESSES = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(_EDGES) * (AV[STARTS] != 0)


class Slabs(NamedTuple):
    """A run's dust in slabs of A_V. The cells of age that have the same dust at every θ make a group."""

    dust: OwnDust
    group: IntArray
    """Of each cell of age."""
    ages: FloatArray
    """Shape (group, age): some that stand for each."""
    used: FloatArray
    """Shape (group, slab): the largest share that the priors allow."""

    @classmethod
    def of(cls, dust: OwnDust, grid: Grid) -> Self:
        ages = grid.age.bounds[:-1, None] + np.diff(grid.age.bounds)[:, None] * AGES_IN_CELL
        every = cls(dust, np.arange(len(ages)), ages, np.zeros(0))
        shares = np.stack([every.shares(values) for values in dust.probes()], axis=1)
        _, first, group = np.unique(shares.round(7), axis=0, return_index=True, return_inverse=True)
        return cls(dust, group.ravel(), ages[first], shares.max(axis=1)[first])

    def shares(self, values: Mapping[str, float]) -> FloatArray:
        """Shape (group, slab)."""
        in_steps = self.dust.shares(values, self.ages.ravel())
        return np.asarray(np.add.reduceat(in_steps, STARTS, axis=1).reshape(*self.ages.shape, -1).mean(axis=1))


@dataclass(frozen=True)
class DustedCells:
    cells: Cells
    """On the sources, of which each group of ages has its own."""
    carried: Deposit
    """With a column for each source and slab that could be seen."""
    source: IntArray
    share: IntArray
    """Each column's place in the flat `Slabs.shares`."""
    slabs: Slabs
    parameters: Parameters

    @property
    def nbytes(self) -> int:
        return self.cells.nbytes + self.carried.nbytes

    def shares(self, theta: FloatArray) -> FloatArray:
        return self.slabs.shares(self.parameters.named(theta[: len(self.parameters.reported)])).ravel()

    def load(self, state: State, weights: Weights) -> Load:
        return _DustedLoad(state, weights, self, self.cells.load(state, weights))

    def table(self, state: State, weights: Weights) -> FloatArray:
        """As that of `Cells`."""
        carried, table = self.carried, self.cells.table(state, weights)
        shape, columns = (len(carried.ticks), self.source.size), np.arange(self.source.size)
        shares = self.shares(state.theta)[self.share].astype(f32)
        from_sources = sparse.csc_array((shares, (columns, self.source)), (columns.size, len(table)))
        return np.asarray(
            sparse.csc_array((carried.stars, carried.nodes, carried.starts), shape) @ from_sources @ table
        )


@dataclass(frozen=True)
class _DustedLoad(Load):
    supply: DustedCells
    clear: Load

    @lazy
    def _shares(self) -> FloatArray:
        return self.supply.shares(self.state.theta)

    @lazy
    def _column_shares(self) -> FloatArray:
        return np.where(self._shares > 1e-9, self._shares, 0).astype(f32).take(self.supply.share)

    @lazy
    def _sources(self) -> FloatArray:
        """The stars of each column's source."""
        return self.clear.stars().take(self.supply.source)

    def stars(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        if isinstance(by_weight, float) and isinstance(by_cell, float):
            sources = self._sources * f32(by_weight * by_cell)
        else:
            sources = self.clear.stars(by_weight, by_cell).take(self.supply.source)
        columns = sources * self._column_shares
        return stars_on_nodes(self.supply.carried, np.where(columns > 1e-20, columns, f32(0)))

    def _by_column(self, by_node: FloatArray) -> FloatArray:
        return sums_by_column(self.supply.carried, by_node, self._column_shares)

    def _by_source(self, by_column: FloatArray) -> FloatArray:
        sources = len(self.supply.cells.deposit.ticks)
        return np.bincount(self.supply.source, by_column * self._column_shares, sources).astype(f32)

    def per_birth(self, by_node: FloatArray) -> FloatArray:
        return self.clear.per_birth(self._by_source(self._by_column(by_node)))

    def slopes(self, by_stars: FloatArray, by_shift: FloatArray) -> tuple[FloatArray, FloatArray]:
        supply, theta, by_column = self.supply, self.state.theta, self._by_column(by_stars)
        by_born, by_theta = self.clear.slopes(self._by_source(by_column), by_shift)
        if self.weights.slopes is not None and supply.slabs.dust.free:
            by_share = np.bincount(supply.share, by_column * self._sources, self._shares.size)
            for name, prior in supply.slabs.dust.free.items():
                # Towards the middle of the prior, so that the step never leaves its range.
                place, moved = supply.parameters.names.index(name), theta.copy()
                step = PROBE * prior.spread * (1 if theta[place] < prior.centre else -1)
                moved[place] += step
                by_theta[place] += by_share @ (supply.shares(moved) - self._shares) / step
        return by_born, by_theta
