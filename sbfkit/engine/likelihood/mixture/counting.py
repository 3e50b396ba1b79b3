"""The compiled integral of each node's Gaussian over all that enters the catalog, and its gradient.

It is taken of the very Gaussians that give the density, wherever they have moved. A Poisson fit rewards any star that
its density shows and its count misses, and systematics would find such a gap.

Each factor of the selection is a sum of steps along one axis, whose mean under a Gaussian has a closed form. The stars
that pass it are again taken as a Gaussian, of the right mean and covariance, which then meets the next factor.
Polygons come last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.interfaces.observation import Cut, Fading, Outline
from sbfkit.engine.likelihood.matrix.segments import gaussian, normal_tail
from sbfkit.engine.likelihood.mixture.moving import Moved
from sbfkit.engine.likelihood.mixture.polygons import anticlockwise, share_inside
from sbfkit.engine.likelihood.mixture.spots import Spots
from sbfkit.engine.likelihood.steps import Steps
from sbfkit.engine.runtime.compiling import compiled

CHUNK = 256
"""Nodes whose working numbers stay in the cache together."""
LEAK = np.float32(1e-5)
"""In the moments of the stars that pass, this share passes anyway. Those of a far tail would be rounding errors."""

f32, f64, u64 = np.float32, np.float64, np.uint64


class Gate(NamedTuple):
    """A catalog's selection, measured from a mesh's origin."""

    axes: FloatArray
    """Shape (row, band): one for each sum of steps, and then two for each polygon."""
    levels: FloatArray
    steps: FloatArray
    """The rows of every `Steps.table`."""
    step_starts: IntArray
    vertices: FloatArray
    vertex_starts: IntArray
    keeps: BoolArray

    @classmethod
    def of(cls, filters: Sequence[Cut | Fading | Outline], trust: Steps | None, origin: FloatArray) -> Self:
        # A smooth factor leaves the stars nearly Gaussian, and so goes before a sharp one.
        sums = [trust] if trust else []
        sums += [Steps.of_fading(one) for one in filters if isinstance(one, Fading)]
        sums += [Steps.of_cut(one) for one in filters if isinstance(one, Cut)]
        outlines = [one for one in filters if isinstance(one, Outline)]
        axes = np.vstack([np.zeros((0, origin.size)), *(one.axis for one in sums), *(one.axes for one in outlines)])
        tables = [one.table - [one.axis @ origin, 0, 0] for one in sums]
        corners = [anticlockwise(one.vertices - one.axes @ origin) for one in outlines]
        return cls(
            axes=axes.astype(f32),
            levels=np.array([one.level for one in sums], f32),
            steps=np.vstack([np.zeros((0, 3)), *tables]).astype(f32),
            step_starts=np.cumsum([0, *map(len, tables)]),
            vertices=np.ascontiguousarray(np.vstack([np.zeros((0, 2)), *corners])),
            vertex_starts=np.cumsum([0, *map(len, corners)]),
            keeps=np.array([one.keep for one in outlines], bool),
        )


class _Work(NamedTuple):
    """For the nodes of one chunk, along the gate's rows. Of a covariance, only the upper triangle is used."""

    mean: FloatArray
    covariance: FloatArray
    by_mean: FloatArray
    by_covariance: FloatArray
    projected: FloatArray
    """Shape (row, axis, node): the rows along the nodes' own axes."""
    passing: FloatArray
    """Shape (row, 5, node): a factor's mean, and its first four derivatives in the Gaussian's mean."""
    pulls: FloatArray
    """Shape (row, 2, node): the first two derivatives of its logarithm."""
    spare: FloatArray


@compiled
def _project(gate: Gate, spots: Spots, moved: Moved, work: _Work, first: np.uint64, count: np.uint64) -> None:
    mean, covariance, projected = work.mean, work.covariance, work.projected
    rows, bands = gate.axes.shape
    mean[:], covariance[:], projected[:] = 0, 0, 0
    for row in range(rows):
        for b in range(bands):
            weight = gate.axes[row, b]
            if weight != 0:
                for n in range(count):
                    mean[row, n] += weight * moved.centre[b, first + n]
                for axis in range(bands):
                    for n in range(count):
                        projected[row, axis, n] += weight * spots.axes[axis, b, first + n]
        for other in range(row + 1):
            for axis in range(bands):
                for n in range(count):
                    variance = max(moved.variance[axis, first + n], spots.floor[axis, first + n])
                    covariance[other, row, n] += projected[other, axis, n] * projected[row, axis, n] * variance


