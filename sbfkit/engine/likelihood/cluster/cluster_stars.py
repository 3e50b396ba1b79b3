"""The stars that one isochrone puts on its nodes, and where those lie, at any age, [Fe/H] and IMF."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.cluster.surface import Surface, values_at, values_pullback
from sbfkit.engine.likelihood.mixture.model import NodeStarsAt
from sbfkit.engine.likelihood.prediction import MassWeights, State, lazy
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.stars.cluster import ClusterCohort
from sbfkit.engine.stars.population import REFERENCE_SLOPE


class Nodes(NamedTuple):
    """Where each node's numbers stand among the surface's values, which are joined for all the ages."""

    light: IntArray
    """Its magnitude in the first band. The other bands follow."""
    mass: IntArray
    """Its station's mean ln(mass). The range of its masses follows."""
    channel: IntArray
    share: FloatArray
    """Of its station's single stars, or binaries."""


@dataclass(frozen=True)
class ClusterStars:
    cluster: ClusterCohort
    surface: Surface
    offsets: FloatArray
    """The ages that stand for a spread, in its standard deviations."""
    nodes: Nodes
    reference: FloatArray
    """Shape (band, node): the magnitudes from which the nodes' moves are measured."""
    log_mass: FloatArray
    """The nodes of the IMF's weights."""

    @property
    def nbytes(self) -> int:
        return self.surface.values.nbytes

    def at(self, state: State, weights: MassWeights) -> NodeStarsAt:
        return _ClusterStarsAt(state, weights, self)


@compiled
def _weight_place(log_mass: FloatArray, value: float) -> tuple[int, float, float]:
    """The IMF's node below this ln(mass), the share of the way to the next, and that share's derivative."""
    step = log_mass[1] - log_mass[0]
    place = (value - log_mass[0]) / step
    held = min(max(place, 0.0), log_mass.size - 1.000001)
    return int(held), held - int(held), (held == place) / step


@compiled
def _stars(nodes: Nodes, values: FloatArray, log_mass: FloatArray, weights: FloatArray) -> FloatArray:
    """stars[node] = share · (its station's range of masses) · IMF(its station's mean mass)"""
    stars = np.empty(nodes.share.size, np.float32)
    for node in range(stars.size):
        mean, span = values[nodes.mass[node]], max(values[nodes.mass[node] + 1], 0.0)
        low, beyond, _ = _weight_place(log_mass, mean)
        low += nodes.channel[node] * log_mass.size
        weight = weights[low] + beyond * (weights[low + 1] - weights[low])
        stars[node] = nodes.share[node] * span * math.exp(REFERENCE_SLOPE * mean) * weight
    return stars


@compiled
def _shift(nodes: Nodes, values: FloatArray, reference: FloatArray) -> FloatArray:
    """Shape (band, node): each node's magnitudes on the surface, less those at the reference."""
    shift = np.empty(reference.shape, np.float32)
    for b in range(len(shift)):
        for node in range(nodes.share.size):
            shift[b, node] = values[nodes.light[node] + b] - reference[b, node]
    return shift


@compiled
def _pullback(
    nodes: Nodes,
    values: FloatArray,
    log_mass: FloatArray,
    weights: FloatArray,
    d_stars: FloatArray,
    d_shift: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The gradients in `values` and in `weights`, from those in the results of `_stars` and `_shift`."""
    d_values, d_weights = np.zeros(values.size), np.zeros(weights.size)
    for node in range(d_stars.size):
        for b in range(len(d_shift)):
            d_values[nodes.light[node] + b] += d_shift[b, node]
        mean, span = values[nodes.mass[node]], max(values[nodes.mass[node] + 1], 0.0)
        low, beyond, beyond_derivative = _weight_place(log_mass, mean)
        low += nodes.channel[node] * log_mass.size
        rise = weights[low + 1] - weights[low]
        weight, pull = (
            weights[low] + beyond * rise,
            d_stars[node] * nodes.share[node] * math.exp(REFERENCE_SLOPE * mean),
        )
        d_values[nodes.mass[node]] += pull * span * (REFERENCE_SLOPE * weight + beyond_derivative * rise)
        d_values[nodes.mass[node] + 1] += pull * weight * (span > 0)
        d_weights[low] += pull * span * (1 - beyond)
        d_weights[low + 1] += pull * span * beyond
    return d_values, d_weights


@dataclass(frozen=True)
class _ClusterStarsAt(NodeStarsAt):
    """`born` has one entry."""

    source: ClusterStars

    @lazy
    def _labels(self) -> list[tuple[float, float]]:
        ln_age, feh, spread = self.source.cluster.labels(self.state.theta)
        return [(ln_age + offset * spread, feh) for offset in self.source.offsets]

    @lazy
    def _values(self) -> FloatArray:
        return np.concatenate([values_at(self.source.surface, *label) for label in self._labels])

    @lazy
    def _plain(self) -> FloatArray:
        return _stars(self.source.nodes, self._values, self.source.log_mass, self.weights.values)

    @property
    def shift(self) -> FloatArray:
        return _shift(self.source.nodes, self._values, self.source.reference)

    def stars(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        if isinstance(by_weight, float) and isinstance(by_cell, float):
            return self._plain * (by_weight * by_cell)
        return _stars(self.source.nodes, self._values, self.source.log_mass, self.weights.values * by_weight * by_cell)

    def per_birth(self, per_node: FloatArray) -> FloatArray:
        return np.array([np.sum(self._plain * per_node, dtype=float)])

    def gradient(self, d_stars: FloatArray, d_shift: FloatArray) -> tuple[FloatArray, FloatArray]:
        source, weights = self.source, self.weights
        d_values, d_weights = _pullback(source.nodes, self._values, source.log_mass, weights.values, d_stars, d_shift)
        pairs = zip(self._labels, d_values.reshape(source.offsets.size, -1), strict=True)
        d_age, d_feh = np.array([values_pullback(source.surface, *label, part) for label, part in pairs]).T
        d_theta = source.cluster.gradient(self.state.theta, d_age.sum(), d_feh.sum(), d_age @ source.offsets)
        if weights.jacobian is not None:
            d_theta[: len(weights.jacobian)] += weights.jacobian @ d_weights
        return self.per_birth(d_stars) / self.total, d_theta
