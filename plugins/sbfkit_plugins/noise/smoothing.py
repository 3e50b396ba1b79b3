"""Smooth functions of one magnitude: how they are fitted, and how they are looked up."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.plugin import FloatArray, IntArray

_BLOCK = 16_384
_NODE_STEP = 0.02
_MOST_NODES = 1000


def blocks(count: int) -> Iterator[slice]:
    """Runs of stars, short enough that temporary arrays stay in the processor's cache."""
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


@dataclass(frozen=True, eq=False)
class Curve:
    """Linear between evenly spaced nodes, and constant beyond them."""

    nodes: FloatArray
    values: FloatArray
    """Shape (..., node)."""

    def __call__(self, magnitude: FloatArray) -> FloatArray:
        """Shape (..., star). NaN, a band that was not measured, counts as very faint."""
        last = self.nodes.size - 1
        position = (magnitude - self.nodes[0]) * (last / (self.nodes[-1] - self.nodes[0]))
        position = np.maximum(np.fmin(position, last), 0)
        below = np.minimum(position.astype(np.intp), last - 1)
        lower = self.values.take(below, axis=-1)
        return np.asarray(lower + (position - below) * (self.values.take(below + 1, axis=-1) - lower))


@dataclass(frozen=True, eq=False)
class Spline:
    """Cubic splines over some stars' magnitudes, with a prior against curvature (P-splines).

    Stars are binned to the nearest node, so that a fit costs one pass over them.
    """

    nodes: FloatArray
    bins: IntArray
    """Each star's node."""
    basis: FloatArray
    """Shape (node, coefficient)."""
    roughness: FloatArray
    """The quadratic form that integrates the squared second derivative."""

    @classmethod
    def over(cls, magnitude: FloatArray, knot_step: float) -> Self:
        from scipy.interpolate import BSpline

        low, high = magnitude.min(), max(magnitude.max(), magnitude.min() + knot_step)
        nodes, step = np.linspace(low, high, min(round((high - low) / _NODE_STEP), _MOST_NODES), retstep=True)
        pieces = round(nodes.size * _NODE_STEP / knot_step)
        knots = np.arange(-3.0, pieces + 4)
        basis = BSpline.design_matrix(np.linspace(0, pieces, nodes.size), knots, 3).toarray()
        bends = np.diff(np.eye(pieces + 3), 2, axis=0)
        bins = np.rint((magnitude - low) / step).astype(np.intp)
        return cls(nodes, bins, basis, bends.T @ bends * (pieces / (high - low)) ** 3)

    def total(self, values: FloatArray) -> FloatArray:
        """The sum of the stars' values at each node."""
        return np.asarray(np.bincount(self.bins, values, self.nodes.size), dtype=float)

    def smooth(self, weighted: FloatArray, weight: FloatArray, stiffness: float) -> FloatArray:
        """The penalised least-squares curve. Arguments and result are by node: Σ weight × value, Σ weight."""
        normal = (self.basis.T * weight) @ self.basis + stiffness * self.roughness
        # The ridge decides what no star does.
        normal += 1e-6 * np.eye(len(normal))
        return np.asarray(self.basis @ np.linalg.solve(normal, self.basis.T @ weighted))
