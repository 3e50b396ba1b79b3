"""The compiled integral of a Gaussian error along strokes.

In coordinates where the error is a unit Gaussian, a star at distance d from the line of a stroke of length
L, and at u from its middle along it, has the mean density exp(−d²/2) [Φ(u + L/2) − Φ(u − L/2)] / L, up to
the Gaussian's constant. A stroke's width adds its variance to the error's. Where that would not be a
fair picture, because the stroke is much wider than the error, it is first cut lengthwise into strands.

Loops over stars are innermost, in single precision and free of library calls, so that they vectorise.
"""

import math
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.engine.runtime.compiling import compiled

REACH = 5.5
"""Stars further than this many standard deviations from a stroke are skipped."""
STRAND_WIDTH = 1.8
"""In standard deviations."""
MAX_STRANDS = 10
"""Across each width."""
SHORT = 1.5
"""A stroke shorter than this many standard deviations is taken as a Gaussian along its length too."""
VECTOR = 16
"""Stars are taken in runs of this many, since a whole vector costs no more than its first star."""

f32 = np.float32
u64 = np.uint64


class Layer(NamedTuple):
    """Strokes in apparent magnitudes, with one Gaussian error each. Their geometry is as in `Strokes`."""

    centre: FloatArray
    along: FloatArray
    across: FloatArray
    twist: FloatArray
    covariance: FloatArray
    """Of the error; shape (stroke, band, band)."""
    weight: FloatArray
    log_mass: FloatArray
    slot: IntArray
    """The row of the moments that each stroke adds to."""

    def in_bands(self, kept: BoolArray) -> "Layer":
        if kept.all():
            return self
        return self._replace(
            centre=np.ascontiguousarray(self.centre[:, kept]),
            along=np.ascontiguousarray(self.along[:, kept]),
            across=np.ascontiguousarray(self.across[:, :, kept]),
            twist=np.ascontiguousarray(self.twist[:, :, kept]),
            covariance=np.ascontiguousarray(self.covariance[:, kept][:, :, kept]),
        )


class SortedStars(NamedTuple):
    """Measured stars that have the same bands."""

    magnitudes: FloatArray
    """Shape (band, star)."""
    variance: FloatArray
    """The stars' own, of the same shape, or empty."""
    key: int
    """The band by which they are sorted."""


class _Error(NamedTuple):
    """The error that the stars near one stroke share. Each array has the shape (band, band)."""

    covariance: FloatArray
    root: FloatArray
    """Its Cholesky factor, below the diagonal."""
    inverse: FloatArray
    """Of that factor. It whitens: it makes the error a unit Gaussian."""


class _Cuts(NamedTuple):
    """For each width of one stroke, what `_split` gives."""

    strands: IntArray
    spacing: FloatArray
    variance: FloatArray


class _Stroke(NamedTuple):
    """One stroke, whitened and measured from its centre."""

    along: FloatArray
    across: FloatArray
    twist: FloatArray


class _Strand(NamedTuple):
    """One strand of a `_Stroke`, in the same coordinates."""

    centre: FloatArray
    along: FloatArray


class _Work(NamedTuple):
    """Room for each star's numbers on the way to one strand's density. All are in units of the star's error."""

    square: FloatArray
    """Of its distance from the strand's centre."""
    forward: FloatArray
    """The product of that offset with the strand's direction."""
    length_squared: FloatArray
    """Of the strand. This and the rest serve only where the stars have errors of their own."""
    scale: FloatArray
    offset: FloatArray
    """Shape (band, star)."""
    along: FloatArray
    """Shape (band, star)."""


@compiled
def gaussian(square: np.float32) -> np.float32:
    """exp(−square / 2), as a 16th power of a short series; 0 beyond 7 standard deviations."""
    y = min(square, f32(50)) * f32(1 / 32)
    tail = f32(1 / 24) + y * (f32(1 / 120) + y * (f32(1 / 720) + y * f32(1 / 4400)))
    value = f32(1) / (f32(1) + y * (f32(1) + y * (f32(1 / 2) + y * (f32(1 / 6) + y * tail))))
    value *= value
    value *= value
    value *= value
    return value * value if square < f32(49) else f32(0)


