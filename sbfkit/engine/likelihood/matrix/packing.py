"""Turns the moments of each star's mass, cell by cell, into a block of a response.

The IMF's weights are interpolated by a polynomial through a few mass nodes of the star's own. Those span every
mass that the star could have, in any cell: beyond them a steep IMF would be far off, and a fit would exploit that.
"""

import math

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.matrix.kernel import LANES, Block
from sbfkit.engine.runtime.compiling import compiled

NEGLIGIBLE = 1e-7
"""Leading and trailing columns below this share of a star's largest are not stored."""
PLAUSIBLE = 1e-3
"""The masses in columns below this share need not be spanned. They are taken at the nearer end of the span."""
NARROWEST_NODES = 14
PARABOLA_SPAN, SPAN_PER_NODE, MOST_NODES = 0.4, 0.2, 8
"""Three nodes serve for this span in ln(mass), and each further one for that much more."""


@compiled
def _runs(moments: FloatArray, channels: int) -> tuple[IntArray, IntArray]:
    """Each star's first and last column; the last is −1 if there is none."""
    slots, _, count = moments.shape
    peak, first, last = np.zeros(count, np.float32), np.full(count, slots), np.full(count, -1)
    for slot in range(slots):
        for i in range(count):
            peak[i] = max(peak[i], moments[slot, 0, i])
    for slot in range(slots):
        column = slot // channels
        for i in range(count):
            if moments[slot, 0, i] > NEGLIGIBLE * peak[i]:
                first[i], last[i] = min(first[i], column), column
    return first, last


@compiled
def _spans(moments: FloatArray, channels: int) -> FloatArray:
    """The least and the greatest mean of ln(mass), and its greatest variance; shape (3, channel, star)."""
    slots, _, count = moments.shape
    peak, spans = np.zeros((channels, count), np.float32), np.zeros((3, channels, count), np.float32)
    spans[0], spans[1] = 99, -99
    for slot in range(slots):
        channel = slot % channels
        for i in range(count):
            peak[channel, i] = max(peak[channel, i], moments[slot, 0, i])
    for slot in range(slots):
        channel = slot % channels
        for i in range(count):
            if moments[slot, 0, i] > PLAUSIBLE * peak[channel, i] + 1e-22:
                mean = moments[slot, 1, i] / moments[slot, 0, i]
                spans[0, channel, i] = min(spans[0, channel, i], mean)
                spans[1, channel, i] = max(spans[1, channel, i], mean)
                spans[2, channel, i] = max(spans[2, channel, i], moments[slot, 2, i] / moments[slot, 0, i] - mean**2)
    return spans


@compiled
def _gather(
    moments: FloatArray, middle: FloatArray, half: FloatArray, basis: FloatArray, first: IntArray, offsets: IntArray
) -> FloatArray:
    """`basis[star, channel, power, node]` is in powers of (ln(mass) − middle) / half."""
    count, channels, nodes, _ = basis.shape
    values, powers = np.zeros(offsets[-1], np.float32), np.ones(nodes)
    for i in range(count):
        width = (offsets[i + 1] - offsets[i]) // (nodes * channels)
        for channel in range(channels):
            per = 1 / half[i, channel]
            for c in range(min(width, moments.shape[0] // channels - first[i])):
                slot = (first[i] + c) * channels + channel
                density = float(moments[slot, 0, i])
                # Subnormal numbers would slow every later pass.
                if density > 1e-22:
                    mean = moments[slot, 1, i] / density
                    variance = min(max(moments[slot, 2, i] / density - mean**2, 0.0) * per**2, 1.0)
                    mean = powers[1] = min(max((mean - middle[i, channel]) * per, -1.0), 1.0)
                    # The moments of two equal masses, a standard deviation to each side of the mean.
                    for k in range(2, nodes):
                        powers[k] = 2 * mean * powers[k - 1] + (variance - mean**2) * powers[k - 2]
                    for node in range(nodes):
                        total = 0.0
                        for k in range(nodes):
                            total += basis[i, channel, k, node] * powers[k]
                        values[offsets[i] + (nodes * channel + node) * width + c] = density * total
    return values


def pack(stars: IntArray, moments: FloatArray, log_mass: FloatArray, channels: int) -> Block:
    """A block from moments[column × channels + channel, k, star] of ln(mass)^k, for k = 0, 1, 2."""
    low, high, variance = _spans(moments, channels).transpose(0, 2, 1).astype(float)
    span = np.maximum(high - low, 0)
    count = 3 + int(np.clip(math.ceil((np.quantile(span, 0.95) - PARABOLA_SPAN) / SPAN_PER_NODE), 0, MOST_NODES - 3))
    step = log_mass[1] - log_mass[0]
    half = np.clip(span / 2 + np.sqrt(variance), NARROWEST_NODES * step / 2, np.ptp(log_mass) / 2)
    middle = np.clip((low + high) / 2, log_mass[0] + half, log_mass[-1] - half)
    chebyshev = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    nodes = np.rint((middle[..., None] + half[..., None] * chebyshev - log_mass[0]) / step).astype(np.int32)
    at = (log_mass[nodes] - middle[..., None]) / half[..., None]
    basis = np.linalg.inv(at[..., None] ** np.arange(count))
    nodes += (np.arange(channels, dtype=np.int32) * log_mass.size)[:, None]

    first, last = _runs(moments, channels)
    width = np.where(last < 0, 0, (last - first + LANES) // LANES * LANES)
    first = np.where(last < 0, 0, first)
    offsets = np.concatenate([[0], np.cumsum(count * channels * width)])
    middle, half, basis = (np.ascontiguousarray(part) for part in (middle, half, basis))
    values = _gather(moments, middle, half, basis, first, offsets)
    return Block(stars, np.ascontiguousarray(nodes.reshape(stars.size, -1)), first, offsets, values)
