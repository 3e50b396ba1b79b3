"""The compiled integral of each node's Gaussian over all that enters the catalog, and its gradient.

It is taken of the very Gaussians that give the density, wherever they have moved. A Poisson fit rewards any star that
its density shows and its count misses, and systematics would find such a gap.

Each factor of the selection is a sum of steps along one axis, whose mean under a Gaussian has a closed form. The stars
that pass it are again taken as a Gaussian, of the right mean and covariance, which then meets the next factor. That is
assumed-density filtering (Minka 2001, UAI, 17, 362). Polygons come last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.interfaces.observation import Cut, Fading, Outline
from sbfkit.engine.likelihood.matrix.segments import gaussian, normal_tail
from sbfkit.engine.likelihood.mixture.gaussians import NodeGaussians
from sbfkit.engine.likelihood.mixture.moving import Mixture
from sbfkit.engine.likelihood.mixture.polygons import anticlockwise, share_inside
from sbfkit.engine.likelihood.steps import Steps
from sbfkit.engine.runtime.compiling import compiled

CHUNK = 256
"""Nodes whose working numbers stay in the cache together."""
LEAK = np.float32(1e-5)
"""In the moments of the stars that pass, this share passes anyway. Those of a far tail would be rounding errors."""

f32, f64, u64 = np.float32, np.float64, np.uint64


class SelectionFunction(NamedTuple):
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
    """For the nodes of one chunk, along the selection's rows. Of a covariance, only the upper triangle is used."""

    mean: FloatArray
    covariance: FloatArray
    d_mean: FloatArray
    d_covariance: FloatArray
    projected: FloatArray
    """Shape (row, axis, node): the rows along the nodes' own axes."""
    factor_means: FloatArray
    """Shape (row, 5, node): a factor's mean, and its first four derivatives in the Gaussian's mean."""
    log_derivatives: FloatArray
    """Shape (row, 2, node): the first two derivatives of its logarithm."""
    spare: FloatArray


@compiled
def _project(
    selection: SelectionFunction,
    gaussians: NodeGaussians,
    mixture: Mixture,
    work: _Work,
    first: np.uint64,
    count: np.uint64,
) -> None:
    """For the selection's rows A: mean = A · centre, and covariance = A Σ Aᵀ."""
    mean, covariance, projected = work.mean, work.covariance, work.projected
    rows, bands = selection.axes.shape
    mean[:], covariance[:], projected[:] = 0, 0, 0
    for row in range(rows):
        for b in range(bands):
            loading = selection.axes[row, b]
            if loading != 0:
                for n in range(count):
                    mean[row, n] += loading * mixture.centre[b, first + n]
                for axis in range(bands):
                    for n in range(count):
                        projected[row, axis, n] += loading * gaussians.axes[axis, b, first + n]
        for other in range(row + 1):
            for axis in range(bands):
                for n in range(count):
                    variance = max(mixture.variance[axis, first + n], gaussians.floor[axis, first + n])
                    covariance[other, row, n] += projected[other, axis, n] * projected[row, axis, n] * variance


@compiled
def _project_pullback(
    selection: SelectionFunction,
    gaussians: NodeGaussians,
    mixture: Mixture,
    work: _Work,
    gradient: Mixture,
    first: np.uint64,
    count: np.uint64,
) -> None:
    """Add to `gradient` what follows from `work.d_mean` and `work.d_covariance`."""
    projected = work.projected
    rows, bands = selection.axes.shape
    for row in range(rows):
        for k in range(bands):
            loading = selection.axes[row, k]
            for n in range(count):
                gradient.centre[k, first + n] += loading * work.d_mean[row, n]
            for other in range(row + 1):
                for n in range(count):
                    derivative = work.d_covariance[other, row, n] * projected[other, k, n] * projected[row, k, n]
                    free = mixture.variance[k, first + n] > gaussians.floor[k, first + n]
                    gradient.variance[k, first + n] += derivative * f32(free)