@compiled
def normal_tail(z: np.float32) -> np.float32:
    """1 − Φ(z) to 2e-7, by formula 7.1.28 of Abramowitz and Stegun."""
    x = min(abs(z), f32(7)) * f32(math.sqrt(0.5))
    high = f32(0.0001520143) + x * (f32(0.0002765672) + x * f32(0.0000430638))
    value = f32(1) / (f32(1) + x * (f32(0.0705230784) + x * (f32(0.0422820123) + x * (f32(0.0092705272) + x * high))))
    value *= value
    value *= value
    value *= value
    value = f32(0.5) * value * value
    return value if z > f32(0) else f32(1) - value


@compiled
def _long_profile(square: np.float32, forward: np.float32, length: np.float32) -> np.float32:
    """exp(−d²/2) [Φ(u + L/2) − Φ(u − L/2)] √(2π) / L, where u is `forward`, and `square` is d² + u²."""
    half, offset = f32(0.5) * length, abs(forward)
    inside = normal_tail(offset - half) - normal_tail(offset + half)
    return gaussian(square - forward * forward) * inside * f32(math.sqrt(2 * math.pi)) / length


@compiled
def _factor(error: _Error) -> float:
    """Fill in the error's `root` and `inverse`, and return the determinant of the latter."""
    covariance, root, inverse = error
    determinant = 1.0
    for i in range(covariance.shape[0]):
        for j in range(i + 1):
            total = covariance[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if j < i:
                root[i, j] = total * inverse[j, j]
            else:
                inverse[i, i] = 1 / math.sqrt(max(total, 1e-12))
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= root[i, k] * inverse[k, j]
            inverse[i, j] = total * inverse[i, i]
        determinant *= inverse[i, i]
    return determinant


@compiled
def _factor_each(covariance: FloatArray, variance: FloatArray, low: int, high: int, root: FloatArray) -> None:
    """Each star's Cholesky factor of covariance + its own variance, with the diagonal inverted."""
    for a in range(covariance.shape[0]):
        for b in range(a + 1):
            shared, own = f32(covariance[a, b]), f32(a == b)
            for i in range(u64(low), u64(high)):
                root[a, b, i] = shared + own * variance[a, i]
            for k in range(b):
                for i in range(u64(low), u64(high)):
                    root[a, b, i] -= root[a, k, i] * root[b, k, i]
            if a == b:
                for i in range(u64(low), u64(high)):
                    root[a, a, i] = f32(1) / np.sqrt(max(root[a, a, i], f32(1e-12)))
            else:
                for i in range(u64(low), u64(high)):
                    root[a, b, i] *= root[b, b, i]


@compiled
def _first_above(stars: FloatArray, key: int, value: float) -> int:
    low, high = 0, stars.shape[1]
    while low < high:
        middle = (low + high) // 2
        if stars[key, middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def _within_reach(stars: SortedStars, layer: Layer, s: int, most_variance: float) -> tuple[int, int]:
    """The start and the end of the run of stars that stroke `s` can reach. They are equal if it reaches none."""
    key = stars.key
    reach = REACH * math.sqrt(layer.covariance[s, key, key] + most_variance) + abs(layer.along[s, key]) / 2
    for w in range(layer.across.shape[1]):
        reach += abs(layer.across[s, w, key])
    low = _first_above(stars.magnitudes, key, layer.centre[s, key] - reach)
    high = _first_above(stars.magnitudes, key, layer.centre[s, key] + reach)
    if low == high:
        return 0, 0
    return low // VECTOR * VECTOR, min((high + VECTOR - 1) // VECTOR * VECTOR, stars.magnitudes.shape[1])


@compiled
def _split(width: float) -> tuple[int, float, float]:
    """For a box of this many standard deviations: its strands, their spacing and their variance, in boxes."""
    strands = min(max(math.ceil(width / STRAND_WIDTH), 1), MAX_STRANDS)
    if strands == 1:
        return 1, 0.0, 1 / 12
    # Too few strands would leave ripples. Widen them, and draw them together so that the variance is kept.
    variance = max(1 / (12 * strands**2), 1 / (2 * strands) ** 2 - 1 / width**2)
    return strands, math.sqrt((1 - 12 * variance) / (strands**2 - 1)), variance


@compiled
def _cut(layer: Layer, s: int, least_variance: FloatArray, error: _Error, cuts: _Cuts) -> int:
    """Fill `cuts` for the best-measured star, and `error.covariance` for one strand. Returns the number of strands."""
    _, widths, bands = layer.across.shape
    for a in range(bands):
        for b in range(bands):
            error.covariance[a, b] = layer.covariance[s, a, b]
        error.covariance[a, a] += least_variance[a]
    _factor(error)
    strands = 1
    for w in range(widths):
        wide, both, long = 0.0, 0.0, 1e-12
        for a in range(bands):
            across, along = 0.0, 0.0
            for b in range(a + 1):
                across += error.inverse[a, b] * layer.across[s, w, b]
                along += error.inverse[a, b] * layer.along[s, b]
            wide, both, long = wide + across * across, both + across * along, long + along * along
        cuts.strands[w], cuts.spacing[w], cuts.variance[w] = _split(math.sqrt(max(wide - both**2 / long, 0.0)))
        strands *= cuts.strands[w]
    for a in range(bands):
        error.covariance[a, a] -= least_variance[a]
        for b in range(bands):
            for w in range(widths):
                error.covariance[a, b] += cuts.variance[w] * layer.across[s, w, a] * layer.across[s, w, b]
    return strands


@compiled
def _whiten_stroke(layer: Layer, s: int, inverse: FloatArray, stroke: _Stroke) -> None:
    """Fill in the stroke's `along`, `across` and `twist`."""
    _, widths, bands = layer.across.shape
    for a in range(bands):
        stroke.along[a] = 0
        for w in range(widths):
            stroke.across[w, a], stroke.twist[w, a] = 0, 0
        for b in range(a + 1):
            stroke.along[a] += inverse[a, b] * layer.along[s, b]
            for w in range(widths):
                stroke.across[w, a] += inverse[a, b] * layer.across[s, w, b]
                stroke.twist[w, a] += inverse[a, b] * layer.twist[s, w, b]


@compiled
def _whiten_stars(
    magnitudes: FloatArray, centre: FloatArray, inverse: FloatArray, low: int, high: int, white: FloatArray
) -> None:
    """white = inverse @ (magnitudes − centre)."""
    for a in range(magnitudes.shape[0]):
        for i in range(u64(low), u64(high)):
            white[a, i] = 0
        for b in range(a + 1):
            factor, origin = f32(inverse[a, b]), centre[b]
            for i in range(u64(low), u64(high)):
                white[a, i] += factor * (magnitudes[b, i] - origin)


@compiled
def _place(stroke: _Stroke, cuts: _Cuts, index: int, strand: _Strand) -> None:
    """Fill `strand` with the stroke's strand of this index, whose digits count the strands across each width."""
    widths, bands = stroke.across.shape
    for a in range(bands):
        strand.centre[a], strand.along[a] = 0.0, stroke.along[a]
    for w in range(widths):
        offset = (index % cuts.strands[w] - (cuts.strands[w] - 1) / 2) * cuts.spacing[w]
        index //= cuts.strands[w]
        for a in range(bands):
            strand.centre[a] += offset * stroke.across[w, a]
            strand.along[a] += offset * stroke.twist[w, a]


@compiled
def _add_shared(
    white: FloatArray, strand: _Strand, low: int, high: int, weight: float, work: _Work, density: FloatArray
) -> None:
    """Add one strand to the density at stars that share an error."""
    square, forward, length = work.square, work.forward, 1e-12
    for b in range(white.shape[0]):
        length += strand.along[b] ** 2
    length = math.sqrt(length)
    for i in range(u64(low), u64(high)):
        square[i] = 0
        forward[i] = 0
    for b in range(white.shape[0]):
        centre, direction = f32(strand.centre[b]), f32(strand.along[b] / length)
        for i in range(u64(low), u64(high)):
            offset = white[b, i] - centre
            square[i] += offset * offset
            forward[i] += offset * direction
    if length < SHORT:
        variance = 1 + length**2 / 12
        scale, relief = f32(weight / math.sqrt(variance)), f32(1 - 1 / variance)
        for i in range(u64(low), u64(high)):
            density[i] += scale * gaussian(square[i] - relief * forward[i] * forward[i])
    else:
        for i in range(u64(low), u64(high)):
            density[i] += f32(weight) * _long_profile(square[i], forward[i], f32(length))


@compiled
def _whiten_each(offsets: FloatArray, root: FloatArray, strand: _Strand, low: int, high: int, work: _Work) -> None:
    """Fill `work.offset` and `work.along`, by each star's own factor from `_factor_each`."""
    for a in range(offsets.shape[0]):
        centre, along = f32(strand.centre[a]), f32(strand.along[a])
        for i in range(u64(low), u64(high)):
            work.offset[a, i] = (offsets[a, i] - centre) * root[a, a, i]
        for i in range(u64(low), u64(high)):
            work.along[a, i] = along * root[a, a, i]
        for b in range(a):
            for i in range(u64(low), u64(high)):
                work.offset[a, i] -= root[a, b, i] * root[a, a, i] * work.offset[b, i]
            for i in range(u64(low), u64(high)):
                work.along[a, i] -= root[a, b, i] * root[a, a, i] * work.along[b, i]


@compiled
def _add_each(root: FloatArray, low: int, high: int, weight: float, work: _Work, density: FloatArray) -> None:
    """Add the strand that `_whiten_each` left in `work` to the density at stars with errors of their own."""
    for i in range(u64(low), u64(high)):
        work.square[i], work.forward[i], work.length_squared[i], work.scale[i] = 0, 0, 1e-12, weight
    for a in range(root.shape[0]):
        for i in range(u64(low), u64(high)):
            work.square[i] += work.offset[a, i] * work.offset[a, i]
        for i in range(u64(low), u64(high)):
            work.forward[i] += work.offset[a, i] * work.along[a, i]
        for i in range(u64(low), u64(high)):
            work.length_squared[i] += work.along[a, i] * work.along[a, i]
        for i in range(u64(low), u64(high)):
            work.scale[i] *= root[a, a, i]
    for i in range(u64(low), u64(high)):
        length = max(np.sqrt(work.length_squared[i]), f32(0.05))
        density[i] += work.scale[i] * _long_profile(work.square[i], work.forward[i] / length, length)


@compiled
def _add_moments(density: FloatArray, low: int, high: int, slot: int, log_mass: float, moments: FloatArray) -> None:
    """moments[slot, k, star] += density[star] · log_mass^k"""
    power = f32(1)
    for k in range(3):
        for i in range(u64(low), u64(high)):
            moments[u64(slot), k, i] += power * density[i]
        power *= f32(log_mass)


@compiled
def _empty_work(bands: int, count: int) -> _Work:
    by_star, by_band = np.zeros((4, count), f32), np.zeros((2, bands, count), f32)
    return _Work(by_star[0], by_star[1], by_star[2], by_star[3], by_band[0], by_band[1])


@compiled
def add_strokes(stars: SortedStars, layer: Layer, chosen: IntArray, moments: FloatArray) -> None:
    """Add the `chosen` strokes to moments[slot, k, star] = Σ weight × density × log_mass^k, for k = 0, 1, 2."""
    (bands, count), widths, own_errors = stars.magnitudes.shape, layer.across.shape[1], stars.variance.size > 0
    least_variance, most_variance = np.zeros(bands), 0.0
    if own_errors:
        most_variance = stars.variance[stars.key].max()
        for b in range(bands):
            least_variance[b] = stars.variance[b].min()
    error = _Error(np.zeros((bands, bands)), np.zeros((bands, bands)), np.zeros((bands, bands)))
    cuts = _Cuts(np.ones(widths, np.int64), np.zeros(widths), np.zeros(widths))
    white, roots = np.zeros((bands, count), f32), np.zeros((bands, bands, count), f32)
    stroke = _Stroke(np.zeros(bands), np.zeros((widths, bands)), np.zeros((widths, bands)))
    strand, work, density = _Strand(np.zeros(bands), np.zeros(bands)), _empty_work(bands, count), np.zeros(count, f32)
    # Stars with errors of their own stay in magnitudes until `_whiten_each`.
    whitening = np.eye(bands) if own_errors else error.inverse

    for s in chosen:
        low, high = _within_reach(stars, layer, s, most_variance)
        if low == high:
            continue
        strands = _cut(layer, s, least_variance, error, cuts)
        weight = layer.weight[s] / strands / (2 * math.pi) ** (bands / 2)
        if own_errors:
            _factor_each(error.covariance, stars.variance, low, high, roots)
        else:
            weight *= _factor(error)
        _whiten_stroke(layer, s, whitening, stroke)
        _whiten_stars(stars.magnitudes, layer.centre[s], whitening, low, high, white)
        for i in range(u64(low), u64(high)):
            density[i] = 0
        for index in range(strands):
            _place(stroke, cuts, index, strand)
            if own_errors:
                _whiten_each(white, roots, strand, low, high, work)
                _add_each(roots, low, high, weight, work, density)
            else:
                _add_shared(white, strand, low, high, weight, work, density)
        _add_moments(density, low, high, layer.slot[s], layer.log_mass[s], moments)
