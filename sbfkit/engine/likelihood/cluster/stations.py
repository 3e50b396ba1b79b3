"""Stations along an isochrone. Each stands for the stars of a short stretch, and those overlap smoothly.

A station's stars make a Gaussian that is long and thin. It does not turn as the isochrone ages or is bent, and then
blurs the sequence, which a fit would use. So stations lie closer where the isochrone bends, and where many stars could
show that blur. Those are single stars: binaries are spread over many sheets, and keep stations of their own.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d, minimum_filter1d
from scipy.spatial import KDTree

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.engine.likelihood.catalog import Catalog

OVERLAP, LEAST_OVERLAP = 0.75, 0.3
"""The standard deviation of a stretch with its errors, in spacings: the sum of the Gaussians is then even to 3 parts
in 100,000. The second is that of stretches which only abut."""
LONGEST_MAG, SHORTEST_MAG = 0.1, 0.012
"""The spacing, in the root mean square over the bands."""
LONGEST_ERRORS = 7.0
CROWDED = 30.0
"""In stars for each magnitude along the isochrone. The blur's effect goes as their number times the square of the
spacing. Beyond this, the spacing falls as the cube root of their number, which needs the fewest stations."""
BEND_MAG = 0.02
"""Bends on a smaller scale than this are the corners of a polyline, and not of the isochrone."""
ARC_STEP = 0.005
SLICES = 4
"""The isochrone is sampled at least so many times between two stations."""


class _Arc(NamedTuple):
    """An isochrone in steps of `ARC_STEP`. Lengths are the root mean square over the bands."""

    points: FloatArray
    """How far along it each of the library's points lies."""
    even: FloatArray
    line: FloatArray
    """Shape (band, step)."""
    error: FloatArray
    """In each band."""

    @classmethod
    def of(cls, curves: FloatArray, error: FloatArray) -> Self:
        scale = np.sqrt(curves.shape[-1])
        points = np.append(0, np.cumsum(np.linalg.norm(np.diff(curves, axis=1), axis=2).max(axis=0) / scale + 1e-9))
        even = np.arange(0, points[-1] + 2 * ARC_STEP, ARC_STEP)
        line = np.array([np.interp(even, points, band) for band in curves[0].T / scale])
        return cls(points, even, line, np.interp(even, points, error))

    @property
    def scale(self) -> float:
        return float(np.sqrt(len(self.line)))

    def crowding(self, catalog: Catalog) -> FloatArray:
        """The stars for each magnitude, of those to which this part of it is the nearest."""
        whole = np.isfinite(catalog.values).all(axis=1)
        nearest = KDTree(self.line.T).query(catalog.values[whole] / self.scale)[1]
        stars = np.bincount(nearest, catalog.stars[whole], self.even.size).astype(float)
        return np.asarray(gaussian_filter1d(stars, LONGEST_MAG / ARC_STEP) / ARC_STEP)

    def spacing(self, crowding: FloatArray | float) -> FloatArray:
        sigma = self.error
        bend = gaussian_filter1d(np.gradient(self.line, axis=1), BEND_MAG / ARC_STEP, order=1, mode="nearest")
        # A straight Gaussian then strays from the curve by about a fifth of an error.
        spacing = np.sqrt(0.4 * sigma / self.scale / (np.linalg.norm(bend, axis=0) / ARC_STEP**2 + 1e-9))
        spacing /= np.cbrt(np.maximum(crowding / CROWDED, 1))
        longest = np.clip(LONGEST_ERRORS * sigma, 2 * SHORTEST_MAG, np.maximum(1.3 * sigma, LONGEST_MAG))
        spacing = np.clip(spacing, np.maximum(sigma, SHORTEST_MAG), longest)
        reach = round(LONGEST_MAG / ARC_STEP)
        return np.asarray(
            np.exp(gaussian_filter1d(np.log(minimum_filter1d(spacing, reach)), reach / 2, mode="nearest"))
        )

    def numbers(self, spacing: FloatArray) -> FloatArray:
        """Each of the library's points, in stations from the first."""
        return np.asarray(np.interp(self.points, self.even, np.cumsum(ARC_STEP / spacing)))


