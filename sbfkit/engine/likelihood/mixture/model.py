"""A mesh's densities and count at any θ and births, and their gradients.

    born, IMF ──NodeStars──► stars ──× gains──┐
                                              ├──mixture_at──► w, μ, Σ ──┬──densities────► λ at each point
    θ ──displace──► Motion ──log_gains────────┘                          └──count_stars──► the count

`densities` and `count_stars` give their gradients in w, μ and Σ as they go. `MeshPrediction.gradient` takes those from
right to left: through the `..._pullback` of each step, and `NodeStarsAt.gradient`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.mixture import moving
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.counter import Count, Counter, ShellCount, ShellCounter
from sbfkit.engine.likelihood.mixture.density import densities
from sbfkit.engine.likelihood.mixture.gaussians import NodeGaussians, Thinning
from sbfkit.engine.likelihood.mixture.groups import Groups, group
from sbfkit.engine.likelihood.mixture.moving import Mixture, Motion
from sbfkit.engine.likelihood.prediction import MassWeights, Prediction, State, Term, lazy
from sbfkit.engine.stars.displacement import Pattern

f32 = np.float32
_NO_TABLES = np.zeros((0, 0), f32), np.zeros((0, 0), f32)


@dataclass(frozen=True)
class NodeStarsAt(ABC):
    """The stars on each node at one point of the posterior, before the models' errors and the survey change them."""

    state: State
    weights: MassWeights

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
    def per_birth(self, per_node: FloatArray) -> FloatArray:
        """For each entry of `born`, the sum of `per_node` over the stars of one birth."""

    @abstractmethod
    def gradient(self, d_stars: FloatArray, d_shift: FloatArray) -> tuple[FloatArray, FloatArray]:
        """In `born` and in θ, the gradient of d_stars · stars + d_shift · shift, with `total` held."""


class NodeStars(Protocol):
    """Puts stars on the nodes: `GridStars`, `DustedStars` or `ClusterStars`."""

    @property
    def nbytes(self) -> int: ...

    def at(self, state: State, weights: MassWeights) -> NodeStarsAt: ...


class Subsample(NamedTuple):
    """The stars of one stratum that have some set of bands, and the nodes' Gaussians in those."""

    groups: Groups
    gaussians: NodeGaussians


@dataclass(frozen=True)
class Mesh:
    node_stars: NodeStars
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
    subsamples: tuple[Subsample, ...]
    axes: Axes
    """Those by which the stars are grouped."""
    origin: FloatArray
    """The magnitudes from which the subsamples and the counter measure."""

    @property
    def nbytes(self) -> int:
        tables = [*self.patterns, self.thinning, *(subsample.gaussians for subsample in self.subsamples)]
        return self.node_stars.nbytes + self.counter.nbytes + sum(array.nbytes for table in tables for array in table)

    def read_at(self, catalog: Catalog) -> Self:
        """To be read at other points of the same catalog, such as at each of its stars."""
        pairs = zip(self.subsamples, group(catalog, self.axes, self.origin), strict=True)
        return replace(
            self,
            subsamples=tuple(subsample._replace(groups=groups) for subsample, (_, groups) in pairs),
            counter=self.counter.trusting(catalog.trust, self.origin),
        )

    def predict(self, term: Term, state: State, weights: MassWeights) -> "MeshPrediction":
        return MeshPrediction(term, state, weights, self, self.node_stars.at(state, weights))


