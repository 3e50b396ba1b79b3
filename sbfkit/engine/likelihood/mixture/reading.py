"""The compiled sum of the nodes' Gaussians at each star, and its gradient.

A binary tree of boxes over the nodes finds those that reach a group of stars, wherever the nodes have moved. They
are copied into blocks, laid out so that the loops over them vectorise. `bands` is a tuple with an item for each
band: its length is known to the compiler, which then unrolls the loops over bands. `own` is the same if the
stars have errors of their own, and else is empty.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.matrix.segments import gaussian
from sbfkit.engine.likelihood.mixture.spots import Spots
from sbfkit.engine.likelihood.mixture.stars import Groups
from sbfkit.engine.runtime.compiling import compiled

LEAF = 8
"""Nodes in each leaf of the tree."""
LANES = 16
"""Nodes in each block."""

f32 = np.float32
Bands: TypeAlias = tuple[int, ...]


class Moved(NamedTuple):
    """The nodes' Gaussians at one point of the posterior."""

    height: FloatArray
    centre: FloatArray
    variance: FloatArray


@compiled
def tree_order(places: FloatArray) -> IntArray:
    """An order of the nodes in which each aligned run, of any power of two, is compact."""
    order = np.arange(len(places))
    pending = [(0, order.size)]
    while pending:
        start, end = pending.pop()
        if end - start > LEAF:
            inside = places[order[start:end]]
            widest = np.argmax(np.array([np.ptp(inside[:, axis]) for axis in range(places.shape[1])]))
            order[start:end] = order[start:end][np.argsort(inside[:, widest], kind="mergesort")]
            half = LEAF
            while 2 * half < end - start:
                half *= 2
            pending.extend([(start, start + half), (start + half, end)])
    return order


@compiled
def _reach_squared(bands: Bands) -> np.float32:
    """Beyond this square of the distance in errors lie a few millionths of a Gaussian's stars."""
    return f32(min(20.0 + 2.5 * len(bands), 48.0))


@compiled
def _tree(spots: Spots, moved: Moved, bands: Bands) -> tuple[FloatArray, FloatArray]:
    """The lowest and highest magnitudes that each node reaches, and each branch. Branch k holds 2k and 2k + 1."""
    count, leaves = moved.height.size, 1
    while leaves * LEAF < count:
        leaves *= 2
    nodes, tree = np.empty((count, 2, len(bands)), f32), np.empty((2 * leaves, 2, len(bands)), f32)
    tree[:, 0], tree[:, 1] = 1e9, -1e9
    for node in range(count):
        for b in range(len(bands)):
            variance = f32(0)
            for axis in range(len(bands)):
                variance += spots.axes[node, axis, b] ** 2 * max(moved.variance[node, axis], spots.floor[node, axis])
            reach = math.sqrt(_reach_squared(bands) * variance) if moved.height[node] > 0 else f32(-1e9)
            low, high, leaf = moved.centre[node, b] - reach, moved.centre[node, b] + reach, leaves + node // LEAF
            nodes[node, 0, b], nodes[node, 1, b] = low, high
            tree[leaf, 0, b], tree[leaf, 1, b] = min(tree[leaf, 0, b], low), max(tree[leaf, 1, b], high)
    for branch in range(leaves - 1, 0, -1):
        for b in range(len(bands)):
            tree[branch, 0, b] = min(tree[2 * branch, 0, b], tree[2 * branch + 1, 0, b])
            tree[branch, 1, b] = max(tree[2 * branch, 1, b], tree[2 * branch + 1, 1, b])
    return nodes, tree


@compiled
def _enclose(groups: Groups, group: int, box: FloatArray, bands: Bands) -> None:
    """Fill `box` with the lowest and highest magnitudes that a group's stars and their own errors reach."""
    for b in range(len(bands)):
        low, high = f32(1e9), f32(-1e9)
        for star in range(groups.starts[group], groups.starts[group + 1]):
            reach = math.sqrt(_reach_squared(bands) * groups.variance[star, b])
            low, high = min(low, groups.values[star, b] - reach), max(high, groups.values[star, b] + reach)
        box[0, b], box[1, b] = low, high