@compiled
def _project_back(
    gate: Gate, spots: Spots, moved: Moved, work: _Work, gradient: Moved, first: np.uint64, count: np.uint64
) -> None:
    projected = work.projected
    rows, bands = gate.axes.shape
    for row in range(rows):
        for k in range(bands):
            weight = gate.axes[row, k]
            for n in range(count):
                gradient.centre[k, first + n] += weight * work.by_mean[row, n]
            for other in range(row + 1):
                for n in range(count):
                    slope = work.by_covariance[other, row, n] * projected[other, k, n] * projected[row, k, n]
                    free = moved.variance[k, first + n] > spots.floor[k, first + n]
                    gradient.variance[k, first + n] += slope * f32(free)


@compiled
def _average(gate: Gate, row: int, work: _Work, count: np.uint64) -> None:
    """Fill `passing` for one sum of steps. Whole steps and tails are summed apart, so that tails keep their digits."""
    passing, tails = work.passing[row], work.spare[0]
    passing[:], tails[:] = 0, 0
    passing[0] = gate.levels[row]
    for step in range(gate.step_starts[row], gate.step_starts[row + 1]):
        place, width, rise = gate.steps[step, 0], gate.steps[step, 1], gate.steps[step, 2]
        scales, distances = work.spare[1], work.spare[2]
        near, past = 0, 0
        for n in range(count):
            scales[n] = f32(1) / math.sqrt(max(work.covariance[row, row, n], f32(1e-9)) + width * width)
            distances[n] = (work.mean[row, n] - place) * scales[n]
            near, past = near + (abs(distances[n]) < 6), past + (distances[n] > 0)
        for n in range(count if past else u64(0)):
            passing[0, n] += rise * f32(distances[n] > 0)
        for n in range(count if near else u64(0)):
            z = distances[n]
            tails[n] += (-rise if z > 0 else rise) * normal_tail(abs(z)) * f32(abs(z) < 6)
        for n in range(count if near else u64(0)):
            z, scale = distances[n], scales[n]
            slope = rise * gaussian(z * z) * scale * f32(1 / math.sqrt(2 * math.pi))
            passing[1, n] += slope
            passing[2, n] -= slope * scale * z
            passing[3, n] += slope * scale * scale * (z * z - f32(1))
            passing[4, n] += slope * scale * scale * scale * z * (f32(3) - z * z)
    for n in range(count):
        passing[0, n] = max(passing[0, n] + tails[n], f32(0))


@compiled
def _condition(row: int, work: _Work, count: np.uint64) -> None:
    """Give the later rows the moments of the stars that pass this one."""
    passing, pulls, mean, covariance = work.passing[row], work.pulls[row], work.mean, work.covariance
    for n in range(count):
        pulls[0, n] = passing[1, n] / (passing[0, n] + LEAK)
        pulls[1, n] = passing[2, n] / (passing[0, n] + LEAK) - pulls[0, n] * pulls[0, n]
    for later in range(row + 1, len(mean)):
        for n in range(count):
            mean[later, n] += covariance[row, later, n] * pulls[0, n]
        for last in range(later, len(mean)):
            for n in range(count):
                covariance[later, last, n] += covariance[row, later, n] * covariance[row, last, n] * pulls[1, n]


