"""Each node's chance to enter the catalog, as it slides along the isochrone and as it moves across it."""

import math
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.mixture.passing import Chances, b_spline, spline_coefficients
from sbfkit.engine.likelihood.mixture.spots import Extent, Surroundings, single
from sbfkit.engine.runtime.compiling import compiled

REACH = ALONG, ACROSS = 14, 7
"""The table has so many steps to each side. Systematics slide giants by 0.2 mag or more, and a node that left its
table would be counted wrongly, which makes a false peak."""
LEAST_STEPS = np.array([0.05, 0.006])
"""In magnitudes, along and across. The stars hold the isochrone in place, but a node can slide along it."""

f32 = np.float32


class TwoWays(NamedTuple):
    chance: FloatArray
    """At the reference place."""
    edge: IntArray
    """The nodes whose chance can change. The other arrays are for these alone."""
    ways: FloatArray
    """Shape (node, 2, band): a move times these is the number of steps in the table."""
    table: FloatArray
    """Shape (2, node, along, across): `spline_coefficients` of the chance, and of its change with the variance."""
    widening: FloatArray
    """Shape (width, node): the variance that the square of each of the mesh's `widths` adds across the isochrone."""
    squares: FloatArray
    """Those at the reference."""

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self)

    def at(self, move: FloatArray, squares: FloatArray) -> Chances:
        chance, by_move, by_variance = _chances(self, move, (squares - self.squares) @ self.widening)
        return Chances(chance, self.edge, by_move, self.widening * by_variance)


@compiled
def _chances(passing: TwoWays, move: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    chance, bands = passing.chance.copy(), passing.ways.shape[2]
    by_move, by_variance = np.zeros((bands, passing.edge.size), f32), np.empty(passing.edge.size, f32)
    values, slopes = np.empty(4), np.empty(4)
    for row, node in enumerate(passing.edge):
        along, across = float(ALONG), float(ACROSS)
        for b in range(bands):
            along += passing.ways[row, 0, b] * move[b, node]
            across += passing.ways[row, 1, b] * move[b, node]
        x, y = min(max(along, 1.0), 2 * ALONG - 1.001), min(max(across, 1.0), 2 * ACROSS - 1.001)
        i, j = math.floor(x), math.floor(y)
        chance[node] = 0
        for part in range(2):
            for k in range(4):
                line = passing.table[part, row, i - 1 + k]
                values[k], slopes[k] = b_spline(line[j - 1], line[j], line[j + 1], line[j + 2], y - j)
            value, by_along = b_spline(values[0], values[1], values[2], values[3], x - i)
            by_across = b_spline(slopes[0], slopes[1], slopes[2], slopes[3], x - i)[0]
            factor = variance[row] if part else 1.0
            chance[node] += factor * value
            by_variance[row] = value
            for b in range(bands):
                by_move[b, row] += factor * by_along * (x == along) * passing.ways[row, 0, b]
                by_move[b, row] += factor * by_across * (y == across) * passing.ways[row, 1, b]
    return chance, by_move, by_variance


def _passing(around: Surroundings, extent: FloatArray) -> FloatArray:
    """The chance to enter the catalog once a star is kept."""
    return np.asarray(around.blur.detection(around.true, np.zeros(around.true.values.shape), extent) / around.kept())


def _directions(around: Surroundings, extent: FloatArray) -> FloatArray:
    """Shape (node, 2, band): each node's longest axis, and the way across that in which its chance changes most."""
    axes = np.linalg.eigh(extent)[1].transpose(0, 2, 1)[:, ::-1]
    if len(around.true.bands) == 2:
        return axes
    broad, step = extent + 0.03**2 * np.eye(axes.shape[1]), 0.03 * axes[:, 1:].transpose(1, 0, 2)
    rises = np.array([_passing(around.moved(one), broad) - _passing(around.moved(-one), broad) for one in step])
    rises[0] += 1e-9
    across = np.einsum("an,nab->nb", rises, axes[:, 1:])
    return np.stack([axes[:, 0], across / np.linalg.norm(across, axis=1, keepdims=True)], axis=1)


def two_ways(around: Surroundings, extent: Extent, squares: FloatArray) -> TwoWays:
    """For these reference widths. The chance is that of the whole mixture, so only its first component counts."""
    counted = np.flatnonzero(around.component == 0)
    chance, around, widening = np.zeros(len(around.true)), around.take(counted), extent.widening[:, counted]
    spread = extent.own[counted] + np.tensordot(squares, widening, 1)
    directions, here = _directions(around, spread), _passing(around, spread)
    total = spread + around.blur.usual_covariance(around.true)
    steps = np.maximum(np.sqrt(np.einsum("nwa,nab,nwb->nw", directions, total, directions)), LEAST_STEPS)
    moves = directions * steps[:, :, None]

    # Blurred over the table, an edge shows from afar.
    blurs = moves * np.array(REACH)[:, None] / 2.5
    broad = _passing(around, spread + blurs.transpose(0, 2, 1) @ blurs)
    ends = [_passing(around.moved(side * ALONG / 2 * moves[:, 0]), spread) for side in (1, -1)]
    edge = np.flatnonzero(np.ptp([here, broad, *ends], axis=0) > 1e-3)
    chance[counted] = here * around.kept()

    offsets = np.mgrid[-ALONG - 1 : ALONG + 2, -ACROSS - 1 : ACROSS + 2]
    shifts = np.einsum("wij,nwb->nijb", offsets, moves[edge]).reshape(-1, moves.shape[2])
    repeated = np.repeat(edge, offsets[0].size)
    table = _passing(around.take(repeated).moved(shifts), spread[repeated]).reshape(-1, *offsets[0].shape)
    table *= around.kept()[edge, None, None]
    bends = np.diff(table, 2, axis=1)[:, :, 1:-1], np.diff(table, 2, axis=2)[:, 1:-1]
    by_variance = sum(bend / (2 * step[:, None, None] ** 2) for bend, step in zip(bends, steps[edge].T, strict=True))
    across = np.einsum("na,knab,nb->kn", directions[edge, 1], widening[:, edge], directions[edge, 1])
    ways, table = directions[edge] / steps[edge, :, None], np.array([table[:, 1:-1, 1:-1], by_variance])
    ways, table, across = single(ways, spline_coefficients(spline_coefficients(table, 2), 3), across)
    return TwoWays(chance.astype(f32), counted[edge], ways, table, across, squares)
