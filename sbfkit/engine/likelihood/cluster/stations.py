"""Stations along an isochrone. Each stands for the stars of a short stretch, and those overlap smoothly.

A station's stars make a Gaussian that is long and thin. Stations lie closer where the isochrone bends.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from sbfkit.core.arrays import BoolArray, FloatArray

OVERLAP = 0.75
"""The standard deviation of a stretch, in spacings. The sum of the Gaussians is then even to 3 parts in 100,000."""
LONGEST_MAG, SHORTEST_MAG = 0.1, 0.012
"""The spacing, in the root mean square over the bands."""
LONGEST_ERRORS = 7.0
"""A Gaussian does not turn as it slides along the isochrone, so a longer one would come to blur the sequence."""
BEND_MAG = 0.02
"""Bends on a smaller scale than this are the corners of a polyline, and not of the isochrone."""
ARC_STEP = 0.005
SLICES = 4
"""The isochrone is sampled at least so many times between two stations."""


def _numbering(curves: FloatArray, error: FloatArray) -> FloatArray:
    """Each of the library's points, in stations from the first."""
    scale = np.sqrt(curves.shape[-1])
    arc = np.append(0, np.cumsum(np.linalg.norm(np.diff(curves, axis=1), axis=2).max(axis=0) / scale + 1e-9))
    even = np.arange(0, arc[-1] + 2 * ARC_STEP, ARC_STEP)
    line, sigma = np.array([np.interp(even, arc, band) for band in curves[0].T / scale]), np.interp(even, arc, error)
    bend = gaussian_filter1d(np.gradient(line, axis=1), BEND_MAG / ARC_STEP, order=1, mode="nearest")
    # A straight Gaussian then strays from the curve by about a fifth of an error. Any more ripples a rich cluster.
    spacing = np.sqrt(0.4 * sigma / scale / (np.linalg.norm(bend, axis=0) / ARC_STEP**2 + 1e-9))
    longest = np.clip(LONGEST_ERRORS * sigma, 2 * SHORTEST_MAG, np.maximum(1.3 * sigma, LONGEST_MAG))
    spacing = np.clip(spacing, np.maximum(sigma, SHORTEST_MAG), longest)
    reach = round(LONGEST_MAG / ARC_STEP)
    spacing = np.exp(gaussian_filter1d(np.log(minimum_filter1d(spacing, reach)), reach / 2, mode="nearest"))
    return np.asarray(np.interp(arc, even, np.cumsum(ARC_STEP / spacing)))


@dataclass(frozen=True)
class Stations:
    """Matrices that take a library's points to slices of the isochrone, and those to the stations."""

    slicing: sparse.csr_array
    """Shape (slice, point): linear interpolation."""
    averaging: sparse.csr_array
    """Shape (station, slice): the mean over a station's stars."""
    counting: sparse.csr_array
    """Shape (station, step between points): its share of each step's stars."""

    @classmethod
    def along(cls, curves: FloatArray, steps: FloatArray, error: FloatArray) -> Self:
        """For magnitudes (isochrone, point, band): of the reference, and then of some that it may turn into.

        `steps` is the range of masses between each two points, and `error` a star's error at each point.
        """
        numbers = _numbering(curves, error)
        counts = np.ceil(SLICES * np.diff(numbers)).astype(int).clip(1)
        step = np.repeat(np.arange(counts.size), counts)
        share = (np.arange(step.size) - (np.cumsum(counts) - counts)[step] + 0.5) / counts[step]
        slices = np.arange(step.size)
        slicing = sparse.csr_array((np.r_[1 - share, share], (np.tile(slices, 2), np.r_[step, step + 1])))

        place = slicing @ numbers
        near = np.rint(place).astype(int) + np.arange(-3, 4)[:, None]
        weights = np.exp(-0.5 * ((near - place) / OVERLAP) ** 2)
        weights /= weights.sum(axis=0) * counts[step]
        rows, columns = (near - near.min()).ravel(), np.tile(slices, len(near))
        counting = sparse.csr_array((weights.ravel(), (rows, step[columns])))
        stars = sparse.csr_array(((weights * steps[step]).ravel(), (rows, columns)))
        totals = stars.sum(axis=1)
        stations = cls(slicing, sparse.csr_array(stars / np.maximum(totals, 1e-300)[:, None]), counting)
        return stations.take(totals > 1e-12)

    def take(self, chosen: BoolArray) -> Self:
        rows = np.flatnonzero(chosen)
        return replace(self, averaging=self.averaging[rows], counting=self.counting[rows])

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