@compiled
def _average(selection: SelectionFunction, row: int, work: _Work, count: np.uint64) -> None:
    """Fill `factor_means` for one sum of steps, under a Gaussian of mean m and variance v along its axis:

        Z = level + Σ_step rise · Φ((m − place) / √(v + width²))

    Whole steps and tails are summed apart, so that tails keep their digits.
    """
    factor_means, tails = work.factor_means[row], work.spare[0]
    factor_means[:], tails[:] = 0, 0
    factor_means[0] = selection.levels[row]
    for step in range(selection.step_starts[row], selection.step_starts[row + 1]):
        place, width, rise = selection.steps[step, 0], selection.steps[step, 1], selection.steps[step, 2]
        scales, distances = work.spare[1], work.spare[2]
        near, past = 0, 0
        for n in range(count):
            scales[n] = f32(1) / math.sqrt(max(work.covariance[row, row, n], f32(1e-9)) + width * width)
            distances[n] = (work.mean[row, n] - place) * scales[n]
            near, past = near + (abs(distances[n]) < 6), past + (distances[n] > 0)
        for n in range(count if past else u64(0)):
            factor_means[0, n] += rise * f32(distances[n] > 0)
        for n in range(count if near else u64(0)):
            z = distances[n]
            tails[n] += (-rise if z > 0 else rise) * normal_tail(abs(z)) * f32(abs(z) < 6)
        for n in range(count if near else u64(0)):
            z, scale = distances[n], scales[n]
            derivative = rise * gaussian(z * z) * scale * f32(1 / math.sqrt(2 * math.pi))
            factor_means[1, n] += derivative
            factor_means[2, n] -= derivative * scale * z
            factor_means[3, n] += derivative * scale * scale * (z * z - f32(1))
            factor_means[4, n] += derivative * scale * scale * scale * z * (f32(3) - z * z)
    for n in range(count):
        factor_means[0, n] = max(factor_means[0, n] + tails[n], f32(0))


@compiled
def _condition(row: int, work: _Work, count: np.uint64) -> None:
    """Give the later rows the moments of the stars that pass this one. With C the covariance, and r this row:

    mean_i += C_ri · ∂ln Z/∂m        C_ij += C_ri · C_rj · ∂²ln Z/∂m²
    """
    factor_means, log_derivatives, mean, covariance = (
        work.factor_means[row],
        work.log_derivatives[row],
        work.mean,
        work.covariance,
    )
    for n in range(count):
        log_derivatives[0, n] = factor_means[1, n] / (factor_means[0, n] + LEAK)
        log_derivatives[1, n] = (
            factor_means[2, n] / (factor_means[0, n] + LEAK) - log_derivatives[0, n] * log_derivatives[0, n]
        )
    for later in range(row + 1, len(mean)):
        for n in range(count):
            mean[later, n] += covariance[row, later, n] * log_derivatives[0, n]
        for last in range(later, len(mean)):
            for n in range(count):
                covariance[later, last, n] += (
                    covariance[row, later, n] * covariance[row, last, n] * log_derivatives[1, n]
                )


