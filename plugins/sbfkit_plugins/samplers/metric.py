"""The shape of the posterior, by which proposals are scaled."""

from typing import NamedTuple, Self

import numpy as np

from sbfkit.plugin import FloatArray, Posterior, Surrogate, compiled

PLACES = 240
SWEEPS = (1, 1, 3)
"""For each refinement: how often every direction is probed."""
ENOUGH_DRAWS = 60
WIDE = 4.0
"""Directions in which the draws span more standard deviations than this are stretched."""
UNUSUAL = 0.3
"""A direction is listed if the log of its width is further than this from 0."""

u64 = np.uint64


class Metric(NamedTuple):
    """A precision matrix that is 1, as the prior's is, except along some stiff directions."""

    directions: FloatArray
    """Orthonormal; shape (direction, size)."""
    widths: FloatArray
    """The standard deviation along each."""

    @classmethod
    def of(cls, posterior: Posterior, surrogate: Surrogate, draws: FloatArray, rng: np.random.Generator) -> Self:
        """From the surrogate's curvature at `draws`, of shape (draw, size).

        The stiff directions turn from draw to draw, so many draws are each probed along a few directions.
        The metric is refined until, in its own units, the mean square of the curvature is 1.
        """
        size = draws.shape[1]
        places = draws[np.unique(np.linspace(0, len(draws) - 1, PLACES).astype(int))]
        gradients = surrogate.evaluate(posterior, places)[1]
        root, step = np.eye(size), 1e-3
        for count in SWEEPS:
            sweeps = max(count, 200 * count // size)
            probes = np.vstack([np.linalg.qr(rng.standard_normal((size, size)))[0] for _ in range(sweeps)]) @ root.T
            at = rng.integers(len(places), size=len(probes))
            changes = (surrogate.evaluate(posterior, places[at] + step * probes)[1] - gradients[at]) @ root / step
            squares, axes = np.linalg.eigh(changes.T @ changes / sweeps)
            root, step = root @ axes * np.maximum(squares, 1e-2) ** -0.25, 0.02
        centred = draws - draws.mean(axis=0)
        if len(draws) >= ENOUGH_DRAWS:
            # Along a curved ridge the mean curvature is far stiffer than the ridge is long. Give some back.
            _, spreads, axes = np.linalg.svd(np.linalg.solve(root, centred.T).T, full_matrices=False)
            stretch = np.maximum(spreads / np.sqrt(len(draws)) / WIDE, 1) ** 0.7
            root += root @ axes.T * (stretch - 1) @ axes
        vectors, widths, _ = np.linalg.svd(root)
        # A flat direction may be an accident of averaging, so the draws must bear it out.
        widths = np.minimum(widths, np.maximum(2 * (centred @ vectors).std(axis=0), 1))
        unusual = np.abs(np.log(widths)) > UNUSUAL
        return cls(np.ascontiguousarray(vectors.T[unusual], dtype=np.float32), widths[unusual])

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
