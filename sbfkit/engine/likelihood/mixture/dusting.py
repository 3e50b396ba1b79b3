"""Dust on a mesh, in a second step: the cells put stars on nodes without it, and slabs of A_V carry them to the rest.

    stars(node) = Σ_source Σ_slab stars(source) × share(age of source, slab; θ) × carried(source, slab, node)

Only the shares depend on the dust's parameters, so those are fitted without laying the nodes again.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.grid import Grid
from sbfkit.engine.likelihood.mixture.deposit import Deposit
from sbfkit.engine.likelihood.mixture.grid_stars import GridStars
from sbfkit.engine.likelihood.mixture.model import NodeStarsAt
from sbfkit.engine.likelihood.prediction import MassWeights, State, lazy
from sbfkit.engine.parameters.theta import Parameters
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.stars.dust import AV, EDGES, STEPS, ZERO, OwnDust

THINNEST_STEPS, THICKENING = 3, 0.18
"""A slab holds at least so many steps of A_V, and otherwise this share of its own A_V."""
NEGLIGIBLE = 1e-4
"""A slab is left out at an age where it could never hold this share of the stars."""
REACHES, BEYOND_REACH = np.array([0.5, 0.75, 1.1, 1.6, 2.3, 3.3, 5, np.inf]), 0.003
"""A mesh follows each group to the first of these A_V that all but this share of its stars lie below."""
TRACE = 1e-3
AGES_IN_CELL = 0.5 + np.array([-1, 1]) / 12**0.5
"""The two points of Gauss's rule."""
PROBE = 1e-5
"""Of a prior's width: the step of the differences by which the shares are followed."""

f32, u64 = np.float32, np.uint64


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
    used: BoolArray
    """Shape (group, slab): those that can hold stars."""

    @classmethod
    def of(cls, dust: OwnDust, grid: Grid) -> Self:
        ages = grid.age.bounds[:-1, None] + np.diff(grid.age.bounds)[:, None] * AGES_IN_CELL
        every = cls(dust, np.arange(len(ages)), ages, np.ones((len(ages), STARTS.size), bool))
        shares = np.stack([every.shares(values) for values in dust.probes()], axis=1)
        _, first, group = np.unique(shares.round(7), axis=0, return_index=True, return_inverse=True)
        return cls(dust, group.ravel(), ages[first], shares.max(axis=1)[first] > NEGLIGIBLE)

    @property
    def spread(self) -> float:
        """The largest standard deviation of A_V at any age, at the middle of the priors."""
        shares = self.shares({})
        return float(np.sqrt(max(np.max(shares @ CENTRES**2 - (shares @ CENTRES) ** 2), 0)))

    def near(self, values: Mapping[str, float]) -> Self:
        """Without the thick slabs that hardly any star reaches at these values. They would be most of the work."""
        needed = (np.cumsum(self.shares(values), axis=1) < 1 - BEYOND_REACH).sum(axis=1)
        reach = REACHES[np.searchsorted(REACHES, _EDGES[needed + 1])]
        return self._replace(used=self.used & (_EDGES[:-1] < reach[:, None]))

    def shares(self, values: Mapping[str, float]) -> FloatArray:
        """Shape (group, slab). The last slab that is used also takes the stars beyond it."""
        in_steps = self.dust.shares(values, self.ages.ravel())
        shares = np.add.reduceat(in_steps, STARTS, axis=1).reshape(*self.ages.shape, -1).mean(axis=1) * self.used
        last = STARTS.size - 1 - self.used[:, ::-1].argmax(axis=1)
        shares[np.arange(last.size), last] += 1 - shares.sum(axis=1)
        return np.asarray(shares)


def worth_carrying(sources: Deposit, cell: IntArray) -> BoolArray:
    """The sources that hold all but a trace of each cell's stars. `cell` is that of each column.

    The others, about a fifth of the sources, belong to the swiftest phases. Their stars are lost behind any dust.
    """
    shape, worth = (len(sources.ticks), cell.size), np.zeros(len(sources.ticks), bool)
    in_cells = sparse.csr_array((np.ones(cell.size), (np.arange(cell.size), cell)))
    stars = sparse.csc_array(sparse.csc_array((sources.stars, sources.nodes, sources.starts), shape) @ in_cells)
    for start, end in pairwise(stars.indptr):
        order = start + np.argsort(stars.data[start:end], kind="stable")
        worth[stars.indices[order[np.cumsum(stars.data[order]) > TRACE * stars.data[order].sum()]]] = True
    return worth