@compiled
def _overlaps(boxes: FloatArray, row: int, box: FloatArray, bands: Bands) -> bool:
    overlaps = True
    for b in range(len(bands)):
        overlaps &= (boxes[row, 0, b] <= box[1, b]) & (boxes[row, 1, b] >= box[0, b])
    return overlaps


@compiled
def _search(nodes: FloatArray, tree: FloatArray, box: FloatArray, near: IntArray, bands: Bands) -> int:
    """Fill `near` with the nodes that reach into `box`, and return their number."""
    leaves, branch, found = len(tree) // 2, 1, 0
    while branch:
        if _overlaps(tree, branch, box, bands):
            if branch < leaves:
                branch *= 2
                continue
            for node in range((branch - leaves) * LEAF, min((branch - leaves + 1) * LEAF, len(nodes))):
                near[found] = node
                found += _overlaps(nodes, node, box, bands)
        while branch % 2:
            branch //= 2
        branch += branch > 0
    return found


# A block has rows of LANES numbers. After these four come the rows of each axis, and then those of the next.
HEIGHT, DENSITY, GAUSSIAN, BY_HEIGHT, AXES = range(5)
CENTRE, VARIANCE, FLOOR, BY_CENTRE, BY_VARIANCE, DIRECTION = range(6)


@compiled
def _row(axis: int, row: int, bands: Bands) -> int:
    """Where a row of one axis starts in its block. With `axis` past the last, the block's size."""
    return (AXES + axis * (DIRECTION + len(bands)) + row) * LANES


