"""Isochrones as strokes: short straight pieces in magnitude space, each as wide as its patch."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.engine.likelihood.matrix.patches import Patches, reference_births
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.stars.photometer import Photometer, add_companion
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.tracks import Tracks

LOG_MASS_PER_MAG = 1 / 3
"""The longest stroke in ln(mass), relative to the longest in magnitude."""
UNEVENNESS_PER_MAG = 0.3
"""Likewise, the share of its length by which a star may be misplaced along a stroke."""
BINARY_COARSENING = (2.0, 3.0)
"""Of the longest stroke and of the slack. The spread of mass ratios hides the difference."""


@dataclass(frozen=True)
class Strokes:
    """Stars are uniform along a stroke, and uniform across each of its widths."""

    centre: FloatArray
    """Shape (stroke, band)."""
    along: FloatArray
    """Shape (stroke, band): from one end to the other."""
    across: FloatArray
    """Shape (stroke, width, band): the full widths, in age, [Fe/H] and so on, at the centre."""
    twist: FloatArray
    """Shape (stroke, width, band): the change of `across` from one end to the other."""
    reddening: FloatArray
    """Shape (stroke, band): the change of `centre` with A_V."""
    births: FloatArray
    """Stars on the stroke for each one born in its cell, under the reference IMF."""
    log_mass: FloatArray
    """ln(initial mass) at the centre."""
    column: IntArray
    """Of its cell, in the response's order: by [Fe/H], then by age."""
    channel: IntArray
    """0 for single stars, and 1 for binaries."""

    def __len__(self) -> int:
        return len(self.births)

    def take(self, chosen: BoolArray | IntArray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def extent(self) -> FloatArray:
        """The covariance of each stroke's stars across it; shape (stroke, band, band)."""
        return _extent(self.across)


class _Cuts(NamedTuple):
    """Where each stroke lies on the isochrone of its patch."""

    patch: IntArray
    first: IntArray
    """This and `last` are the library's points at the ends of a straight stretch."""
    last: IntArray
    start: FloatArray
    """This and `end` are shares of the way along that stretch."""
    end: FloatArray


class _Laid(NamedTuple):
    """Some quantity on each stroke; shape (stroke, band), or (stroke, width, band). The names are as in `Strokes`."""

    centre: FloatArray
    along: FloatArray
    across: FloatArray
    """The widths are those of the patch in age and in [Fe/H]."""
    twist: FloatArray


@compiled
def _extent(across: FloatArray) -> FloatArray:
    """The covariance of points that fill each stroke's widths evenly: Σ_width across acrossᵀ / 12."""
    count, widths, bands = across.shape
    extent = np.empty((count, bands, bands))
    for s in range(count):
        for i in range(bands):
            for j in range(bands):
                total = 0.0
                for w in range(widths):
                    total += across[s, w, i] * across[s, w, j]
                extent[s, i, j] = total / 12
    return extent


@compiled
def _straight(mass: FloatArray, line: FloatArray, first: int, last: int, longest: float, slack: float) -> bool:
    """Whether one stroke can stand for the points from `first` to `last`."""
    span, length = mass[last] - mass[first], 0.0
    for b in range(line.shape[1]):
        length += (line[last, b] - line[first, b]) ** 2
        if abs(line[last, b] - line[first, b]) > longest:
            return False
    if span <= 0 or span > LOG_MASS_PER_MAG * longest * mass[first]:
        return False
    for point in range(first + 1, last):
        share, missed, forward = (mass[point] - mass[first]) / span, 0.0, 0.0
        for b in range(line.shape[1]):
            step = line[last, b] - line[first, b]
            error = line[point, b] - line[first, b] - share * step
            missed += error**2
            forward += error * step
        forward = forward**2 / max(length, 1e-30)
        if missed - forward > slack**2 or forward > (UNEVENNESS_PER_MAG * min(longest, 0.3)) ** 2 * length + slack**2:
            return False
    return True


@compiled
def _cut(mass: FloatArray, lines: FloatArray, low: float, high: float, longest: float, slack: float) -> _Cuts:
    """Cut each patch's isochrone into strokes, between the masses `low` and `high`."""
    rows = []
    for patch in range(mass.shape[0]):
        masses, line = mass[patch], lines[patch]
        first = 0
        while first < masses.size - 1:
            last = first + 1
            while last < masses.size - 1 and _straight(masses, line, first, last + 1, longest, slack):
                last += 1
            span = masses[last] - masses[first]
            if span > 1e-13 and masses[last] > low and masses[first] < high:
                start, end = max((low - masses[first]) / span, 0.0), min((high - masses[first]) / span, 1.0)
                need = max(
                    np.abs(line[last] - line[first]).max() / longest,
                    span / masses[first] / (LOG_MASS_PER_MAG * longest),
                )
                pieces = max(int(np.ceil(need * (end - start))), 1)
                step = (end - start) / pieces
                for piece in range(pieces):
                    rows.append((patch, first, last, start + piece * step, start + (piece + 1) * step))
            first = last
    points, shares = np.empty((3, len(rows)), np.int64), np.empty((2, len(rows)))
    cuts = _Cuts(points[0], points[1], points[2], shares[0], shares[1])
    for s, row in enumerate(rows):
        cuts.patch[s], cuts.first[s], cuts.last[s], cuts.start[s], cuts.end[s] = row
    return cuts


@compiled
def _lay(values: FloatArray, corners: IntArray, cuts: _Cuts) -> _Laid:
    """From values (corner, point, band) on the isochrones at the patches' corners, to those on the strokes."""
    count, bands = cuts.patch.size, values.shape[2]
    means, widths = np.zeros((2, count, bands)), np.zeros((2, count, 2, bands))
    for s in range(count):
        patch, first, last = cuts.patch[s], cuts.first[s], cuts.last[s]
        for k in range(4):
            corner, older, richer = corners[patch, k], k % 2 - 0.5, k // 2 - 0.5
            for b in range(bands):
                step = values[corner, last, b] - values[corner, first, b]
                middle = values[corner, first, b] + step * (cuts.start[s] + cuts.end[s]) / 2
                # At the stroke's middle, and then the change from one end to the other.
                for part, value in enumerate((middle, step * (cuts.end[s] - cuts.start[s]))):
                    means[part, s, b] += value / 4
                    widths[part, s, 0, b] += value * older
                    widths[part, s, 1, b] += value * richer
    return _Laid(centre=means[0], along=means[1], across=widths[0], twist=widths[1])


@compiled
def _at_mass(mass: FloatArray, values: FloatArray, ratio: float) -> FloatArray:
    """For each point of each isochrone, the values of the star with `ratio` times its mass."""
    found = np.empty_like(values)
    for corner in range(mass.shape[0]):
        for b in range(values.shape[2]):
            found[corner, :, b] = np.interp(ratio * mass[corner], mass[corner], values[corner, :, b])
    return found


def as_binaries(mass: FloatArray, single: tuple[FloatArray, FloatArray], ratio: float) -> tuple[FloatArray, FloatArray]:
    """Single stars' magnitudes and reddening (isochrone, point, filter), with companions of `ratio` times the mass."""
    companion = _at_mass(mass, single[0], ratio), _at_mass(mass, single[1], ratio)
    return add_companion(single, companion, ratio * mass / mass[:, :1])


def trace(population: Population, photometer: Photometer, av: float, longest: float, slack: float) -> Iterator[Strokes]:
    """The single stars, then each strip of mass ratios, in absolute magnitudes behind `av`.

    No stroke is longer than `longest` magnitudes in any band, or leaves its isochrone by more than `slack`.
    """
    patches, limits = Patches.of(population.grid), population.grid.mass
    tracks = Tracks.at(population.isochrones, patches.age_gyr, patches.feh)
    mass = np.maximum.accumulate(tracks.whole(population.isochrones.mass), axis=1)
    flat = photometer.magnitudes(lambda c: tracks.whole(c).ravel(), np.repeat(patches.feh, mass.shape[1]), av)
    single = flat[0].reshape(*mass.shape, -1), flat[1].reshape(*mass.shape, -1)
    central_mass = mass[patches.corners].mean(axis=1)

    def sheet(light: FloatArray, reddening: FloatArray, share: float, depth: FloatArray | None) -> Strokes:
        """For binaries, `depth` is the change of `light` across their strip of mass ratios."""
        lines = np.add.reduce([light[corner] for corner in patches.corners.T]) / 4
        longer, slacker = (1.0, 1.0) if depth is None else BINARY_COARSENING
        cuts = _cut(central_mass, lines, limits.min, limits.max, longest * longer, slack * slacker)
        patch = cuts.patch
        laid, masses = _lay(light, patches.corners, cuts), _lay(mass[:, :, None], patches.corners, cuts)
        across, twist, middle, span = laid.across, laid.twist, masses.centre[:, 0], masses.along[:, 0]
        if depth is not None:
            by_ratio = _lay(depth, patches.corners, cuts)
            across = np.concatenate([across, by_ratio.centre[:, None]], axis=1)
            twist = np.concatenate([twist, by_ratio.along[:, None]], axis=1)
        return Strokes(
            centre=laid.centre.astype(np.float32),
            along=laid.along.astype(np.float32),
            across=across.astype(np.float32),
            twist=twist.astype(np.float32),
            reddening=_lay(reddening, patches.corners, cuts).centre.astype(np.float32),
            births=share * patches.share[patch] * reference_births(middle - span / 2, middle + span / 2),
            log_mass=np.log(middle),
            column=patches.column[patch],
            channel=np.full(patch.size, depth is not None, dtype=np.int8),
        )

    def paired(ratio: float) -> tuple[FloatArray, FloatArray]:
        light, reddening = as_binaries(mass, single, ratio)
        return photometer.combined(light), photometer.combined(reddening)

    yield sheet(photometer.combined(single[0]), photometer.combined(single[1]), 1.0, None)
    if population.channels == 2:
        for share, ratios in population.binaries.mass_ratio.strips():
            light, heavy = paired(ratios[0]), paired(ratios[1])
            # A box of this width has the variance of the two Gauss-Legendre nodes.
            depth = np.sqrt(3) * (heavy[0] - light[0])
            yield sheet((light[0] + heavy[0]) / 2, (light[1] + heavy[1]) / 2, share, depth)
