"""A metric from the places that chains have visited, and the gradients there.

For a Gaussian, the places have the covariance Σ and the gradients its inverse. Their geometric mean gives Σ exactly,
even from chains that have not settled. For any other posterior, it is the metric under which the gradients are
closest to those of a unit Gaussian: it minimises their Fisher divergence, as in nutpie (Seyboldt, Carlson
& Carpenter 2026).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sbfkit.plugin import FloatArray

INERTIA = 0.1
"""Added to both covariances, in the old metric's units. Directions that were not explored then stay as they were."""


def _power(matrix: FloatArray, exponent: float) -> FloatArray:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.maximum(values, 1e-12) ** exponent @ axes.T)


class Moments(NamedTuple):
    """Sums of outer products: of 1 and the position, and of 1 and the gradient."""

    places: FloatArray
    gradients: FloatArray

    @classmethod
    def of(cls, places: Sequence[FloatArray], gradients: Sequence[FloatArray], size: int) -> Self:
        lifted = (np.column_stack([np.ones(len(part)), np.reshape(part, (-1, size))]) for part in (places, gradients))
        return cls(*(part.T @ part for part in lifted))

    @classmethod
    def from_flat(cls, flat: FloatArray) -> Self:
        side = math.isqrt(flat.size // 2)
        return cls(*flat.reshape(2, side, side))

    def root(self, old: FloatArray, walls: FloatArray) -> FloatArray:
        """A root of the covariance to move by, given the `old` one, and the `walls` of the first coordinates."""
        if (count := self.places[0, 0]) < 2:
            return old
        places, gradients = ((sums[1:, 1:] - np.outer(sums[0, 1:], sums[0, 1:]) / count) / count for sums in self)
        # A wall confines a chain with no gradient to show for it. It pushes back as hard as the mean gradient pushes.
        bounded = np.arange(walls.shape[1])
        gradients[bounded, bounded] += (self.gradients[0, 1 + bounded] / count) ** 2 + 8 / (walls[1] - walls[0]) ** 2
        inverse, inertia = np.linalg.inv(old), INERTIA * np.eye(len(old))
        places, gradients = inverse @ places @ inverse.T + inertia, old.T @ gradients @ old + inertia
        half = _power(gradients, 0.5)
        return np.asarray(old @ _power(gradients, -0.5) @ _power(half @ places @ half, 0.25))
