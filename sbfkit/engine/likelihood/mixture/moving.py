"""The compiled steps from θ to the nodes' Gaussians, and back for the gradient. Nodes lie along the last axis."""

from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.mixture.gaussians import NodeGaussians, Thinning
from sbfkit.engine.runtime.compiling import compiled

CHUNK = 2048
"""Nodes whose shapes stay in the cache from one field to the next."""

f32, u64 = np.float32, np.uint64


class Mixture(NamedTuple):
    """The nodes' Gaussians at one point of the posterior. A gradient in them has the same form."""

    weight: FloatArray
    centre: FloatArray
    """Shape (band, node)."""
    variance: FloatArray
    """Shape (axis, node), along `NodeGaussians.axes`."""


class Motion(NamedTuple):
    """All that θ has done to the nodes since the reference. A gradient in that has the same form."""

    change: FloatArray
    """Shape (band + 1, node): of each magnitude, and of ln(number of stars)."""
    faded: FloatArray
    """The magnitudes by which each node has grown fainter. Its noise and its bias follow this."""
    squares: FloatArray
    """Of the mesh's `widths`."""


@compiled
def displace(shapes: FloatArray, effects: FloatArray, coefficients: FloatArray, change: FloatArray) -> None:
    """Add the effect of one of `Mesh.patterns`, which is linear in its parameters' steps from the reference:

    change[b, node] += Σ_field effects[field, b, node] · Σ_shape coefficients[field, shape] · shapes[shape, node]
    """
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
def displace_pullback(shapes: FloatArray, effects: FloatArray, d_change: FloatArray) -> FloatArray:
    """The gradient in the coefficients of `displace`."""
    d_coefficients, d_values = np.zeros((len(effects), len(shapes))), np.empty(CHUNK, f32)
    for start in range(0, d_change.shape[1], CHUNK):
        first, count = u64(start), u64(min(CHUNK, d_change.shape[1] - start))
        for field in range(len(effects)):
            d_values[:] = 0
            for b in range(len(d_change)):
                for n in range(count):
                    d_values[n] += effects[field, b, first + n] * d_change[b, first + n]
            for shape in range(len(shapes)):
                total = f32(0)
                for n in range(count):
                    total += d_values[n] * shapes[shape, first + n]
                d_coefficients[field, shape] += total
    return d_coefficients


@compiled
def fading(change: FloatArray, thinning: Thinning) -> FloatArray:
    """faded[node] = Σ_b fading[b] · change[b, node]"""
    faded = np.zeros(change.shape[1], f32)
    for b in range(len(change) - 1):
        for node in range(faded.size):
            faded[node] += thinning.fading[b] * change[b, node]
    return faded


@compiled
def log_gains(motion: Motion, gain: FloatArray, thinning: Thinning) -> FloatArray:
    """The log of the factor on each node's stars: from the systematics, and from the completeness at its new place.

    log gain = gain + change of ln(stars) + gradient · change of magnitudes + ½ curvature · faded²
    """
    change, faded, bands = motion.change, motion.faded, len(motion.change) - 1
    logs = gain + change[bands]
    for b in range(bands):
        for node in range(gain.size):
            logs[node] += thinning.gradient[b, node] * change[b, node]
    for node in range(gain.size):
        logs[node] = min(max(logs[node] + thinning.curvature[node] * faded[node] ** 2 / f32(2), f32(-30)), f32(30))
    return np.asarray(logs)


@compiled
def log_gains_pullback(d_logs: FloatArray, faded: FloatArray, thinning: Thinning, d_motion: Motion) -> None:
    """Add the gradient of d_logs · `log_gains` to `d_motion`, and then take all its `faded` back to its `change`.

    It ignores the limits of ±30 against overflow: a node at the lower has no stars, and no fit nears the upper.
    """
    bands = len(d_motion.change) - 1
    for node in range(faded.size):
        d_motion.change[bands, node] += d_logs[node]
        d_motion.faded[node] += d_logs[node] * thinning.curvature[node] * faded[node]
    for b in range(bands):
        for node in range(faded.size):
            through_faded = d_motion.faded[node] * thinning.fading[b]
            d_motion.change[b, node] += through_faded + d_logs[node] * thinning.gradient[b, node]


@compiled
def _fourth_root(exponent: np.float32) -> np.float32:
    """Of (1 + exponent / 4)⁴, which stands for exp(exponent). It is cheaper, and never negative."""
    return max(f32(1) + exponent * f32(0.25), f32(0))


@compiled
def mixture_at(gaussians: NodeGaussians, stars: FloatArray, motion: Motion) -> Mixture:
    """The Gaussians of these stars on each node, after a motion. The variance may be below its floor.

    weight   = stars · share
    centre   = reference centre + change + drift · faded
    variance = own + noise · exp(growth · faded) + Σ_width square · widening
    """
    centre, variance, faded = np.empty_like(gaussians.centre), np.empty_like(gaussians.own), motion.faded
    for k, b in enumerate(gaussians.bands):
        for node in range(stars.size):
            centre[k, node] = (
                gaussians.centre[k, node] + motion.change[b, node] + gaussians.drift[k, node] * faded[node]
            )
        for node in range(stars.size):
            root = _fourth_root(gaussians.growth[k, node] * faded[node])
            variance[k, node] = gaussians.own[k, node] + gaussians.noise[k, node] * (root * root) * (root * root)
        for width in range(motion.squares.size):
            square = f32(motion.squares[width])
            for node in range(stars.size):
                variance[k, node] += square * gaussians.widening[width, k, node]
    return Mixture(stars * gaussians.share, centre, variance)


@compiled
def mixture_pullback(
    gaussians: NodeGaussians, faded: FloatArray, d_mixture: Mixture, factor: np.float32, d_motion: Motion
) -> None:
    """Add to `d_motion` this multiple of the gradient that passes through the centres and the variances."""
    for k, b in enumerate(gaussians.bands):
        for node in range(faded.size):
            d_motion.change[b, node] += factor * d_mixture.centre[k, node]
        for node in range(faded.size):
            root = _fourth_root(gaussians.growth[k, node] * faded[node])
            rate = gaussians.noise[k, node] * gaussians.growth[k, node] * root * root * root
            d_faded = d_mixture.centre[k, node] * gaussians.drift[k, node] + d_mixture.variance[k, node] * rate
            d_motion.faded[node] += factor * d_faded
        for width in range(d_motion.squares.size):
            total = 0.0
            for node in range(faded.size):
                total += d_mixture.variance[k, node] * gaussians.widening[width, k, node]
            d_motion.squares[width] += factor * total