@dataclass(frozen=True)
class Stations:
    """Matrices that take a library's points to slices of the isochrone, and those to the stations."""

    slicing: sparse.csr_array
    """Shape (slice, point): linear interpolation."""
    averaging: sparse.csr_array
    """Shape (station, slice): the mean over a station's stars."""
    counting: sparse.csr_array
    """Shape (station, step between points): its share of each step's stars."""
    single: BoolArray
    """Which stations serve the single stars. The others serve the binaries."""
    stretch: IntArray
    """For each, the nearest of the stations that a catalog of few stars would have."""

    @classmethod
    def along(cls, curves: FloatArray, steps: FloatArray, error: FloatArray, stars: Catalog, binaries: bool) -> Self:
        """For magnitudes (isochrone, point, band): of the reference, and then of some that it may turn into.

        `steps` is the range of masses between each two points, and `error` a star's error at each point.
        """
        arc = _Arc.of(curves, error)
        single = cls._spaced(arc, arc.spacing(arc.crowding(stars)), steps)
        if not binaries:
            return single
        paired = cls._spaced(arc, arc.spacing(0.0), steps)
        return cls(
            sparse.vstack([single.slicing, paired.slicing], "csr"),
            sparse.block_diag([single.averaging, paired.averaging], "csr"),
            sparse.vstack([single.counting, paired.counting], "csr"),
            np.r_[single.single, ~paired.single],
            np.r_[single.stretch, paired.stretch],
        )

    @classmethod
    def _spaced(cls, arc: _Arc, spacing: FloatArray, steps: FloatArray) -> Self:
        overlap = np.sqrt(np.maximum(OVERLAP**2 - (arc.error / arc.scale / spacing) ** 2, LEAST_OVERLAP**2))
        numbers, overlap = arc.numbers(spacing), np.interp(arc.points, arc.even, overlap)
        counts = np.ceil(SLICES * np.diff(numbers)).astype(int).clip(1)
        step = np.repeat(np.arange(counts.size), counts)
        share = (np.arange(step.size) - (np.cumsum(counts) - counts)[step] + 0.5) / counts[step]
        slices = np.arange(step.size)
        slicing = sparse.csr_array((np.r_[1 - share, share], (np.tile(slices, 2), np.r_[step, step + 1])))

        place = slicing @ numbers
        near = np.rint(place).astype(int) + np.arange(-3, 4)[:, None]
        weights = np.exp(-0.5 * ((near - place) / (slicing @ overlap)) ** 2)
        weights /= weights.sum(axis=0) * counts[step]
        rows, columns = (near - near.min()).ravel(), np.tile(slices, len(near))
        counting = sparse.csr_array((weights.ravel(), (rows, step[columns])))
        stars = sparse.csr_array(((weights * steps[step]).ravel(), (rows, columns)))
        totals = stars.sum(axis=1)
        averaging = sparse.csr_array(stars / np.maximum(totals, 1e-300)[:, None])
        stretch = np.rint(averaging @ (slicing @ arc.numbers(arc.spacing(0.0)))).astype(int)
        return cls(slicing, averaging, counting, np.ones(totals.size, bool), stretch).take(totals > 1e-12)

    def take(self, chosen: BoolArray) -> Self:
        rows = np.flatnonzero(chosen)
        return type(self)(
            self.slicing, self.averaging[rows], self.counting[rows], self.single[rows], self.stretch[rows]
        )

    def mean(self, values: FloatArray) -> FloatArray:
        """From values (point, ...) to (station, ...)."""
        matrix = (self.averaging @ self.slicing).astype(values.dtype)
        return np.asarray(matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def covariance(self, values: FloatArray) -> FloatArray:
        """From magnitudes (point, sheet, band) to their covariance (station, sheet, band, band)."""
        sliced = (self.slicing @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
        squares = self.averaging @ (sliced[..., None] * sliced[..., None, :]).reshape(len(sliced), -1)
        mean = self.mean(values)
        return np.asarray(squares.reshape(*mean.shape, -1) - mean[..., None] * mean[..., None, :])