@dataclass(frozen=True)
class MeshPrediction(Prediction):
    mesh: Mesh
    node_stars: NodeStarsAt

    @lazy
    def _motion(self) -> Motion:
        mesh, step = self.mesh, (self.state.theta - self.mesh.reference).astype(f32)
        change = np.zeros((mesh.origin.size + 1, mesh.gain.size), f32)
        if (shift := self.node_stars.shift) is not None:
            change[:-1] = shift
        for pattern in mesh.patterns:
            moving.displace(pattern.shapes, pattern.effects, step[pattern.parameters], change)
        return Motion(change, moving.fading(change, mesh.thinning), self.state.theta[mesh.widths] ** 2)

    @lazy
    def _gains(self) -> FloatArray:
        """The factor on each node's stars."""
        return np.exp(moving.log_gains(self._motion, self.mesh.gain, self.mesh.thinning))

    @lazy
    def _stars(self) -> FloatArray:
        """On each node, for a total of one birth."""
        return self.node_stars.stars() * self._gains

    @lazy
    def _counted_with_gradient(self) -> Count | ShellCount:
        return self.mesh.counter.at(self._stars, self._motion, True)

    @lazy
    def _counted(self) -> Count | ShellCount:
        if not self.weights.with_gradient:
            return self.mesh.counter.at(self._stars, self._motion, False)
        return self._counted_with_gradient

    @property
    def chances(self) -> FloatArray:
        """That a star of each node enters the catalog."""
        return self._counted.chances

    def _count(self) -> float:
        return self.node_stars.total * float(np.sum(self._stars * self.chances, dtype=float))

    @property
    def _per_detection(self) -> np.float32:
        return f32(min(self.node_stars.total / self.count, 1e20))

    def _detected(self) -> FloatArray:
        return np.maximum(self.node_stars.per_birth(self.chances * self._gains), 0)

    def _densities(
        self, stars: FloatArray, with_gradient: bool = False, tables: tuple[FloatArray, FloatArray] = _NO_TABLES
    ) -> tuple[FloatArray, list[Mixture]]:
        """The density at each point; and for each subsample, the gradient of its log likelihood in its mixture."""
        density, d_mixtures = np.empty(self.term.stars.size), []
        background = self.background if with_gradient else density
        for groups, gaussians in self.mesh.subsamples:
            mixture = moving.mixture_at(gaussians, stars * self._per_detection, self._motion)
            d_mixture = Mixture._make(np.empty_like(part if with_gradient else part[:0]) for part in mixture)
            unrolled = (0,) * gaussians.bands.size, (0,) * gaussians.bands.size * groups.own_errors
            densities(groups, gaussians, mixture, self.term.stars, background, density, d_mixture, tables, *unrolled)
            d_mixtures.append(d_mixture)
        if density[of_shells := self.term.of_shells].size:
            counted, column = self._counted, (stars * self._per_detection)[:, None]
            assert isinstance(counted, ShellCount)
            density[of_shells] = counted.in_shells(column)[:, 0]
            if tables[0].size:
                tables[1][of_shells] = counted.in_shells(column * tables[0])
        return density, d_mixtures

    @lazy
    def _density_and_gradient(self) -> tuple[FloatArray, list[Mixture]]:
        return self._densities(self._stars, True)

    def _members(self) -> FloatArray:
        return (self._density_and_gradient if self.weights.with_gradient else self._densities(self._stars))[0]

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        return self._densities(self.node_stars.stars(by_weight, by_cell) * self._gains)[0]

    def densities_of(self, table: FloatArray) -> FloatArray:
        """Shape (point, column): the density of the stars that each column of a table (node, column) holds."""
        columns = np.zeros((self.term.stars.size, table.shape[1]), f32)
        self._densities(self._gains / self._per_detection, tables=(table, columns))
        return columns

    def gradient(self, d_count: float) -> tuple[FloatArray, FloatArray]:
        mesh, motion = self.mesh, self._motion
        d_motion = Motion._make(map(np.zeros_like, motion))

        # From the count and the densities, back to the nodes' stars and their motion.
        d_shells = self.factors[self.term.of_shells] * self._per_detection
        d_stars = self._counted_with_gradient.pullback(f32(d_count * self.node_stars.total), d_shells, d_motion)
        for (_, gaussians), d_mixture in zip(mesh.subsamples, self._density_and_gradient[1], strict=True):
            moving.mixture_pullback(gaussians, motion.faded, d_mixture, f32(1), d_motion)
            d_stars += d_mixture.weight * gaussians.share * self._per_detection
        moving.log_gains_pullback(d_stars * self._stars, motion.faded, mesh.thinning, d_motion)

        # From those, back to the births and θ.
        d_born, d_theta = self.node_stars.gradient(d_stars * self._gains, d_motion.change[:-1])
        for pattern in mesh.patterns:
            d_theta[pattern.parameters] += moving.displace_pullback(pattern.shapes, pattern.effects, d_motion.change)
        d_theta[mesh.widths] += 2 * self.state.theta[mesh.widths] * d_motion.squares
        return d_born, d_theta
