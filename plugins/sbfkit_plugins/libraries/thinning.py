"""Choose the few points that keep the shape of every isochrone in a grid."""

import heapq
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sbfkit.plugin import FloatArray

from .isochrone import Isochrone

TOLERANCE = 0.001
"""Magnitudes, as a fourth-power mean over the isochrones."""
_SLIDE = 0.1
"""The weight of an error along an isochrone, against one across it."""
_BENDING = 0.06
"""Per magnitude: real bands bend a segment that is straight for black bodies, which limits its length."""
_COOL = 3.6
"""Below this log Teff, molecules bend the sequence of giants far more."""
_MASS_RESOLUTION = 3e-5
_MOST_ISOCHRONES = 120


def _black_body(values: FloatArray, wavelength_nm: float) -> FloatArray:
    log_l, log_teff = values[..., 1], values[..., 2]
    planck = np.expm1(1.4388e7 / wavelength_nm / 10**log_teff)
    magnitude: FloatArray = 10 * log_teff - 2.5 * log_l + 2.5 * np.log10(planck)
    return magnitude


def _worst(
    mass: FloatArray, place: NDArray[np.complex128], bending: FloatArray, first: int, last: int
) -> tuple[float, int]:
    """The error of joining two points directly, and the point between them to add.

    Arrays are (point, isochrone). `place` is a blue magnitude + i × a red one.
    """
    chord, span = place[last] - place[first], mass[last] - mass[first]
    offset = place[first + 1 : last] - place[first]
    length2 = chord.real**2 + chord.imag**2
    along = np.clip((offset * chord.conj()).real / (length2 + 1e-12), 0, 1)
    across = offset - along * chord
    # The core spreads stars evenly in mass along a segment. Masses that differ by a rounding say nothing.
    slide = (along * span - (mass[first + 1 : last] - mass[first])) / (span + _MASS_RESOLUTION)
    bend = bending[first + 1 : last] * along * (1 - along)
    error2 = across.real**2 + across.imag**2 + (_SLIDE * slide) ** 2 * length2 + (bend * length2) ** 2
    error4 = np.mean(error2**2, axis=1)
    return float(error4.max() ** 0.25), first + 1 + int(error4.argmax())


def thin(isochrones: Sequence[Isochrone], lowest: float, keep: Sequence[int], most: int) -> FloatArray:
    """At most `most` whole phases from `lowest` on, `keep` among them.

    This is the method of Douglas and Peucker, applied to all the isochrones at once.
    """
    start = int(np.floor(lowest))
    stop = max(int(np.ceil(max(each.phase[-1] for each in isochrones))), start + 1)
    phases = np.arange(start, stop + 1, dtype=float)
    picks = np.unique(np.linspace(0, len(isochrones) - 1, _MOST_ISOCHRONES).round().astype(int))
    values = np.stack([isochrones[pick].at(phases)[:, :3] for pick in picks], axis=1)
    mass, place = values[..., 0].copy(), _black_body(values, 450) + 1j * _black_body(values, 800)
    bending = _BENDING * (1 + 80 * np.clip(_COOL - values[..., 2], 0, 0.15) * (values[..., 1] > 1))

    chosen = {0, stop - start} | {phase - start for phase in keep if start < phase < stop}
    queue: list[tuple[float, int, int, int]] = []

    def offer(first: int, last: int) -> None:
        if last - first > 1:
            error, point = _worst(mass, place, bending, first, last)
            if error > TOLERANCE:
                heapq.heappush(queue, (-error, first, point, last))

    for first, last in pairwise(sorted(chosen)):
        offer(first, last)
    while queue and len(chosen) < most:
        _, first, point, last = heapq.heappop(queue)
        chosen.add(point)
        offer(first, point)
        offer(point, last)
    return phases[sorted(chosen)]
