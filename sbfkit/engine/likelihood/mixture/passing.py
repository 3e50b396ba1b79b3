"""Each node's chance to enter the catalog, as it moves from a reference place and as it widens."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import spline_filter1d

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.mixture.deposit import sharing_covariance
from sbfkit.engine.likelihood.mixture.spots import Surroundings, single
from sbfkit.engine.runtime.compiling import compiled, inlined

TABLE_REACH = 9
"""A node's chance to pass is tabulated for so many errors to each side."""
RAMP_STEPS = 2.0
"""Within so many steps past the inner end of its table, a node comes to count as wholly inside. One that was seen
among the stars and yet was not counted would make a false peak, whereas one that is counted in vain only costs."""
BROAD_MAG = 0.1
GREY_PREFERENCE = 5.0
"""Nodes move further in brightness than in colour, by about this factor in the variance."""

f32 = np.float32


class Chances(NamedTuple):
    chance: FloatArray
    """Of each node."""
    edge: IntArray
    """The nodes whose chance can change."""
    by_move: FloatArray
    """Shape (band, node at an edge): the slopes of their chances."""
    by_squares: FloatArray
    """Shape (width, node at an edge)."""


class Passing(Protocol):
    @property
    def nbytes(self) -> int: ...

    def at(self, move: FloatArray, squares: FloatArray) -> Chances:
        """For moves of shape (band, node), and the squares of the parameters that widen the nodes."""


class OneWay(NamedTuple):
    """Chances that are tabulated along the way in which each changes most. Only a scatter widens the nodes."""

    chance: FloatArray
    """At the reference place."""
    edge: IntArray
    """The nodes whose chance can change. The other arrays are for these alone."""
    way: FloatArray
    """Shape (node, band): a move times this is the number of steps in the table."""
    table: FloatArray
    """Shape (node, step, 2): `spline_coefficients` of the chance, and of its change with the square of the scatter."""
    most: FloatArray
    """The chance of a node that is well inside the catalog's limits."""

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self)

    def at(self, move: FloatArray, squares: FloatArray) -> Chances:
        chance, along, by_variance = _chances(self, move, float(squares.sum()))
        return Chances(chance, self.edge, along * self.way.T, np.tile(by_variance, (squares.size, 1)))


def _gradient(around: Surroundings, step: FloatArray, scatter: float) -> FloatArray:
    """Of the chance to pass, from differences over `step` (node, band)."""
    differences = [
        around.moved(step * axis).passing(scatter) - around.moved(-step * axis).passing(scatter)
        for axis in np.eye(step.shape[1])
    ]
    return np.column_stack(differences) / (2 * step)


def spline_coefficients(table: FloatArray, axis: int) -> FloatArray:
    """Of the cubic B-spline through evenly spaced values.

    The nodes at a cut all pass their knots together, so their errors add up, to a ripple in the count of stars. With a
    spline that uses only four neighbouring values, that makes false peaks for a catalog of 100,000 stars.
    """
    return np.asarray(spline_filter1d(table, axis=axis, mode="nearest")) if table.size else table


def one_way(around: Surroundings, scatter: float) -> OneWay:
    """For this reference scatter. A node has the chance of the whole mixture, times the weight of its component.

    Each component has nodes of its own. Any that went uncounted could be swollen by the systematics at no cost.
    """
    weight = around.noise()[0]
    chance = around.passing(scatter) * weight
    # Blurred widely, an edge shows from afar. Near it, the sharp gradient knows its direction better.
    broad = _gradient(around, np.maximum(around.steps, BROAD_MAG), BROAD_MAG)
    edge = np.flatnonzero(np.abs(broad).max(axis=1) > 1e-3)
    around = around.take(edge)
    way = _gradient(around, around.steps, scatter) + 0.05 * broad[edge]
    way /= np.linalg.norm(way, axis=1, keepdims=True)
    step = np.maximum(np.linalg.norm(way * around.steps, axis=1, keepdims=True), 0.025)
    offsets = range(-TABLE_REACH - 1, TABLE_REACH + 2)
    # A node that fades in one band alone would soon meet a cut in colour, which one that truly fades does not.
    path = way + GREY_PREFERENCE * np.outer(way @ around.true.grey, around.true.grey)
    path *= step / np.sum(path * way, axis=1, keepdims=True)
    table = np.column_stack([around.moved(k * path).passing(scatter) for k in offsets]) * weight[edge, None]
    by_variance = np.diff(table, 2) / (2 * step**2)
    shared = np.einsum("na,nab,nb->n", way, sharing_covariance(around.steps, around.blur.star_variance is None), way)
    table = np.stack([table[:, 1:-1] - (shared[:, None] + scatter**2) * by_variance, by_variance], axis=2)
    chance[edge] = 0
    tables = single(chance, way / step, spline_coefficients(table, 1), weight[edge])
    return OneWay(tables[0], edge, *tables[1:])


@inlined
def b_spline(a: float, b: float, c: float, d: float, t: float) -> tuple[float, float]:
    """From four `spline_coefficients`: the value at the share `t` of the way from b to c, and its slope."""
    level, first, second, third = (a + 4 * b + c) / 6, (c - a) / 2, (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
    return level + t * (first + t * (second + t * third)), first + t * (2 * second + 3 * t * third)


@inlined
def _interpolate(table: FloatArray, row: int, part: int, place: float) -> tuple[float, float]:
    """The spline of table[row, :, part], and its slope. It is level beyond the table."""
    held = min(max(place, 1.0), table.shape[1] - 2.001)
    low = math.floor(held)
    a, b = table[row, low - 1, part], table[row, low, part]
    value, slope = b_spline(a, b, table[row, low + 1, part], table[row, low + 2, part], held - low)
    return value, slope * (held == place)


@compiled
def _chances(passing: OneWay, move: FloatArray, variance: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each node's chance to enter the catalog; and for those at an edge, its slopes along `way` and in `variance`."""
    chance, count = passing.chance.copy(), passing.edge.size
    slopes, by_variance = np.empty(count, f32), np.empty(count, f32)
    for row, node in enumerate(passing.edge):
        place = float(TABLE_REACH)
        for b in range(passing.way.shape[1]):
            place += passing.way[row, b] * move[b, node]
        bare, bare_slope = _interpolate(passing.table, row, 0, place)
        extra, extra_slope = _interpolate(passing.table, row, 1, place)
        chance[node], slopes[row] = bare + variance * extra, bare_slope + variance * extra_slope
        past = min(max(place - (2 * TABLE_REACH - 1), 0.0) / RAMP_STEPS, 1.0)
        ramp, lacking = past**2 * (3 - 2 * past), passing.most[row] - chance[node]
        chance[node] += ramp * lacking
        slopes[row] += 6 * past * (1 - past) / RAMP_STEPS * lacking
        by_variance[row] = extra * (1 - ramp)
    return chance, slopes, by_variance
