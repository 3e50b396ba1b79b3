"""A mesh's densities and count at any θ and births, and their gradients."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.mixture import moving
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.counter import Count, Counter, ShellCount, ShellCounter
from sbfkit.engine.likelihood.mixture.moving import Motion, Moved
from sbfkit.engine.likelihood.mixture.reading import read
from sbfkit.engine.likelihood.mixture.spots import Spots, Thinning
from sbfkit.engine.likelihood.mixture.stars import Groups, group
from sbfkit.engine.likelihood.prediction import Prediction, State, Term, Weights, lazy
from sbfkit.engine.stars.displacement import Pattern

f32 = np.float32
_NO_TABLES = np.zeros((0, 0), f32), np.zeros((0, 0), f32)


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
    """The stars of one stratum that have some set of bands, and the nodes' Gaussians in those."""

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
    """With their shapes and effects as `node_last` gives them."""
    widths: IntArray
    """The places in θ of the parameters that widen the nodes' Gaussians, such as a fitted scatter."""
    thinning: Thinning
    counter: Counter | ShellCounter
    readers: tuple[Reader, ...]
    axes: Axes
    """Those by which the stars are grouped."""
    origin: FloatArray
    """The magnitudes from which the readers measure."""

    @property
    def nbytes(self) -> int:
        tables = [*self.patterns, self.thinning, *(reader.spots for reader in self.readers)]
        return self.supply.nbytes + self.counter.nbytes + sum(array.nbytes for table in tables for array in table)

    def read_at(self, catalog: Catalog) -> Self:
        """To be read at other points of the same catalog, such as at each of its stars."""
        pairs = zip(self.readers, group(catalog, self.axes, self.origin), strict=True)
        return replace(
            self,
            readers=tuple(reader._replace(groups=groups) for reader, (_, groups) in pairs),
            counter=self.counter.trusting(catalog.trust, self.origin),
        )

    def predict(self, term: Term, state: State, weights: Weights) -> "MeshPrediction":
        return MeshPrediction(term, state, weights, self, self.supply.load(state, weights))


@dataclass(frozen=True)
class MeshPrediction(Prediction):
    mesh: Mesh
    load: Load

    @lazy
    def _motion_and_gains(self) -> tuple[Motion, FloatArray]:
        mesh, step = self.mesh, (self.state.theta - self.mesh.reference).astype(f32)
        change = np.zeros((mesh.origin.size + 1, mesh.gain.size), f32)
        if (shift := self.load.shift) is not None:
            change[:-1] = shift
        for pattern in mesh.patterns:
            moving.add_change(pattern.shapes, pattern.effects, step[pattern.parameters], change)
        logs, faded = moving.log_gains(change, mesh.gain, mesh.thinning)
        return Motion(change, faded, self.state.theta[mesh.widths] ** 2), np.exp(logs)

    @property
    def _motion(self) -> Motion:
        return self._motion_and_gains[0]

    @property
    def _gains(self) -> FloatArray:
        """The factor on each node's stars."""
        return self._motion_and_gains[1]

    @lazy
    def _stars(self) -> FloatArray:
        """On each node, for a total of one birth."""
        return self.load.stars() * self._gains

    @lazy
    def _counted_in_full(self) -> Count | ShellCount:
        return self.mesh.counter.at(self._stars, self._motion, True)

    @lazy
    def _counted(self) -> Count | ShellCount:
        if self.weights.slopes is None:
            return self.mesh.counter.at(self._stars, self._motion, False)
        return self._counted_in_full

    @property
    def chances(self) -> FloatArray:
        """That a star of each node enters the catalog."""
        return self._counted.chances

    def _count(self) -> float:
        return self.load.total * float(np.sum(self._stars * self.chances, dtype=float))

    @property
    def _per_detection(self) -> np.float32:
        return f32(min(self.load.total / self.count, 1e20))

    def _detected(self) -> FloatArray:
        return np.maximum(self.load.per_birth(self.chances * self._gains), 0)

    def _read(
        self, stars: FloatArray, with_slopes: bool = False, tables: tuple[FloatArray, FloatArray] = _NO_TABLES
    ) -> tuple[FloatArray, list[Moved]]:
        """The density at each point; and for each reader, the slopes of its part of the log likelihood."""
        density, slopes = np.empty(self.term.stars.size), []
        background = self.background if with_slopes else density
        for groups, spots in self.mesh.readers:
            nodes = moving.moved(spots, stars * self._per_detection, self._motion)
            slopes.append(Moved._make(np.empty_like(part if with_slopes else part[:0]) for part in nodes))
            unrolled = (0,) * spots.bands.size, (0,) * spots.bands.size * groups.own_errors
            read(groups, spots, nodes, self.term.stars, background, density, slopes[-1], tables, *unrolled)
        if density[of_shells := self.term.of_shells].size:
            counted, column = self._counted, (stars * self._per_detection)[:, None]
            assert isinstance(counted, ShellCount)
            density[of_shells] = counted.in_shells(column)[:, 0]
            if tables[0].size:
                tables[1][of_shells] = counted.in_shells(column * tables[0])
        return density, slopes

    @lazy
    def _read_with_slopes(self) -> tuple[FloatArray, list[Moved]]:
        return self._read(self._stars, True)

    def _members(self) -> FloatArray:
        return (self._read(self._stars) if self.weights.slopes is None else self._read_with_slopes)[0]

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        return self._read(self.load.stars(by_weight, by_cell) * self._gains)[0]

    def densities_of(self, table: FloatArray) -> FloatArray:
        """Shape (point, column): the density of the stars that each column of a table (node, column) holds."""
        densities = np.zeros((self.term.stars.size, table.shape[1]), f32)
        self._read(self._gains / self._per_detection, tables=(table, densities))
        return densities

    def slopes(self, by_count: float) -> tuple[FloatArray, FloatArray]:
        mesh, faded, by_chance = self.mesh, self._motion.faded, f32(by_count * self.load.total)
        slopes, by_shells = Motion._make(map(np.zeros_like, self._motion)), self.factors[self.term.of_shells]
        by_stars = self._counted_in_full.pull_back(by_chance, by_shells * self._per_detection, slopes)
        for reader, by_moved in zip(mesh.readers, self._read_with_slopes[1], strict=True):
            moving.before_moving(reader.spots, faded, by_moved, f32(1), slopes)
            by_stars += by_moved.height * reader.spots.weight * self._per_detection
        moving.through_gains(by_stars * self._stars, faded, mesh.thinning, slopes)

        by_born, by_theta = self.load.slopes(by_stars * self._gains, slopes.change[:-1])
        for pattern in mesh.patterns:
            by_theta[pattern.parameters] += moving.by_coefficients(pattern.shapes, pattern.effects, slopes.change)
        by_theta[mesh.widths] += 2 * self.state.theta[mesh.widths] * slopes.squares
        return by_born, by_theta
