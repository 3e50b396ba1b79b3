"""A mesh's densities and count at any θ and births, and their gradients."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.passing import Chances, Passing
from sbfkit.engine.likelihood.mixture.reading import Moved, read
from sbfkit.engine.likelihood.mixture.spots import Spots, Thinning
from sbfkit.engine.likelihood.mixture.stars import Catalog, Groups, group
from sbfkit.engine.likelihood.prediction import Prediction, State, Term, Weights, lazy
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.stars.displacement import Pattern

f32 = np.float32


@dataclass(frozen=True)
class Load(ABC):
    """The stars on each node at one point of the posterior, before the models' errors and the survey change them."""

    state: State
    weights: Weights

    @lazy
    def total(self) -> float:
        """Of the births."""
        return max(float(self.state.born.sum()), 1e-300)

    @property
    def shift(self) -> FloatArray | None:
        """Shape (band, node): how far the nodes have moved since the reference, if the population moves them."""
        return None

    @abstractmethod
    def stars(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        """For each of the `total` births, and counted as in `Prediction.moment`."""

    @abstractmethod
    def per_birth(self, by_node: FloatArray) -> FloatArray:
        """For each entry of `born`, the sum of `by_node` over the stars of one birth."""

    @abstractmethod
    def slopes(self, by_stars: FloatArray, by_shift: FloatArray) -> tuple[FloatArray, FloatArray]:
        """In `born` and in θ, the gradient of by_stars · stars + by_shift · shift, with `total` held."""


class Supply(Protocol):
    """Puts stars on the nodes: from the grid's cells, or from one isochrone."""

    @property
    def nbytes(self) -> int: ...

    def load(self, state: State, weights: Weights) -> Load: ...


class Reader(NamedTuple):
    """The stars that have some set of bands, and the nodes' Gaussians in those."""

    bands: IntArray
    groups: Groups
    spots: Spots


@dataclass(frozen=True)
class Mesh:
    supply: Supply
    reference: FloatArray
    """The θ from which the nodes' moves are measured."""
    gain: FloatArray
    """The log of the factor on each node's stars there."""
    patterns: tuple[Pattern, ...]
    """Each as `Pattern.node_last` gives it."""
    widths: IntArray
    """The places in θ of the parameters that widen the nodes' Gaussians, such as a fitted scatter."""
    thinning: Thinning
    passing: Passing
    readers: tuple[Reader, ...]
    axes: Axes
    """Those by which the stars are grouped."""
    origin: FloatArray
    """The magnitudes from which the readers measure."""

    @property
    def nbytes(self) -> int:
        tables = [*self.patterns, self.thinning, *(reader.spots for reader in self.readers)]
        return self.supply.nbytes + self.passing.nbytes + sum(array.nbytes for table in tables for array in table)

    def read_at(self, catalog: Catalog) -> Self:
        """To be read at other points of the same catalog: at all its stars, or at those of another merging."""
        pairs = zip(self.readers, group(catalog, self.axes, self.origin), strict=True)
        return replace(self, readers=tuple(reader._replace(groups=groups) for reader, (_, groups) in pairs))

    def predict(self, term: Term, state: State, weights: Weights) -> Prediction:
        return _MeshPrediction(term, state, weights, self, self.supply.load(state, weights))


@compiled
def _add_change(fields: FloatArray, effects: FloatArray, change: FloatArray) -> None:
    for field in range(effects.shape[0]):
        for b in range(effects.shape[1]):
            for node in range(effects.shape[2]):
                change[b, node] += fields[field, node] * effects[field, b, node]


@compiled
def _by_field(effects: FloatArray, by_change: FloatArray) -> FloatArray:
    by_field = np.zeros((effects.shape[0], effects.shape[2]), f32)
    for field in range(effects.shape[0]):
        for b in range(effects.shape[1]):
            for node in range(effects.shape[2]):
                by_field[field, node] += effects[field, b, node] * by_change[b, node]
    return by_field


@compiled
def _gains(change: FloatArray, gain: FloatArray, thinning: Thinning) -> tuple[FloatArray, FloatArray]:
    """The factor on each node's stars, and the magnitudes by which it has faded."""
    bands = len(change) - 1
    logs, faded = gain + change[bands], np.zeros(gain.size, f32)
    for b in range(bands):
        for node in range(gain.size):
            logs[node] += thinning.slope[node, b] * change[b, node]
            faded[node] += thinning.fading[b] * change[b, node]
    for node in range(gain.size):
        logs[node] = math.exp(min(logs[node] + thinning.bend[node] * faded[node] ** 2 / f32(2), f32(30)))
    return logs, faded


@compiled
def _moved(
    spots: Spots, bands: IntArray, stars: FloatArray, change: FloatArray, faded: FloatArray, squares: FloatArray
) -> Moved:
    moved = Moved(stars * spots.weight, np.empty_like(spots.centre), np.empty_like(spots.variance))
    for k, b in enumerate(bands):
        for node in range(stars.size):
            moved.centre[node, k] = spots.centre[node, k] + change[b, node] + spots.drift[node, k] * faded[node]
            moved.variance[node, k] = spots.variance[node, k] + spots.growth[node, k] * faded[node]
    for width in range(squares.size):
        for node in range(stars.size):
            for k in range(bands.size):
                moved.variance[node, k] += f32(squares[width]) * spots.widening[width, node, k]
    return moved


class _Slopes(NamedTuple):
    """Of a sum over the stars, in what `_moved` is given."""

    stars: FloatArray
    change: FloatArray
    faded: FloatArray
    squares: FloatArray


@compiled
def _before_moving(spots: Spots, bands: IntArray, by_moved: Moved, slopes: _Slopes) -> None:
    """Add what `_moved` passes on to `slopes`."""
    for node in range(spots.weight.size):
        slopes.stars[node] += by_moved.height[node] * spots.weight[node]
    for k, b in enumerate(bands):
        for node in range(spots.weight.size):
            slopes.change[b, node] += by_moved.centre[node, k]
            slopes.faded[node] += by_moved.centre[node, k] * spots.drift[node, k]
            slopes.faded[node] += by_moved.variance[node, k] * spots.growth[node, k]
    for width in range(slopes.squares.size):
        total = 0.0
        for node in range(spots.weight.size):
            for k in range(bands.size):
                total += by_moved.variance[node, k] * spots.widening[width, node, k]
        slopes.squares[width] += total


@compiled
def _through_gains(slopes: _Slopes, stars: FloatArray, faded: FloatArray, thinning: Thinning) -> None:
    """Add what `_gains` passes on to `slopes.change`."""
    bands = len(slopes.change) - 1
    for node in range(stars.size):
        by_log = slopes.change[bands, node] = slopes.stars[node] * stars[node]
        by_faded = slopes.faded[node] + by_log * thinning.bend[node] * faded[node]
        for b in range(bands):
            slopes.change[b, node] += by_faded * thinning.fading[b] + by_log * thinning.slope[node, b]


@dataclass(frozen=True)
class _MeshPrediction(Prediction):
    mesh: Mesh
    load: Load

    @lazy
    def _change(self) -> FloatArray:
        """Shape (band + 1, node): since the reference."""
        mesh, step = self.mesh, (self.state.theta - self.mesh.reference).astype(f32)
        change = np.zeros((mesh.origin.size + 1, mesh.gain.size), f32)
        if (shift := self.load.shift) is not None:
            change[:-1] = shift
        for pattern in mesh.patterns:
            _add_change(step[pattern.parameters] @ pattern.shapes, pattern.effects, change)
        return change

    @lazy
    def _gains(self) -> tuple[FloatArray, FloatArray]:
        return _gains(self._change, self.mesh.gain, self.mesh.thinning)

    @lazy
    def _squares(self) -> FloatArray:
        return self.state.theta[self.mesh.widths] ** 2

    @lazy
    def _chances(self) -> Chances:
        return self.mesh.passing.at(self._change, self._squares)

    @lazy
    def _stars(self) -> FloatArray:
        """On each node, for a total of one birth."""
        return self.load.stars() * self._gains[0]

    def _count(self) -> float:
        return self.load.total * float(np.sum(self._stars * self._chances.chance, dtype=float))

    @property
    def _per_detection(self) -> np.float32:
        return f32(min(self.load.total / self.count, 1e20))

    def _detected(self) -> FloatArray:
        return np.maximum(self.load.per_birth(self._chances.chance * self._gains[0]), 0)

    def _read(self, stars: FloatArray, slopes: _Slopes | None = None) -> FloatArray:
        """The density at each point. With `slopes`, add to them."""
        density = np.empty(self.term.stars.size)
        background = self.background if slopes else density
        for bands, groups, spots in self.mesh.readers:
            moved = _moved(spots, bands, stars * self._per_detection, self._change, self._gains[1], self._squares)
            by_moved = Moved._make(np.zeros(part.shape if slopes else (0, *part.shape[1:]), f32) for part in moved)
            unrolled = (0,) * bands.size, (0,) * bands.size * groups.own_errors
            read(groups, spots, moved, self.term.stars, background, density, by_moved, *unrolled)
            if slopes:
                _before_moving(spots, bands, by_moved, slopes)
        return density

    @lazy
    def _read_with_slopes(self) -> tuple[FloatArray, _Slopes]:
        parts = self._stars, self._change, self._stars, self._squares
        slopes = _Slopes._make(np.zeros(part.shape, part.dtype) for part in parts)
        return self._read(self._stars, slopes), slopes

    def _members(self) -> FloatArray:
        return self._read(self._stars) if self.weights.slopes is None else self._read_with_slopes[0]

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        return self._read(self.load.stars(by_weight, by_cell) * self._gains[0])

    def slopes(self, by_count: float) -> tuple[FloatArray, FloatArray]:
        mesh, chances, read = self.mesh, self._chances, self._read_with_slopes[1]
        by_chance = f32(by_count * self.load.total)
        by_stars = read.stars * self._per_detection + by_chance * chances.chance
        slopes, at_edge = (
            read._replace(stars=by_stars, change=read.change.copy()),
            by_chance * self._stars[chances.edge],
        )
        slopes.change[:-1, chances.edge] += at_edge * chances.by_move
        _through_gains(slopes, self._stars, self._gains[1], mesh.thinning)

        by_born, by_theta = self.load.slopes(by_stars * self._gains[0], slopes.change[:-1])
        for pattern in mesh.patterns:
            by_theta[pattern.parameters] += _by_field(pattern.effects, slopes.change) @ pattern.shapes.T
        by_theta[mesh.widths] += 2 * self.state.theta[mesh.widths] * (read.squares + chances.by_squares @ at_edge)
        return by_born, by_theta