@dataclass(frozen=True)
class DustedStars:
    cells: GridStars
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

    def at(self, state: State, weights: MassWeights) -> NodeStarsAt:
        return _DustedStarsAt(state, weights, self, self.cells.at(state, weights))

    def table(self, state: State, weights: MassWeights) -> FloatArray:
        """As that of `GridStars`."""
        carried, table = self.carried, self.cells.table(state, weights)
        shape, columns = (len(carried.ticks), self.source.size), np.arange(self.source.size)
        shares = self.shares(state.theta)[self.share].astype(f32)
        from_sources = sparse.csc_array((shares, (columns, self.source)), (columns.size, len(table)))
        return np.asarray(
            sparse.csc_array((carried.stars, carried.nodes, carried.starts), shape) @ from_sources @ table
        )


@compiled
def _carry(carried: Deposit, source: IntArray, share: IntArray, sources: FloatArray, shares: FloatArray) -> FloatArray:
    """The stars on each node, from those on each source."""
    stars = np.zeros(len(carried.ticks), f32)
    for column in range(source.size):
        factor = sources[source[column]] * shares[share[column]]
        # Subnormal numbers would slow every later pass.
        if factor > 1e-20:
            for entry in range(u64(carried.starts[column]), u64(carried.starts[column + 1])):
                stars[carried.nodes[entry]] += factor * carried.stars[entry]
    return stars


@compiled
def _carry_pullback(
    carried: Deposit, source: IntArray, share: IntArray, sources: FloatArray, shares: FloatArray, d_node: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The gradient of d_node · `_carry`, in the sources and in the shares."""
    d_source, d_share = np.zeros(sources.size, f32), np.zeros(shares.size)
    for column in range(source.size):
        if shares[share[column]] > 0:
            total = f32(0)
            for entry in range(u64(carried.starts[column]), u64(carried.starts[column + 1])):
                total += d_node[carried.nodes[entry]] * carried.stars[entry]
            d_source[source[column]] += total * shares[share[column]]
            d_share[share[column]] += total * sources[source[column]]
    return d_source, d_share


@dataclass(frozen=True)
class _DustedStarsAt(NodeStarsAt):
    node_stars: DustedStars
    clear: NodeStarsAt

    @lazy
    def _shares(self) -> FloatArray:
        return self.node_stars.shares(self.state.theta)

    @lazy
    def _sources(self) -> FloatArray:
        return self.clear.stars()

    def _carrying(self, sources: FloatArray) -> tuple[Deposit, IntArray, IntArray, FloatArray, FloatArray]:
        shares = np.where(self._shares > 1e-7, self._shares, 0).astype(f32)
        return self.node_stars.carried, self.node_stars.source, self.node_stars.share, sources, shares

    def stars(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        if isinstance(by_weight, float) and isinstance(by_cell, float):
            return _carry(*self._carrying(self._sources * f32(by_weight * by_cell)))
        return _carry(*self._carrying(self.clear.stars(by_weight, by_cell)))

    def per_birth(self, per_node: FloatArray) -> FloatArray:
        return self.clear.per_birth(_carry_pullback(*self._carrying(self._sources), per_node)[0])

    def gradient(self, d_stars: FloatArray, d_shift: FloatArray) -> tuple[FloatArray, FloatArray]:
        node_stars, theta = self.node_stars, self.state.theta
        d_source, d_share = _carry_pullback(*self._carrying(self._sources), d_stars)
        d_born, d_theta = self.clear.gradient(d_source, d_shift)
        if self.weights.with_gradient:
            for name, prior in node_stars.slabs.dust.free.items():
                # Towards the middle of the prior, so that the step never leaves its range.
                place, moved = node_stars.parameters.names.index(name), theta.copy()
                step = PROBE * prior.spread * (1 if theta[place] < prior.centre else -1)
                moved[place] += step
                d_theta[place] += d_share @ (node_stars.shares(moved) - self._shares) / step
        return d_born, d_theta
