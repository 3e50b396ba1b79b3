"""The compiled sum of the nodes' Gaussians at each star, and its gradient.

    λ(x) = Σ_node weight · Π_axis Normal(direction_axis · (x − centre); 0, variance_axis + the star's own variance)

Neighbouring nodes are copied into blocks, laid out so that the loops over a block vectorise. A binary tree of boxes
over the blocks finds those that reach a group of stars, wherever the nodes have moved. `bands` is a tuple with an item
for each band: its length is known to the compiler, which then unrolls the loops over bands. `own` is the same if the
stars have errors of their own, and else is empty.
"""

import math
from typing import TypeAlias

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.matrix.segments import gaussian
from sbfkit.engine.likelihood.mixture.gaussians import NodeGaussians
from sbfkit.engine.likelihood.mixture.groups import Groups
from sbfkit.engine.likelihood.mixture.moving import Mixture
from sbfkit.engine.runtime.compiling import compiled

LANES = 16
"""Nodes in each block."""

f32, u64 = np.float32, np.uint64
Bands: TypeAlias = tuple[int, ...]

# A block has rows of LANES numbers. After these five come the rows of each axis, and then those of the next.
WEIGHT, PEAK, DENSITY, GAUSSIAN, D_WEIGHT, AXES = range(6)
CENTRE, VARIANCE, LEAST, D_CENTRE, D_VARIANCE, DIRECTION = range(6)


@compiled
def tree_order(places: FloatArray) -> IntArray:
    """An order of the nodes in which each aligned run, of any power of two, is compact."""
    order = np.arange(len(places))
    pending = [(0, order.size)]
    while pending:
        start, end = pending.pop()
        if end - start > LANES:
            inside = places[order[start:end]]
            widest = np.argmax(np.array([np.ptp(inside[:, axis]) for axis in range(places.shape[1])]))
            order[start:end] = order[start:end][np.argsort(inside[:, widest], kind="mergesort")]
            half = LANES
            while 2 * half < end - start:
                half *= 2
            pending.extend([(start, start + half), (start + half, end)])
    return order


@compiled
def _reach_squared(bands: Bands) -> np.float32:
    """Beyond this square of the distance in errors lie a few millionths of a Gaussian's stars."""
    return f32(min(20.0 + 2.5 * len(bands), 48.0))


@compiled
def _row(axis: int, row: int, bands: Bands) -> int:
    """Where a row of one axis starts in its block. With `axis` past the last, the block's size."""
    return (AXES + axis * (DIRECTION + len(bands)) + row) * LANES


@compiled
def _block(blocks: FloatArray, index: int, bands: Bands) -> FloatArray:
    return blocks[u64(index * _row(len(bands), 0, bands)) :]


@compiled
def _root_peak(precision: np.float32) -> np.float32:
    """One axis's factor, in tenths of a magnitude: the product over many bands then stays within single precision."""
    return f32(math.sqrt(precision * f32(0.005 / math.pi)))


