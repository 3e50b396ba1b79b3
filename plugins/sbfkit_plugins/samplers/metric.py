"""The shape of the posterior, by which proposals are scaled."""

from typing import NamedTuple, Self

import numpy as np

from sbfkit.plugin import FloatArray, Posterior, Surrogate, compiled

PLACES = 12
"""Draws over which the curvature is averaged."""
STIFF = 1.6

u64 = np.uint64


class Metric(NamedTuple):
    """A precision matrix that is 1, as the prior's is, except along some stiff directions."""

    directions: FloatArray
    """Orthonormal; shape (direction, size)."""
    widths: FloatArray
    """The standard deviation along each."""

    @classmethod
    def of(cls, posterior: Posterior, surrogate: Surrogate, draws: FloatArray) -> Self:
        """From the surrogate's mean curvature at some of `draws`, of shape (draw, size)."""
        size = draws.shape[1]
        places = draws[np.unique(np.linspace(0, len(draws) - 1, max(PLACES, 2000 // size)).astype(int))]
        curvature, step = np.zeros((size, size)), 3e-4
        for place in places:
            _, gradients = surrogate.evaluate(posterior, np.vstack([place, place + step * np.eye(size)]))
            curvature += np.nan_to_num(gradients[0] - gradients[1:]) / (step * len(places))
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        stiff = np.abs(values) > STIFF
        return cls(np.ascontiguousarray(vectors.T[stiff], dtype=np.float32), np.abs(values[stiff]) ** -0.5)

    def whiten(self, positions: FloatArray) -> FloatArray:
        """Positions (..., size) in units of the standard deviations."""
        return np.asarray(positions + (positions @ self.directions.T * (1 / self.widths - 1)) @ self.directions)


@compiled
def shrink(metric: Metric, vector: FloatArray, out: FloatArray) -> None:
    """out = vector, times the symmetric root of the covariance."""
    directions, widths = metric
    single, change = vector.astype(np.float32), np.zeros(vector.size, np.float32)
    for d in range(u64(widths.size)):
        along = np.float32(0)
        for k in range(u64(vector.size)):
            along += directions[d, k] * single[k]
        along *= np.float32(widths[d] - 1)
        for k in range(u64(vector.size)):
            change[k] += along * directions[d, k]
    for k in range(vector.size):
        out[k] = vector[k] + change[k]
