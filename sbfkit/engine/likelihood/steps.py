"""Functions of one magnitude as sums of smooth steps, whose mean under any Gaussian has a closed form."""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares
from scipy.special import ndtr

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.observation import Cut, Fading

TOLERANCE, MOST_STEPS = 2e-4, 8
"""Steps are added to a fit until it is this close everywhere. A logistic function needs three."""
FITTED_POINTS = 600


class Steps(NamedTuple):
    """level + Σ rise × Φ((x − place) / width), where x is a star's magnitudes times `axis`."""

    axis: FloatArray
    level: float
    table: FloatArray
    """Rows of a place, a width and a rise."""

    def __call__(self, values: FloatArray) -> FloatArray:
        """For magnitudes (star, band). No width may be zero."""
        place, width, rise = self.table.T
        return np.asarray(self.level + ndtr(((values @ self.axis)[:, None] - place) / width) @ rise)

    @classmethod
    def of_cut(cls, cut: Cut) -> Self:
        table = np.array([[cut.low, 0, 1], [cut.high, 0, -1]], float)
        return cls(cut.axis, float(cut.low == -np.inf), table[np.isfinite(table[:, 0])])

    @classmethod
    def of_fading(cls, fading: Fading) -> Self:
        places, shares = (np.asarray(part, float).tobytes() for part in fading[1:])
        return cls(fading.axis, float(fading.shares[0]), _fitted(places, shares))


@lru_cache(maxsize=64)
def _fitted(places: bytes, shares: bytes) -> FloatArray:
    """The table of steps that rise as these shares do. Both are arrays of floats, as bytes that can key a cache."""
    x, rise = np.frombuffer(places), np.frombuffer(shares) - np.frombuffer(shares)[0]
    moved, moving = np.flatnonzero(np.abs(rise) > 1e-6), np.flatnonzero(np.abs(rise - rise[-1]) > 1e-6)
    if not moved.size:
        return np.zeros((0, 3))
    first, last, least = x[moved[0] - 1], x[min(moving.max(initial=0) + 1, x.size - 1)], (x[1] - x[0]) / 2
    at = np.linspace(1.1 * first - 0.1 * last, 1.1 * last - 0.1 * first, FITTED_POINTS)
    wanted = np.interp(at, x, rise)

    def solved(shapes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For rows of a place and ln(width): the best rises that have the right sum, and the misfit."""
        columns = ndtr((at[:, None] - shapes[:, 0]) / (least + np.exp(shapes[:, 1].clip(-20, 4))))
        others, rest = columns[:, 1:] - columns[:, :1], wanted - rise[-1] * columns[:, 0]
        # The ridge keeps two steps from nearly cancelling, which single precision could not follow.
        rises = np.linalg.solve(others.T @ others + 1e-6 * np.eye(len(shapes) - 1), others.T @ rest)
        return np.r_[rise[-1] - rises.sum(), rises], others @ rises - rest

    widths = np.log((last - first) * np.geomspace(0.003, 0.2, 6))
    shapes, misfit = np.zeros((0, 2)), wanted - rise[-1] / 2
    for _ in range(MOST_STEPS):
        near = np.r_[np.linspace(first, last, 9), at[np.abs(misfit).argmax()]]
        trials = [np.vstack([shapes, [place, width]]) for place in near for width in widths]
        start = min(trials, key=lambda trial: float(np.square(solved(trial)[1]).sum()))
        shapes = least_squares(lambda flat: solved(flat.reshape(-1, 2))[1], start.ravel(), max_nfev=25).x.reshape(-1, 2)
        rises, misfit = solved(shapes)
        if np.abs(misfit).max() < TOLERANCE:
            break
    return np.column_stack([shapes[:, 0], least + np.exp(shapes[:, 1].clip(-20, 4)), rises])