@compiled
def _load(gaussians: NodeGaussians, mixture: Mixture, bands: Bands, own: Bands) -> FloatArray:
    """The blocks, with centres along each node's own axes. Without own errors, the row LEAST holds the precision."""
    blocks = np.empty(mixture.weight.size // LANES * _row(len(bands), 0, bands) + LANES, f32)
    # Each row then fills one line of the processor's cache.
    blocks = blocks[-np.int64(blocks.ctypes.data) // 4 % LANES :]
    for index in range(mixture.weight.size // LANES):
        block, first = _block(blocks, index, bands), u64(index * LANES)
        for lane in range(LANES):
            block[WEIGHT * LANES + lane], block[PEAK * LANES + lane] = mixture.weight[first + u64(lane)], 1
            block[D_WEIGHT * LANES + lane] = 0
        for axis in range(len(bands)):
            for lane in range(LANES):
                block[_row(axis, VARIANCE, bands) + lane] = mixture.variance[axis, first + u64(lane)]
                block[_row(axis, LEAST, bands) + lane] = gaussians.floor[axis, first + u64(lane)]
                block[_row(axis, CENTRE, bands) + lane] = 0
                block[_row(axis, D_CENTRE, bands) + lane] = block[_row(axis, D_VARIANCE, bands) + lane] = 0
            for b in range(len(bands)):
                for lane in range(LANES):
                    direction = block[_row(axis, DIRECTION + b, bands) + lane] = gaussians.axes[
                        axis, b, first + u64(lane)
                    ]
                    block[_row(axis, CENTRE, bands) + lane] += direction * mixture.centre[b, first + u64(lane)]
            for lane in range(0 if len(own) else LANES):
                least = _row(axis, LEAST, bands) + lane
                block[least] = f32(1) / max(block[_row(axis, VARIANCE, bands) + lane], block[least])
                block[PEAK * LANES + lane] *= _root_peak(block[least])
    return blocks


@compiled
def _unload(
    blocks: FloatArray, gaussians: NodeGaussians, mixture: Mixture, d_mixture: Mixture, bands: Bands, own: Bands
) -> None:
    """Copy the blocks' gradients to `d_mixture`, with those in the centres turned back from the axes to the bands."""
    for index in range(mixture.weight.size // LANES):
        block, first = _block(blocks, index, bands), u64(index * LANES)
        for lane in range(LANES):
            d_mixture.weight[first + u64(lane)] = block[D_WEIGHT * LANES + lane]
        for k in range(len(bands)):
            for lane in range(LANES):
                node, d_centre = first + u64(lane), f32(0)
                for axis in range(len(bands)):
                    direction = block[_row(axis, DIRECTION + k, bands) + lane]
                    d_centre += block[_row(axis, D_CENTRE, bands) + lane] * direction
                free = (len(own) > 0) | (mixture.variance[k, node] > gaussians.floor[k, node])
                d_mixture.centre[k, node] = d_centre
                d_mixture.variance[k, node] = f32(free) * block[_row(k, D_VARIANCE, bands) + lane]


@compiled
def _tree(gaussians: NodeGaussians, mixture: Mixture, bands: Bands) -> FloatArray:
    """The lowest and highest magnitudes that each branch reaches. Branch k holds 2k and 2k + 1; leaves are blocks."""
    count, leaves = mixture.weight.size, 1
    while leaves * LANES < count:
        leaves *= 2
    tree, reach = np.empty((2 * leaves, 2, len(bands)), f32), np.empty(count, f32)
    tree[:, 0], tree[:, 1] = 1e9, -1e9
    for b in range(len(bands)):
        for node in range(count):
            variance = f32(0)
            for axis in range(len(bands)):
                variance += gaussians.axes[axis, b, node] ** 2 * max(
                    mixture.variance[axis, node], gaussians.floor[axis, node]
                )
            reach[node] = math.sqrt(_reach_squared(bands) * variance) if mixture.weight[node] > 0 else f32(-1e9)
        for index in range(count // LANES):
            low, high = f32(1e9), f32(-1e9)
            for node in range(u64(index * LANES), u64((index + 1) * LANES)):
                centre = mixture.centre[b, node]
                low, high = min(low, centre - reach[node]), max(high, centre + reach[node])
            tree[leaves + index, 0, b], tree[leaves + index, 1, b] = low, high
    for branch in range(leaves - 1, 0, -1):
        for b in range(len(bands)):
            tree[branch, 0, b] = min(tree[2 * branch, 0, b], tree[2 * branch + 1, 0, b])
            tree[branch, 1, b] = max(tree[2 * branch, 1, b], tree[2 * branch + 1, 1, b])
    return tree


@compiled
def _enclose(groups: Groups, first: int, last: int, box: FloatArray, bands: Bands, own: Bands) -> None:
    """Fill `box` with the lowest and highest magnitudes that some stars and their own errors reach."""
    for b in range(len(bands)):
        low, high = f32(1e9), f32(-1e9)
        for star in range(first, last):
            reach = math.sqrt(_reach_squared(bands) * groups.variance[star, b]) if len(own) else f32(0)
            low, high = min(low, groups.values[star, b] - reach), max(high, groups.values[star, b] + reach)
        box[0, b], box[1, b] = low, high


@compiled
def _overlaps(boxes: FloatArray, row: int, box: FloatArray, bands: Bands) -> bool:
    overlaps = True
    for b in range(len(bands)):
        overlaps &= (boxes[row, 0, b] <= box[1, b]) & (boxes[row, 1, b] >= box[0, b])
    return overlaps


@compiled
def _search(tree: FloatArray, box: FloatArray, near: IntArray, bands: Bands) -> int:
    """Fill `near` with the leaves that reach into `box`, and return their number."""
    leaves, branch, found = len(tree) // 2, 1, 0
    while branch:
        if _overlaps(tree, branch, box, bands):
            if branch < leaves:
                branch *= 2
                continue
            near[found], found = branch, found + 1
        while branch % 2:
            branch //= 2
        branch += branch > 0
    return found


@compiled
def _miss(
    block: FloatArray, lane: int, axis: int, star: FloatArray, bands: Bands, own: Bands
) -> tuple[np.float32, np.float32, bool]:
    """A star's distance from a node along one of its axes, the precision there, and whether it is off its floor."""
    miss, least = -block[_row(axis, CENTRE, bands) + lane], block[_row(axis, LEAST, bands) + lane]
    for b in range(len(bands)):
        miss += block[_row(axis, DIRECTION + b, bands) + lane] * star[b]
    if len(own) == 0:
        return miss, least, True
    variance = block[_row(axis, VARIANCE, bands) + lane]
    for b in range(len(own)):
        direction = block[_row(axis, DIRECTION + b, bands) + lane]
        variance += direction * direction * star[len(bands) + b]
    return miss, f32(1) / max(variance, least), variance > least


@compiled
def _sum(blocks: FloatArray, near: IntArray, count: int, star: FloatArray, bands: Bands, own: Bands) -> float:
    """The density at `star`, which holds magnitudes and then their own variances. Keeps each node's part.

    A node's density is its Gaussian, lowered to meet zero at the end of its reach. A jump there would be missing from
    the gradient, and among a million stars enough lie so far out for that to spoil a sampler's trajectories.
    """
    total, rim = 0.0, gaussian(_reach_squared(bands))
    for k in range(count):
        block, part = _block(blocks, near[k], bands), f32(0)
        for lane in range(LANES):
            square, peak = f32(0), block[PEAK * LANES + lane]
            for axis in range(len(bands)):
                miss, precision, _ = _miss(block, lane, axis, star, bands, own)
                square += miss * miss * precision
                peak *= _root_peak(precision) if len(own) else f32(1)
            peak, bell = peak if square < _reach_squared(bands) else f32(0), gaussian(square)
            density = peak * (bell - rim)
            block[DENSITY * LANES + lane], block[GAUSSIAN * LANES + lane] = density, peak * bell
            part += density * block[WEIGHT * LANES + lane]
        total += np.float64(part)
    return total


@compiled
def _sum_pullback(
    blocks: FloatArray, near: IntArray, count: int, star: FloatArray, factor: np.float32, bands: Bands, own: Bands
) -> None:
    """Add `factor` times the gradient of the last `_sum` to the blocks.

    For a node of density g and weight w, and along an axis on which the star misses it by m with the precision p:

        ∂/∂w = g        ∂/∂centre = w g · m p        ∂/∂variance = w g · (m² p² − p) / 2
    """
    for k in range(count):
        block = _block(blocks, near[k], bands)
        for lane in range(LANES):
            d_weight = factor * block[DENSITY * LANES + lane]
            block[D_WEIGHT * LANES + lane] += d_weight
            share = d_weight * block[WEIGHT * LANES + lane]
            unlowered = factor * block[GAUSSIAN * LANES + lane] * block[WEIGHT * LANES + lane]
            for axis in range(len(bands)):
                miss, precision, free = _miss(block, lane, axis, star, bands, own)
                pull = miss * precision
                block[_row(axis, D_CENTRE, bands) + lane] += unlowered * pull
                d_variance = f32(0.5) * (unlowered * pull * pull - share * precision)
                block[_row(axis, D_VARIANCE, bands) + lane] += f32(free) * d_variance


@compiled
def _add_rows(blocks: FloatArray, near: IntArray, count: int, table: FloatArray, row: FloatArray, bands: Bands) -> None:
    """Add to `row` each node's row of the table, times that node's part in the last `_sum`."""
    for k in range(count):
        block = _block(blocks, near[k], bands)
        for lane in range(LANES):
            part = block[DENSITY * LANES + lane] * block[WEIGHT * LANES + lane] * f32(10.0 ** len(bands))
            if part > 0:
                node = u64(near[k] * LANES + lane)
                for column in range(u64(row.size)):
                    row[column] += part * table[node, column]


@compiled
def densities(
    groups: Groups,
    gaussians: NodeGaussians,
    mixture: Mixture,
    multiplicity: FloatArray,
    background: FloatArray,
    density: FloatArray,
    d_mixture: Mixture,
    tables: tuple[FloatArray, FloatArray],
    bands: Bands,
    own: Bands,
) -> None:
    """Fill `density` at the groups' points, each of which stands for its `multiplicity` of stars.

    Unless `d_mixture` is empty, fill it with the gradient of Σ multiplicity × log(density + background).
    `tables` are factors on the weights, (node, column), and room for the density under each, (point, column).
    """
    tree, blocks = _tree(gaussians, mixture, bands), _load(gaussians, mixture, bands, own)
    around, near = np.empty(len(tree), np.uint32), np.empty(len(tree), np.int64)
    box, star, unit = np.empty((2, len(bands)), f32), np.empty(2 * len(bands), f32), 10.0 ** len(bands)
    for group in range(groups.starts.size - 1):
        _enclose(groups, groups.starts[group], groups.starts[group + 1], box, bands, own)
        found = _search(tree, box, around, bands)
        for member in range(groups.starts[group], groups.starts[group + 1]):
            _enclose(groups, member, member + 1, box, bands, own)
            count, point = 0, groups.points[member]
            for k in range(found):
                near[count] = around[k] - len(tree) // 2
                count += _overlaps(tree, around[k], box, bands)
            for b in range(len(bands)):
                star[b], star[len(bands) + b] = groups.values[member, b], groups.variance[member, b]
            density[point] = unit * _sum(blocks, near, count, star, bands, own)
            if tables[0].size:
                _add_rows(blocks, near, count, tables[0], tables[1][point], bands)
            if d_mixture.weight.size:
                factor = min(unit * multiplicity[point] / (density[point] + background[point]), 1e25)
                _sum_pullback(blocks, near, count, star, f32(factor), bands, own)
    if d_mixture.weight.size:
        _unload(blocks, gaussians, mixture, d_mixture, bands, own)
