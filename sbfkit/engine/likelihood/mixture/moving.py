"""The compiled steps from θ to the nodes' Gaussians, and back for the gradient. Nodes lie along the last axis."""

from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.mixture.spots import Spots, Thinning
from sbfkit.engine.runtime.compiling import compiled

CHUNK = 2048
"""Nodes whose shapes stay in the cache from one field to the next."""

f32, u64 = np.float32, np.uint64


class Moved(NamedTuple):
    """The nodes' Gaussians at one point of the posterior; or the slopes of some function in those."""

    height: FloatArray
    centre: FloatArray
    variance: FloatArray
    """Along `Spots.axes`."""


class Motion(NamedTuple):
    """All that θ has done to the nodes' Gaussians since the reference; or the slopes of some function in that."""

    change: FloatArray
    """Shape (band + 1, node): of each magnitude, and of ln(number of stars)."""
    faded: FloatArray
    squares: FloatArray
    """Of the mesh's `widths`."""


@compiled
def add_change(shapes: FloatArray, effects: FloatArray, coefficients: FloatArray, change: FloatArray) -> None:
    """For one of `Mesh.patterns`, and coefficients of shape (field, shape)."""
    values = np.empty(CHUNK, f32)
    for start in range(0, change.shape[1], CHUNK):
        first, count = u64(start), u64(min(CHUNK, change.shape[1] - start))
        for field in range(len(effects)):
            values[:] = 0
            for shape in range(len(shapes)):
                coefficient = coefficients[field, shape]
                for n in range(count):
                    values[n] += coefficient * shapes[shape, first + n]
            for b in range(len(change)):
                for n in range(count):
                    change[b, first + n] += values[n] * effects[field, b, first + n]


@compiled
def by_coefficients(shapes: FloatArray, effects: FloatArray, by_change: FloatArray) -> FloatArray:
    """What `add_change` passes on."""
    slopes, by_values = np.zeros((len(effects), len(shapes))), np.empty(CHUNK, f32)
    for start in range(0, by_change.shape[1], CHUNK):
        first, count = u64(start), u64(min(CHUNK, by_change.shape[1] - start))
        for field in range(len(effects)):
            by_values[:] = 0
            for b in range(len(by_change)):
                for n in range(count):
                    by_values[n] += effects[field, b, first + n] * by_change[b, first + n]
            for shape in range(len(shapes)):
                total = f32(0)
                for n in range(count):
                    total += by_values[n] * shapes[shape, first + n]
                slopes[field, shape] += total
    return slopes


@compiled
def log_gains(change: FloatArray, gain: FloatArray, thinning: Thinning) -> tuple[FloatArray, FloatArray]:
    """The log of the factor on each node's stars, and the magnitudes by which it has faded."""
    bands = len(change) - 1
    logs, faded = gain + change[bands], np.zeros(gain.size, f32)
    for b in range(bands):
        for node in range(gain.size):
            logs[node] += thinning.slope[b, node] * change[b, node]
            faded[node] += thinning.fading[b] * change[b, node]
    for node in range(gain.size):
        logs[node] = min(max(logs[node] + thinning.bend[node] * faded[node] ** 2 / f32(2), f32(-30)), f32(30))
    return logs, faded


@compiled
def through_gains(by_logs: FloatArray, faded: FloatArray, thinning: Thinning, slopes: Motion) -> None:
    """Add to `slopes.change` what `log_gains` passes on, from `by_logs` and from `slopes.faded`."""
    bands = len(slopes.change) - 1
    for node in range(faded.size):
        slopes.change[bands, node] = by_logs[node]
        slopes.faded[node] += by_logs[node] * thinning.bend[node] * faded[node]
    for b in range(bands):
        for node in range(faded.size):
            slopes.change[b, node] += slopes.faded[node] * thinning.fading[b] + by_logs[node] * thinning.slope[b, node]


@compiled
def _fourth_root(exponent: np.float32) -> np.float32:
    """Of a likeness of exp(exponent) that is cheap, and never negative."""
    return max(f32(1) + exponent * f32(0.25), f32(0))


@compiled
def moved(spots: Spots, stars: FloatArray, motion: Motion) -> Moved:
    """The variance may be below its floor."""
    centre, variance, faded = np.empty_like(spots.centre), np.empty_like(spots.own), motion.faded
    for k, b in enumerate(spots.bands):
        for node in range(stars.size):
            centre[k, node] = spots.centre[k, node] + motion.change[b, node] + spots.drift[k, node] * faded[node]
        for node in range(stars.size):
            root = _fourth_root(spots.growth[k, node] * faded[node])
            variance[k, node] = spots.own[k, node] + spots.noise[k, node] * (root * root) * (root * root)
        for width in range(motion.squares.size):
            square = f32(motion.squares[width])
            for node in range(stars.size):
                variance[k, node] += square * spots.widening[width, k, node]
    return Moved(stars * spots.weight, centre, variance)


@compiled
def before_moving(spots: Spots, faded: FloatArray, by_moved: Moved, factor: np.float32, slopes: Motion) -> None:
    """Add to `slopes` this multiple of what `moved` passes on from the centres and the variances."""
    for k, b in enumerate(spots.bands):
        for node in range(faded.size):
            slopes.change[b, node] += factor * by_moved.centre[k, node]
        for node in range(faded.size):
            root = _fourth_root(spots.growth[k, node] * faded[node])
            rate = spots.noise[k, node] * spots.growth[k, node] * root * root * root
            by_faded = by_moved.centre[k, node] * spots.drift[k, node] + by_moved.variance[k, node] * rate
            slopes.faded[node] += factor * by_faded
        for width in range(slopes.squares.size):
            total = 0.0
            for node in range(faded.size):
                total += by_moved.variance[k, node] * spots.widening[width, k, node]
            slopes.squares[width] += factor * total
