"""The compiled integral of a Gaussian error along strokes.

In coordinates where the error is a unit Gaussian, a star at distance d from the line of a stroke of length
L, and at u from its middle along it, has the mean density exp(−d²/2) [Φ(u + L/2) − Φ(u − L/2)] / L, up to
the Gaussian's constant. A stroke's width adds its variance to the error's. Where that would not be a
fair picture, because the stroke is much wider than the error, it is first cut lengthwise into strands.

Loops over stars are innermost, in single precision and free of library calls, so that they vectorise.
"""

import math

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.compiling import compiled

REACH = 5.5
"""Stars further than this many standard deviations from a stroke are skipped."""
STRAND_WIDTH = 1.8
"""In standard deviations."""
MAX_STRANDS = 10
"""Across each width."""
SHORT = 1.5
"""A stroke shorter than this many standard deviations is taken as a Gaussian along its length too."""

f32 = np.float32
u64 = np.uint64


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
def _tail(z: np.float32) -> np.float32:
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
    half, offset = f32(0.5) * length, abs(forward)
    inside = _tail(offset - half) - _tail(offset + half)
    return gaussian(square - forward * forward) * inside * f32(math.sqrt(2 * math.pi)) / length


@compiled
def _whitener(covariance: FloatArray, root: FloatArray, inverse: FloatArray) -> float:
    """Fill `inverse` with the inverse of the Cholesky factor, and return its determinant."""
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
def _split(width: float) -> tuple[int, float, float]:
    """For a box of this many standard deviations: its strands, their spacing and their variance, in boxes."""
    strands = min(max(math.ceil(width / STRAND_WIDTH), 1), MAX_STRANDS)
    if strands == 1:
        return 1, 0.0, 1 / 12
    # Too few strands would leave ripples. Widen them, and draw them together so that the variance is kept.
    variance = max(1 / (12 * strands**2), 1 / (2 * strands) ** 2 - 1 / width**2)
    return strands, math.sqrt((1 - 12 * variance) / (strands**2 - 1)), variance


