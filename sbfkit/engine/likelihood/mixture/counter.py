"""How many of a mesh's stars enter the catalog: of a field at one distance, or of each of several shells."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.observation import Cut, Fading, Outline
from sbfkit.engine.likelihood.mixture import moving
from sbfkit.engine.likelihood.mixture.counting import SelectionFunction, count_stars
from sbfkit.engine.likelihood.mixture.edges import Edges
from sbfkit.engine.likelihood.mixture.gaussians import NodeGaussians
from sbfkit.engine.likelihood.mixture.moving import Mixture, Motion
from sbfkit.engine.likelihood.prediction import lazy
from sbfkit.engine.likelihood.shells import Plane
from sbfkit.engine.likelihood.steps import Steps
from sbfkit.engine.runtime.compiling import compiled, inlined

f32 = np.float32


class Counter(NamedTuple):
    """The nodes' Gaussians in all the bands, and what they must pass."""

    gaussians: NodeGaussians
    filters: Sequence[Cut | Fading | Outline]
    selection: SelectionFunction
    """Those, and the catalog's `trust`."""
    edges: Edges | None
    """In place of `filters`, for a `Blur` that has none."""

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.gaussians)

    def trusting(self, trust: Steps | None, origin: FloatArray) -> Self:
        return self._replace(selection=SelectionFunction.of(self.filters, trust, origin))

    def _gradient(self, nodes: Mixture, with_gradient: bool) -> Mixture:
        if self.edges is None:
            return count_stars(self.selection, self.gaussians, nodes, with_gradient)
        own, rest = self.edges.chances(self.gaussians, nodes), count_stars(self.selection, self.gaussians, nodes, True)
        pairs = zip(own[1:], rest[1:], strict=True)
        return Mixture(own.weight * rest.weight, *(a * nodes.weight * rest.weight + b * own.weight for a, b in pairs))

    def at(self, stars: FloatArray, motion: Motion, with_gradient: bool) -> "Count":
        """Of these stars on each node. Unless `with_gradient`, it cannot be pulled back."""
        nodes = moving.mixture_at(self.gaussians, stars, motion)
        return Count(self.gaussians, nodes, self._gradient(nodes, with_gradient), motion.faded)


@dataclass(frozen=True)
class Count:
    gaussians: NodeGaussians
    nodes: Mixture
    gradient: Mixture
    """As `count_stars` gives it."""
    faded: FloatArray

    @lazy
    def chances(self) -> FloatArray:
        """That a star of each node enters the catalog."""
        return self.gradient.weight * self.gaussians.share

    def pullback(self, d_count: np.float32, d_shells: FloatArray, d_motion: Motion) -> FloatArray:
        """Add to `d_motion` the gradient of d_count × the count, and return that in each node's stars."""
        moving.mixture_pullback(self.gaussians, self.faded, self.gradient, d_count, d_motion)
        return d_count * self.chances


@inlined
def _cell(place: np.float32, size: int) -> tuple[int, np.float32, np.float32]:
    """The step below a place, the share of the way to the next, and that share's derivative."""
    held = min(max(place, f32(0)), f32(size - 1.001))
    return int(held), f32(held - int(held)), f32(held == place)


@compiled
def _spread(places: FloatArray, stars: FloatArray, shape: tuple[int, int]) -> FloatArray:
    """Shape (cell, column): stars (node, column) at places (2, node), each shared among the four nearest cells."""
    sums = np.zeros((shape[0] * shape[1], stars.shape[1]), f32)
    for node in range(len(stars)):
        (i, x, _), (j, y, _) = _cell(places[0, node], shape[0]), _cell(places[1, node], shape[1])
        near, far = i * shape[1] + j, (i + 1) * shape[1] + j
        for column in range(stars.shape[1]):
            right = x * stars[node, column]
            left = stars[node, column] - right
            sums[near, column] += left - y * left
            sums[near + 1, column] += y * left
            sums[far, column] += right - y * right
            sums[far + 1, column] += y * right
    return sums