@compiled
def _load(spots: Spots, moved: Moved, near: IntArray, blocks: FloatArray, bands: Bands) -> int:
    """Copy the `near` nodes into blocks, with centres along their own axes. Returns the number of blocks."""
    count = (near.size + LANES - 1) // LANES
    for k in range(count * LANES):
        node, at = near[min(k, near.size - 1)], np.uint64(k // LANES * _row(len(bands), 0, bands) + k % LANES)
        block = blocks[at:]
        block[HEIGHT * LANES], block[BY_HEIGHT * LANES] = moved.height[node] * (k < near.size), 0
        for axis in range(len(bands)):
            centre = f32(0)
            for b in range(len(bands)):
                block[_row(axis, DIRECTION + b, bands)] = spots.axes[node, axis, b]
                centre += spots.axes[node, axis, b] * moved.centre[node, b]
            block[_row(axis, CENTRE, bands)] = centre
            block[_row(axis, VARIANCE, bands)] = moved.variance[node, axis]
            block[_row(axis, FLOOR, bands)] = spots.floor[node, axis]
            block[_row(axis, BY_CENTRE, bands)] = block[_row(axis, BY_VARIANCE, bands)] = 0
    return count


@compiled
def _miss(
    block: FloatArray, lane: int, axis: int, star: FloatArray, bands: Bands, own: Bands
) -> tuple[np.float32, np.float32, bool]:
    """A star's distance from a node along one of its axes, the precision there, and whether it is off its floor."""
    miss, variance = -block[_row(axis, CENTRE, bands) + lane], block[_row(axis, VARIANCE, bands) + lane]
    for b in range(len(bands)):
        miss += block[_row(axis, DIRECTION + b, bands) + lane] * star[b]
    for b in range(len(own)):
        direction = block[_row(axis, DIRECTION + b, bands) + lane]
        variance += direction * direction * star[len(bands) + b]
    floor = block[_row(axis, FLOOR, bands) + lane]
    return miss, f32(1) / max(variance, floor), variance > floor


@compiled
def _sum(blocks: FloatArray, count: int, star: FloatArray, bands: Bands, own: Bands) -> float:
    """The density at `star`, which holds magnitudes and then their own variances. Keeps each node's part.

    A node's density is its Gaussian, lowered to meet zero at the end of its reach. A jump there would be missing from
    the gradient, and among a million stars enough lie so far out for that to spoil a sampler's trajectories.
    """
    total, rim = 0.0, gaussian(_reach_squared(bands))
    for k in range(count):
        block, part = blocks[np.uint64(k * _row(len(bands), 0, bands)) :], f32(0)
        for lane in range(LANES):
            square, peak = f32(0), f32(1)
            for axis in range(len(bands)):
                miss, precision, _ = _miss(block, lane, axis, star, bands, own)
                square += miss * miss * precision
                peak *= math.sqrt(precision * f32(0.005 / math.pi))
            peak, bell = peak if square < _reach_squared(bands) else f32(0), gaussian(square)
            density = peak * (bell - rim)
            block[DENSITY * LANES + lane], block[GAUSSIAN * LANES + lane] = density, peak * bell
            part += density * block[HEIGHT * LANES + lane]
        total += np.float64(part)
    return total


@compiled
def _differentiate(
    blocks: FloatArray, count: int, star: FloatArray, factor: np.float32, bands: Bands, own: Bands
) -> None:
    """Add `factor` times the gradient of the last `_sum` to the blocks."""
    for k in range(count):
        block = blocks[np.uint64(k * _row(len(bands), 0, bands)) :]
        for lane in range(LANES):
            by_height = factor * block[DENSITY * LANES + lane]
            block[BY_HEIGHT * LANES + lane] += by_height
            share = by_height * block[HEIGHT * LANES + lane]
            unlowered = factor * block[GAUSSIAN * LANES + lane] * block[HEIGHT * LANES + lane]
            for axis in range(len(bands)):
                miss, precision, free = _miss(block, lane, axis, star, bands, own)
                pull = miss * precision
                block[_row(axis, BY_CENTRE, bands) + lane] += unlowered * pull
                by_variance = f32(0.5) * (unlowered * pull * pull - share * precision)
                block[_row(axis, BY_VARIANCE, bands) + lane] += f32(free) * by_variance


@compiled
def _unload(blocks: FloatArray, near: IntArray, gradient: Moved, bands: Bands) -> None:
    for k, node in enumerate(near):
        block = blocks[np.uint64(k // LANES * _row(len(bands), 0, bands) + k % LANES) :]
        gradient.height[node] += block[BY_HEIGHT * LANES]
        for axis in range(len(bands)):
            gradient.variance[node, axis] += block[_row(axis, BY_VARIANCE, bands)]
            for b in range(len(bands)):
                direction = block[_row(axis, DIRECTION + b, bands)]
                gradient.centre[node, b] += block[_row(axis, BY_CENTRE, bands)] * direction


@compiled
def read(
    groups: Groups,
    spots: Spots,
    moved: Moved,
    stars: FloatArray,
    background: FloatArray,
    density: FloatArray,
    gradient: Moved,
    bands: Bands,
    own: Bands,
) -> None:
    """Fill `density` at the groups' points. Add the gradient of Σ stars × log(density + background), if it has room."""
    nodes, tree = _tree(spots, moved, bands)
    near, box = np.empty(len(nodes) + 1, np.uint32), np.empty((2, len(bands)), f32)
    blocks, star = np.empty(0, f32), np.empty(2 * len(bands), f32)
    # `_sum` works in tenths of a magnitude, in which the product over many bands stays within single precision.
    unit = 10.0 ** len(bands)
    for group in range(groups.starts.size - 1):
        _enclose(groups, group, box, bands)
        found = _search(nodes, tree, box, near, bands)
        needed = (found // LANES + 1) * _row(len(bands), 0, bands)
        if needed > blocks.size:
            blocks = np.empty(2 * needed, f32)
        count = _load(spots, moved, near[:found], blocks, bands)
        for member in range(groups.starts[group], groups.starts[group + 1]):
            for b in range(len(bands)):
                star[b], star[len(bands) + b] = groups.values[member, b], groups.variance[member, b]
            point = groups.points[member]
            density[point] = unit * _sum(blocks, count, star, bands, own)
            if gradient.height.size:
                factor = min(unit * stars[point] / (density[point] + background[point]), 1e25)
                _differentiate(blocks, count, star, f32(factor), bands, own)
        if gradient.height.size:
            _unload(blocks, near[:found], gradient, bands)
