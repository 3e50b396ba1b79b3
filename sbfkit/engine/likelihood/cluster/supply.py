"""The stars that one isochrone puts on its nodes, and where those lie, at any age, [Fe/H] and IMF."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.cluster.surface import Surface, slopes_at, values_at
from sbfkit.engine.likelihood.mixture.model import Load
from sbfkit.engine.likelihood.prediction import State, Weights, lazy
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.stars.burst import Burst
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
class OneIsochrone:
    burst: Burst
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

    def load(self, state: State, weights: Weights) -> Load:
        return _IsochroneLoad(state, weights, self)


@compiled
def _weight_place(log_mass: FloatArray, value: float) -> tuple[int, float, float]:
    """The IMF's node below this ln(mass), the share of the way to the next, and that share's slope."""
    step = log_mass[1] - log_mass[0]
    place = (value - log_mass[0]) / step
    held = min(max(place, 0.0), log_mass.size - 1.000001)
    return int(held), held - int(held), (held == place) / step


@compiled
def _stars(nodes: Nodes, values: FloatArray, log_mass: FloatArray, weights: FloatArray) -> FloatArray:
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
    shift = np.empty(reference.shape, np.float32)
    for b in range(len(shift)):
        for node in range(nodes.share.size):
            shift[b, node] = values[nodes.light[node] + b] - reference[b, node]
    return shift


@compiled
def _backward(
    nodes: Nodes,
    values: FloatArray,
    log_mass: FloatArray,
    weights: FloatArray,
    by_stars: FloatArray,
    by_shift: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The slopes in `values` and in `weights`, from those in the results of `_stars` and `_shift`."""
    by_values, by_weights = np.zeros(values.size), np.zeros(weights.size)
    for node in range(by_stars.size):
        for b in range(len(by_shift)):
            by_values[nodes.light[node] + b] += by_shift[b, node]
        mean, span = values[nodes.mass[node]], max(values[nodes.mass[node] + 1], 0.0)
        low, beyond, beyond_slope = _weight_place(log_mass, mean)
        low += nodes.channel[node] * log_mass.size
        rise = weights[low + 1] - weights[low]
        weight, pull = (
            weights[low] + beyond * rise,
            by_stars[node] * nodes.share[node] * math.exp(REFERENCE_SLOPE * mean),
        )
        by_values[nodes.mass[node]] += pull * span * (REFERENCE_SLOPE * weight + beyond_slope * rise)
        by_values[nodes.mass[node] + 1] += pull * weight * (span > 0)
        by_weights[low] += pull * span * (1 - beyond)
        by_weights[low + 1] += pull * span * beyond
    return by_values, by_weights


@dataclass(frozen=True)
class _IsochroneLoad(Load):
    """`born` has one entry."""

    source: OneIsochrone

    @lazy
    def _labels(self) -> list[tuple[float, float]]:
        ln_age, feh, spread = self.source.burst.labels(self.state.theta)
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

    def per_birth(self, by_node: FloatArray) -> FloatArray:
        return np.array([np.sum(self._plain * by_node, dtype=float)])

    def slopes(self, by_stars: FloatArray, by_shift: FloatArray) -> tuple[FloatArray, FloatArray]:
        source, weights = self.source, self.weights
        by_values, by_weights = _backward(
            source.nodes, self._values, source.log_mass, weights.values, by_stars, by_shift
        )
        pairs = zip(self._labels, by_values.reshape(source.offsets.size, -1), strict=True)
        by_age, by_feh = np.array([slopes_at(source.surface, *label, part) for label, part in pairs]).T
        by_theta = source.burst.slopes(self.state.theta, by_age.sum(), by_feh.sum(), by_age @ source.offsets)
        if weights.slopes is not None:
            by_theta[: len(weights.slopes)] += weights.slopes @ by_weights
        return self.per_birth(by_stars) / self.total, by_theta