@compiled
def _condition_back(row: int, work: _Work, counted: FloatArray, count: np.uint64) -> None:
    """Give one row the slopes of the stars that are `counted`: through its own factor, and through the later rows."""
    passing, pulls, covariance, by_pulls = work.passing[row], work.pulls[row], work.covariance, work.spare
    by_mean, by_covariance = work.by_mean, work.by_covariance
    by_pulls[:] = 0
    for later in range(row + 1, len(by_mean)):
        for n in range(count):
            by_pulls[0, n] += by_mean[later, n] * covariance[row, later, n]
            by_covariance[row, later, n] += by_mean[later, n] * pulls[0, n]
        for last in range(later, len(by_mean)):
            for n in range(count):
                by_pulls[1, n] += by_covariance[later, last, n] * covariance[row, later, n] * covariance[row, last, n]
            for one, other in ((later, last), (last, later)):
                for n in range(count):
                    by_covariance[row, one, n] += (
                        by_covariance[later, last, n] * covariance[row, other, n] * pulls[1, n]
                    )
    for n in range(count):
        inverse = f32(1) / (passing[0, n] + LEAK)
        by_first, by_second = (
            (by_pulls[0, n] - f32(2) * pulls[0, n] * by_pulls[1, n]) * inverse,
            by_pulls[1, n] * inverse,
        )
        by_value = counted[n] / max(passing[0, n], f32(1e-30))
        by_value -= (by_first * passing[1, n] + by_second * passing[2, n]) * inverse
        by_mean[row, n] = by_value * passing[1, n] + by_first * passing[2, n] + by_second * passing[3, n]
        bend = by_value * passing[2, n] + by_first * passing[3, n] + by_second * passing[4, n]
        by_covariance[row, row, n] = f32(0.5) * bend


@compiled
def _outline(gate: Gate, index: int, work: _Work, chance: FloatArray, count: np.uint64) -> None:
    """Multiply `chance` by that of passing a polygon, and leave the slopes of that one's logarithm in `work`."""
    vertices, x = gate.vertices[gate.vertex_starts[index] : gate.vertex_starts[index + 1]], gate.levels.size + 2 * index
    mean, covariance, y = work.mean, work.covariance, x + 1
    for n in range(count):
        if chance[n] > 0:
            xx, xy, yy = f64(covariance[x, x, n]), f64(covariance[x, y, n]), f64(covariance[y, y, n])
            share, slopes = share_inside(vertices, f64(mean[x, n]), f64(mean[y, n]), xx, xy, yy)
            share, sign = (share, 1.0) if gate.keeps[index] else (1 - share, -1.0)
            chance[n] *= share if share > 1e-7 else 0.0
            factor = sign / max(share, 1e-7)
            work.by_mean[x, n], work.by_mean[y, n] = factor * slopes[0], factor * slopes[1]
            work.by_covariance[x, x, n], work.by_covariance[x, y, n] = factor * slopes[2], factor * slopes[3]
            work.by_covariance[y, y, n] = factor * slopes[4]


@compiled
def count_stars(gate: Gate, spots: Spots, moved: Moved, with_slopes: bool) -> Moved:
    """The slopes of Σ height × chance to enter the catalog. Those in the heights are the chances themselves."""
    rows, bands = gate.axes.shape
    nodes, sums = moved.height.size, gate.levels.size
    sloped = bands, nodes * with_slopes
    gradient = Moved(np.ones(nodes, f32), np.zeros(sloped, f32), np.zeros(sloped, f32))
    work = _Work(
        np.empty((rows, CHUNK), f32),
        np.empty((rows, rows, CHUNK), f32),
        np.empty((rows, CHUNK), f32),
        np.empty((rows, rows, CHUNK), f32),
        np.empty((rows, bands, CHUNK), f32),
        np.empty((rows, 5, CHUNK), f32),
        np.empty((rows, 2, CHUNK), f32),
        np.empty((3, CHUNK), f32),
    )
    counted = np.empty(CHUNK, f32)
    for start in range(0, nodes, CHUNK):
        first, count, chance = u64(start), u64(min(CHUNK, nodes - start)), gradient.height[start:]
        _project(gate, spots, moved, work, first, count)
        work.by_mean[:], work.by_covariance[:] = 0, 0
        for row in range(sums):
            _average(gate, row, work, count)
            _condition(row, work, count)
            for n in range(count):
                chance[n] *= work.passing[row, 0, n]
        for index in range(gate.keeps.size):
            _outline(gate, index, work, chance, count)
        if with_slopes:
            for n in range(count):
                counted[n] = moved.height[first + n] * chance[n]
            for row in range(sums, rows):
                for n in range(count):
                    work.by_mean[row, n] *= counted[n]
                for later in range(row, rows):
                    for n in range(count):
                        work.by_covariance[row, later, n] *= counted[n]
            for row in range(sums - 1, -1, -1):
                _condition_back(row, work, counted, count)
            _project_back(gate, spots, moved, work, gradient, first, count)
    return gradient