@compiled
def _interpolated(places: FloatArray, table: FloatArray, shape: tuple[int, int]) -> FloatArray:
    """Shape (3, node): a flat table at the places, and its derivatives in each of their two coordinates."""
    found = np.empty((3, places.shape[1]), f32)
    for node in range(places.shape[1]):
        (i, x, dx), (j, y, dy) = _cell(places[0, node], shape[0]), _cell(places[1, node], shape[1])
        near, far = i * shape[1] + j, (i + 1) * shape[1] + j
        near_rise, far_rise = table[near + 1] - table[near], table[far + 1] - table[far]
        left, right = table[near] + y * near_rise, table[far] + y * far_rise
        found[0, node], found[1, node] = left + x * (right - left), dx * (right - left)
        found[2, node] = dy * (near_rise + x * (far_rise - near_rise))
    return found


class StratumCounter(NamedTuple):
    counter: Counter
    """For the cuts that all shells share."""
    shells: IntArray
    table: FloatArray
    """As `Shells.table`."""
    mean_table: FloatArray
    """Its sum over the shells, each by its share of the births."""


class ShellCounter(NamedTuple):
    """N_k = Σ_nodes stars × the exact chance to pass the shared cuts × the shell's table at the node's place."""

    strata: tuple[StratumCounter, ...]
    shares: FloatArray
    plane: Plane
    """Measured from the mesh's origin."""

    @property
    def nbytes(self) -> int:
        return sum(one.counter.nbytes + one.table.nbytes for one in self.strata)

    def trusting(self, trust: Steps | None, origin: FloatArray) -> Self:
        return self._replace(strata=tuple(s._replace(counter=s.counter.trusting(trust, origin)) for s in self.strata))

    def at(self, stars: FloatArray, motion: Motion, with_gradient: bool) -> "ShellCount":
        counts = [one.counter.at(stars, motion, with_gradient) for one in self.strata]
        axes, corner = (self.plane.axes / self.plane.steps[:, None]).astype(f32), self.plane.corner / self.plane.steps
        return ShellCount(self, counts, axes, [axes @ one.nodes.centre - corner[:, None].astype(f32) for one in counts])


@dataclass(frozen=True)
class ShellCount:
    """Its count is the mean over the shells, by their shares of the births."""

    counter: ShellCounter
    counts: Sequence[Count]
    axes: FloatArray
    """From the bands to steps of the plane."""
    places: Sequence[FloatArray]
    """For each stratum, where its nodes lie on the plane."""

    @property
    def _each(self) -> list[tuple[StratumCounter, Count, FloatArray]]:
        return list(zip(self.counter.strata, self.counts, self.places, strict=True))

    @lazy
    def chances(self) -> FloatArray:
        shape = self.counter.plane.shape
        return np.asarray(sum(c.chances * _interpolated(at, one.mean_table, shape)[0] for one, c, at in self._each))

    def in_shells(self, stars: FloatArray) -> FloatArray:
        """For stars (node, column): those that could be seen in each shell, and last their count; (point, column)."""
        seen = np.empty((self.counter.shares.size, stars.shape[1]))
        for one, count, places in self._each:
            seen[one.shells] = one.table @ _spread(places, stars * count.chances[:, None], self.counter.plane.shape)
        return np.vstack([seen, self.counter.shares @ seen])

    def pullback(self, d_count: np.float32, d_shells: FloatArray, d_motion: Motion) -> FloatArray:
        """As that of `Count`, with `d_shells` times each of `in_shells` added, if there are any."""
        d_shell, d_stars = d_count * self.counter.shares, np.zeros(self.places[0].shape[1], f32)
        if d_shells.size:
            d_shell = d_shell + d_shells[:-1] + d_shells[-1] * self.counter.shares
        for one, count, places in self._each:
            found = _interpolated(places, d_shell[one.shells].astype(f32) @ one.table, self.counter.plane.shape)
            weights, (chances, d_centre, d_variance) = found[0], count.gradient
            d_centre = d_centre * weights + self.axes.T @ found[1:] * (count.nodes.weight * chances)
            d_nodes = Mixture(chances, d_centre, d_variance * weights)
            moving.mixture_pullback(count.gaussians, count.faded, d_nodes, f32(1), d_motion)
            d_stars += weights * count.chances
        return d_stars