@compiled
def _condition_pullback(row: int, work: _Work, counted: FloatArray, count: np.uint64) -> None:
    """Give one row the gradient of the stars that are `counted`: through its own factor, and through later rows."""
    factor_means, log_derivatives, covariance, d_log_derivatives = (
        work.factor_means[row],
        work.log_derivatives[row],
        work.covariance,
        work.spare,
    )
    d_mean, d_covariance = work.d_mean, work.d_covariance
    d_log_derivatives[:] = 0
    for later in range(row + 1, len(d_mean)):
        for n in range(count):
            d_log_derivatives[0, n] += d_mean[later, n] * covariance[row, later, n]
            d_covariance[row, later, n] += d_mean[later, n] * log_derivatives[0, n]
        for last in range(later, len(d_mean)):
            for n in range(count):
                d_log_derivatives[1, n] += (
                    d_covariance[later, last, n] * covariance[row, later, n] * covariance[row, last, n]
                )
            for one, other in ((later, last), (last, later)):
                for n in range(count):
                    d_covariance[row, one, n] += (
                        d_covariance[later, last, n] * covariance[row, other, n] * log_derivatives[1, n]
                    )
    for n in range(count):
        inverse = f32(1) / (factor_means[0, n] + LEAK)
        d_first, d_second = (
            (d_log_derivatives[0, n] - f32(2) * log_derivatives[0, n] * d_log_derivatives[1, n]) * inverse,
            d_log_derivatives[1, n] * inverse,
        )
        d_value = counted[n] / max(factor_means[0, n], f32(1e-30))
        d_value -= (d_first * factor_means[1, n] + d_second * factor_means[2, n]) * inverse
        d_mean[row, n] = d_value * factor_means[1, n] + d_first * factor_means[2, n] + d_second * factor_means[3, n]
        second = d_value * factor_means[2, n] + d_first * factor_means[3, n] + d_second * factor_means[4, n]
        d_covariance[row, row, n] = f32(0.5) * second


@compiled
def _outline(selection: SelectionFunction, index: int, work: _Work, chance: FloatArray, count: np.uint64) -> None:
    """Multiply `chance` by that of passing a polygon, and leave the gradient of that one's logarithm in `work`."""
    vertices, x = (
        selection.vertices[selection.vertex_starts[index] : selection.vertex_starts[index + 1]],
        selection.levels.size + 2 * index,
    )
    mean, covariance, y = work.mean, work.covariance, x + 1
    for n in range(count):
        if chance[n] > 0:
            xx, xy, yy = f64(covariance[x, x, n]), f64(covariance[x, y, n]), f64(covariance[y, y, n])
            share, d_share = share_inside(vertices, f64(mean[x, n]), f64(mean[y, n]), xx, xy, yy)
            share, sign = (share, 1.0) if selection.keeps[index] else (1 - share, -1.0)
            chance[n] *= share if share > 1e-7 else 0.0
            factor = sign / max(share, 1e-7)
            work.d_mean[x, n], work.d_mean[y, n] = factor * d_share[0], factor * d_share[1]
            work.d_covariance[x, x, n], work.d_covariance[x, y, n] = factor * d_share[2], factor * d_share[3]
            work.d_covariance[y, y, n] = factor * d_share[4]


@compiled
def count_stars(
    selection: SelectionFunction, gaussians: NodeGaussians, mixture: Mixture, with_gradient: bool
) -> Mixture:
    """The gradient of Σ weight × chance to enter the catalog. That in the weights is the chances themselves."""
    rows, bands = selection.axes.shape
    nodes, sums = mixture.weight.size, selection.levels.size
    shape = bands, nodes * with_gradient
    gradient = Mixture(np.ones(nodes, f32), np.zeros(shape, f32), np.zeros(shape, f32))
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
        first, count, chance = u64(start), u64(min(CHUNK, nodes - start)), gradient.weight[start:]
        _project(selection, gaussians, mixture, work, first, count)
        work.d_mean[:], work.d_covariance[:] = 0, 0
        for row in range(sums):
            _average(selection, row, work, count)
            _condition(row, work, count)
            for n in range(count):
                chance[n] *= work.factor_means[row, 0, n]
        for index in range(selection.keeps.size):
            _outline(selection, index, work, chance, count)
        if with_gradient:
            for n in range(count):
                counted[n] = mixture.weight[first + n] * chance[n]
            for row in range(sums, rows):
                for n in range(count):
                    work.d_mean[row, n] *= counted[n]
                for later in range(row, rows):
                    for n in range(count):
                        work.d_covariance[row, later, n] *= counted[n]
            for row in range(sums - 1, -1, -1):
                _condition_pullback(row, work, counted, count)
            _project_pullback(selection, gaussians, mixture, work, gradient, first, count)
    return gradient