@compiled
def _add_shared(
    white: FloatArray,
    place: FloatArray,
    low: int,
    high: int,
    weight: float,
    work: FloatArray,
    total: FloatArray,
) -> None:
    """Add one strand, whose whitened centre and length are the rows of `place`, for stars of one error."""
    length = 1e-12
    for b in range(white.shape[0]):
        length += place[1, b] ** 2
    length = math.sqrt(length)
    for i in range(u64(low), u64(high)):
        work[0, i] = 0
        work[1, i] = 0
    for b in range(white.shape[0]):
        centre, direction = f32(place[0, b]), f32(place[1, b] / length)
        for i in range(u64(low), u64(high)):
            offset = white[b, i] - centre
            work[0, i] += offset * offset
            work[1, i] += offset * direction
    if length < SHORT:
        variance = 1 + length**2 / 12
        scale, relief = f32(weight / math.sqrt(variance)), f32(1 - 1 / variance)
        for i in range(u64(low), u64(high)):
            total[i] += scale * gaussian(work[0, i] - relief * work[1, i] * work[1, i])
    else:
        for i in range(u64(low), u64(high)):
            total[i] += f32(weight) * _long_profile(work[0, i], work[1, i], f32(length))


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
def _add_each(
    offsets: FloatArray,
    root: FloatArray,
    place: FloatArray,
    low: int,
    high: int,
    weight: float,
    work: FloatArray,
    total: FloatArray,
) -> None:
    """As `_add_shared`, where each star has its own error, and `place` is in magnitudes."""
    bands = offsets.shape[0]
    for i in range(u64(low), u64(high)):
        work[0, i], work[1, i], work[2, i], work[3, i] = 0, 0, 1e-12, weight
    for a in range(bands):
        y, d = u64(4 + a), u64(4 + bands + a)
        centre, along = f32(place[0, a]), f32(place[1, a])
        for i in range(u64(low), u64(high)):
            work[y, i] = (offsets[a, i] - centre) * root[a, a, i]
        for i in range(u64(low), u64(high)):
            work[d, i] = along * root[a, a, i]
        for b in range(a):
            for row, earlier in ((y, u64(4 + b)), (d, u64(4 + bands + b))):
                for i in range(u64(low), u64(high)):
                    work[row, i] -= root[a, b, i] * root[a, a, i] * work[earlier, i]
        for product, left, right in ((0, y, y), (1, y, d), (2, d, d)):
            for i in range(u64(low), u64(high)):
                work[product, i] += work[left, i] * work[right, i]
        for i in range(u64(low), u64(high)):
            work[3, i] *= root[a, a, i]
    for i in range(u64(low), u64(high)):
        length = max(np.sqrt(work[2, i]), f32(0.05))
        total[i] += work[3, i] * _long_profile(work[0, i], work[1, i] / length, length)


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
def add_strokes(
    stars: FloatArray,
    variance: FloatArray,
    key: int,
    chosen: IntArray,
    centre: FloatArray,
    along: FloatArray,
    across: FloatArray,
    twist: FloatArray,
    covariance: FloatArray,
    weight: FloatArray,
    log_mass: FloatArray,
    slot: IntArray,
    moments: FloatArray,
) -> None:
    """Add the `chosen` strokes to moments[slot, k, star] = Σ weight × density × log_mass^k, for k = 0, 1, 2.

    `stars` is (band, star), sorted by band `key`. `variance` is the stars' own, of that shape, or empty.
    """
    bands, count = stars.shape
    widths, own = across.shape[1], variance.size > 0
    least, most = np.zeros(bands), 0.0
    if own:
        most = variance[key].max()
        for b in range(bands):
            least[b] = variance[b].min()
    error, root, inverse = np.zeros((bands, bands)), np.zeros((bands, bands)), np.zeros((bands, bands))
    shape, place = np.zeros((1 + 2 * widths, bands)), np.zeros((2, bands))
    strands, spacing, blur = np.ones(widths, np.int64), np.zeros(widths), np.zeros(widths)
    white, work = np.zeros((bands, count), f32), np.zeros((4 + 2 * bands, count), f32)
    roots, total = np.zeros((bands, bands, count), f32), np.zeros(count, f32)

    for s in chosen:
        reach = REACH * math.sqrt(covariance[s, key, key] + most) + abs(along[s, key]) / 2
        for w in range(widths):
            reach += abs(across[s, w, key])
        low, high = (
            _first_above(stars, key, centre[s, key] - reach),
            _first_above(stars, key, centre[s, key] + reach),
        )
        if low == high:
            continue
        # Whole vectors cost no more than their first star.
        low, high = low // 16 * 16, min((high + 15) // 16 * 16, count)

        for a in range(bands):
            for b in range(bands):
                error[a, b] = covariance[s, a, b]
            error[a, a] += least[a]
        _whitener(error, root, inverse)
        pieces = 1
        for w in range(widths):
            wide, both, long = 0.0, 0.0, 1e-12
            for a in range(bands):
                u, v = 0.0, 0.0
                for b in range(a + 1):
                    u += inverse[a, b] * across[s, w, b]
                    v += inverse[a, b] * along[s, b]
                wide, both, long = wide + u * u, both + u * v, long + v * v
            strands[w], spacing[w], blur[w] = _split(math.sqrt(max(wide - both**2 / long, 0.0)))
            pieces *= strands[w]
        for a in range(bands):
            error[a, a] -= least[a]
            for b in range(bands):
                for w in range(widths):
                    error[a, b] += blur[w] * across[s, w, a] * across[s, w, b]

        scale = weight[s] / pieces / (2 * math.pi) ** (bands / 2)
        if own:
            _factor_each(error, variance, low, high, roots)
            for a in range(bands):
                for b in range(bands):
                    inverse[a, b] = a == b
        else:
            scale *= _whitener(error, root, inverse)
        for a in range(bands):
            for row in range(shape.shape[0]):
                shape[row, a] = 0
            for i in range(u64(low), u64(high)):
                white[a, i] = 0
            for b in range(a + 1):
                factor, origin = f32(inverse[a, b]), centre[s, b]
                for i in range(u64(low), u64(high)):
                    white[a, i] += factor * (stars[b, i] - origin)
                shape[0, a] += inverse[a, b] * along[s, b]
                for w in range(widths):
                    shape[1 + 2 * w, a] += inverse[a, b] * across[s, w, b]
                    shape[2 + 2 * w, a] += inverse[a, b] * twist[s, w, b]

        for i in range(u64(low), u64(high)):
            total[i] = 0
        for piece in range(pieces):
            for a in range(bands):
                place[0, a], place[1, a] = 0.0, shape[0, a]
            rest = piece
            for w in range(widths):
                offset = (rest % strands[w] - (strands[w] - 1) / 2) * spacing[w]
                rest //= strands[w]
                for a in range(bands):
                    place[0, a] += offset * shape[1 + 2 * w, a]
                    place[1, a] += offset * shape[2 + 2 * w, a]
            if own:
                _add_each(white, roots, place, low, high, scale, work, total)
            else:
                _add_shared(white, place, low, high, scale, work, total)
        target, power = u64(slot[s]), f32(1)
        for k in range(3):
            for i in range(u64(low), u64(high)):
                moments[target, k, i] += power * total[i]
            power *= f32(log_mass[s])
