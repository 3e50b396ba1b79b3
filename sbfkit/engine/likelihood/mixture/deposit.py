"""How many stars each cell's births put on each node of a mesh.

Points are laid evenly over each stroke, and each is shared among the corners of the simplex of nodes around it:
one more corner than there are bands. This is linear binning (Wand 1994, J. Comput. Graph. Stat., 3, 433), and it keeps
the mean place. It adds the covariance `sharing_covariance`, which the caller takes from the photometric errors.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.keys import HASH_FACTORS
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.runtime.compiling import compiled, inlined
from sbfkit.engine.runtime.workers import Workers

SPACING = 0.6
"""Between the points on a stroke, in steps of the mesh."""
MOST_POINTS = 120
"""On one stroke. More would be needed only where it is wide in several ways at once, and then they overlap."""
JOB_STROKES = 60_000


class Pieces(NamedTuple):
    """Strokes in apparent magnitudes, sorted by the column that they add to."""

    centre: FloatArray
    sides: FloatArray
    """Shape (stroke, side, band): its length, and then its widths."""
    twist: FloatArray
    """As `sides`: the change of each from one end of the stroke to the other."""
    reddening: FloatArray
    stars: FloatArray
    log_mass: FloatArray
    column: IntArray


class Depths(NamedTuple):
    """The spreads along the line of sight. Each stroke is laid once for each box."""

    boxes: FloatArray
    """Rows of a share, and a centre and width in distance and in A_V."""
    grey: FloatArray
    """Each band's change with the distance modulus."""


class Deposit(NamedTuple):
    """A sparse matrix (node, column), stored column by column."""

    ticks: IntArray
    """Shape (node, band)."""
    starts: IntArray
    """Where each column's entries start, and where the last ends."""
    nodes: IntArray
    stars: FloatArray
    log_mass: FloatArray
    """The mean of each entry's stars."""

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self)


def sharing_covariance(steps: FloatArray, correlated: bool) -> FloatArray:
    """What sharing adds at nodes of these steps (node, band), or the part of it that errors can make up for.

    The rest is a blur along the line of constant colour, of under half an error.
    """
    bands = steps.shape[1]
    grey = min(1.0, 3 / bands) if correlated else 0.0
    return np.asarray(steps[:, :, None] * steps[:, None] * (np.eye(bands) + grey) / 12)


class _Ledger(NamedTuple):
    """The nodes that have been met, in a hash table, with their sums for the column in hand."""

    keys: IntArray
    ticks: IntArray
    """−1 in an empty slot."""
    sums: FloatArray
    """Shape (slot, 2): stars, and stars × ln(mass)."""
    touched: IntArray
    counts: IntArray
    """Of the slots in use, and of those in `touched`."""


@compiled
def _count_points(sides: FloatArray, ticks: FloatArray, tick: IntArray, counts: IntArray) -> int:
    """Fill `counts` with the points along each side of a stroke near `tick`, and return their product."""
    spacing = SPACING
    while True:
        total = 1
        for side in range(len(sides)):
            length = 0.0
            for b in range(tick.size):
                length = max(length, abs(sides[side, b]) / (ticks[b, tick[b] + 1] - ticks[b, tick[b]]))
            counts[side] = 1 if length < spacing / 2 else max(math.ceil(length / spacing), 2)
            total *= counts[side]
        if total <= MOST_POINTS:
            return total
        spacing *= 1.2


@compiled
def _lay_points(
    centre: FloatArray, sides: FloatArray, twist: FloatArray, counts: IntArray, points: FloatArray, ends: FloatArray
) -> None:
    """Fill `points` with a grid over the stroke, stretched a little so that it has the stroke's variance."""
    bands, done = centre.size, 1
    ends[0] = 0.0
    for b in range(bands):
        points[0, b] = centre[b]
    for side in range(len(sides)):
        count = counts[side]
        if count == 1:
            continue
        for k in range(count - 1, -1, -1):
            offset = (k - (count - 1) / 2) / math.sqrt(count**2 - 1)
            for old in range(done):
                for b in range(bands):
                    points[k * done + old, b] = points[old, b] + offset * (sides[side, b] + ends[old] * twist[side, b])
                ends[k * done + old] = ends[old] if side else offset
        done *= count


@inlined
def _locate(ticks: FloatArray, b: int, near: int, magnitude: float) -> int:
    while near > 0 and magnitude < ticks[b, near]:
        near -= 1
    while near < ticks.shape[1] - 2 and magnitude >= ticks[b, near + 1]:
        near += 1
    return near


@compiled
def _share(
    ledger: _Ledger,
    ticks: FloatArray,
    points: FloatArray,
    count: int,
    tick: IntArray,
    beyond: FloatArray,
    stars: float,
    log_mass: float,
    bands: tuple[int, ...],
) -> None:
    """Share `stars` at each point among the corners of its simplex. `tick` is kept near the last point."""
    keys, known, sums, touched, counts = ledger
    mask = keys.size - 1
    for point in range(count):
        key, before = 0, 1.0
        for b in range(len(bands)):
            low, place = tick[b], points[point, b]
            while low > 0 and place < ticks[b, low]:
                low -= 1
            while low < ticks.shape[1] - 2 and place >= ticks[b, low + 1]:
                low += 1
            beyond[b] = min(max((place - ticks[b, low]) / (ticks[b, low + 1] - ticks[b, low]), 0.0), 1.0)
            tick[b], key = low, key + low * HASH_FACTORS[b]
        # The corners are reached by stepping up one band at a time, starting with that in which the point is furthest.
        for corner in range(len(bands) + 1):
            slot = np.uint64((key >> 36) & mask)
            while keys[slot] != key and known[slot, 0] >= 0:
                slot = np.uint64((np.int64(slot) + 1) & mask)
            if sums[slot, 0] == 0:
                counts[0] += known[slot, 0] < 0
                keys[slot], touched[counts[1]] = key, slot
                counts[1] += 1
                for b in range(len(bands)):
                    known[slot, b] = tick[b] + (beyond[b] < 0)
            band = 0
            for b in range(1, len(bands)):
                band = b if beyond[b] > beyond[band] else band
            after = beyond[band] if corner < len(bands) else 0.0
            sums[slot, 0] += stars * (before - after) + 1e-300
            sums[slot, 1] += stars * (before - after) * log_mass
            before, beyond[band], key = after, -1.0, key + HASH_FACTORS[band]


@compiled
def _deposit(
    pieces: Pieces, depths: Depths, ticks: FloatArray, ledger: _Ledger, entries: FloatArray, bands: tuple[int, ...]
) -> int:
    """Fill rows of `entries` with column, slot, stars and mean ln(mass). Returns how many, or −1 if space ran out."""
    boxes, grey = depths
    own, tick, made = pieces.sides.shape[1], np.zeros(len(bands), np.int64), 0
    sides, twist = np.zeros((own + 2, len(bands))), np.zeros((own + 2, len(bands)))
    centre, beyond, counts = np.empty(len(bands)), np.empty(len(bands)), np.empty(own + 2, np.int64)
    points, ends = np.empty((MOST_POINTS, len(bands))), np.empty(MOST_POINTS)
    for s in range(pieces.stars.size):
        for side in range(own):
            for b in range(len(bands)):
                sides[side, b], twist[side, b] = pieces.sides[s, side, b], pieces.twist[s, side, b]
        for box in range(len(boxes)):
            if 2 * ledger.counts[0] > ledger.keys.size:
                return -1
            share, distance, depth = boxes[box, 0], boxes[box, 1], boxes[box, 2]
            dust, dust_depth = boxes[box, 3], boxes[box, 4]
            for b in range(len(bands)):
                centre[b] = pieces.centre[s, b] + distance * grey[b] + dust * pieces.reddening[s, b]
                sides[own, b], sides[own + 1, b] = depth * grey[b], dust_depth * pieces.reddening[s, b]
                tick[b] = _locate(ticks, b, tick[b], centre[b])
            count = _count_points(sides, ticks, tick, counts)
            _lay_points(centre, sides, twist, counts, points, ends)
            _share(
                ledger, ticks, points, count, tick, beyond, share * pieces.stars[s] / count, pieces.log_mass[s], bands
            )
        if s + 1 == pieces.stars.size or pieces.column[s + 1] != pieces.column[s]:
            if made + ledger.counts[1] > len(entries):
                return -1
            for slot in ledger.touched[: ledger.counts[1]]:
                stars, moment = ledger.sums[slot, 0], ledger.sums[slot, 1]
                entries[made, 0], entries[made, 1] = pieces.column[s], slot
                entries[made, 2], entries[made, 3] = stars, moment / stars
                ledger.sums[slot, 0], ledger.sums[slot, 1], made = 0.0, 0.0, made + 1
            ledger.counts[1] = 0
    return made


class _Part(NamedTuple):
    """Some columns of a deposit, with nodes of their own."""

    keys: IntArray
    ticks: IntArray
    columns: IntArray
    nodes: IntArray
    stars: FloatArray
    log_mass: FloatArray


def _part(shared: tuple[Depths, FloatArray], pieces: Pieces) -> _Part:
    depths, ticks = shared
    slots, bands = 2**16, len(ticks)
    while True:
        unused = np.full((slots, bands), -1, np.int32)
        ledger = _Ledger(
            np.zeros(slots, np.int64), unused, np.zeros((slots, 2)), np.empty(slots, np.int64), np.zeros(2, np.int64)
        )
        entries = np.empty((16 * slots, 4))
        if (made := _deposit(pieces, depths, ticks, ledger, entries, (0,) * bands)) >= 0:
            break
        slots *= 4
    used = ledger.ticks[:, 0] >= 0
    columns, slot, stars, log_mass = entries[:made][entries[:made, 2] > 1e-30].T
    nodes = (np.cumsum(used, dtype=np.int32) - 1)[slot.astype(int)]
    single = stars.astype(np.float32), log_mass.astype(np.float32)
    return _Part(ledger.keys[used], ledger.ticks[used], columns.astype(np.int32), nodes, *single)


def _jobs(pieces: Pieces) -> list[Pieces]:
    """Cut between columns."""
    ends = np.unique([0, *np.searchsorted(pieces.column, pieces.column[::JOB_STROKES]), pieces.column.size])
    return [Pieces._make(part[start:end] for part in pieces) for start, end in pairwise(ends)]


def deposit(pieces: Pieces, depths: Depths, axes: Axes, columns: int, workers: Workers) -> Deposit:
    parts = workers.map(_part, (depths, axes.ticks), _jobs(pieces))
    keys, first = np.unique(np.concatenate([part.keys for part in parts]), return_index=True)
    counts = sum(np.bincount(part.columns, minlength=columns) for part in parts)
    return Deposit(
        np.concatenate([part.ticks for part in parts])[first],
        np.concatenate([[0], np.cumsum(counts)]),
        np.concatenate([np.searchsorted(keys, part.keys).astype(np.int32)[part.nodes] for part in parts]),
        np.concatenate([part.stars for part in parts]),
        np.concatenate([part.log_mass for part in parts]),
    )


def stack(deposits: Sequence[Deposit], order: IntArray) -> Deposit:
    """The nodes of all, one deposit after another, and then put in this order."""

    def joined(values: Sequence[FloatArray]) -> sparse.csc_array:
        matrices = [
            sparse.csc_array((part, one.nodes, one.starts), (len(one.ticks), one.starts.size - 1))
            for one, part in zip(deposits, values, strict=True)
        ]
        return sparse.vstack(matrices, format="csc") if len(matrices) > 1 else matrices[0]

    stars, log_mass = joined([one.stars for one in deposits]), joined([one.log_mass for one in deposits])
    nodes = np.argsort(order).astype(np.uint16 if order.size <= 2**16 else np.uint32)[stars.indices]
    ticks = np.concatenate([one.ticks for one in deposits])[order]
    return Deposit(ticks, stars.indptr.astype(np.int64), nodes, stars.data, log_mass.data)


@compiled
def stars_on_nodes(found: Deposit, born: FloatArray) -> FloatArray:
    """stars[node] = Σ_column matrix[node, column] · born[column]"""
    stars = np.zeros(len(found.ticks), np.float32)
    for column in range(born.size):
        factor = np.float32(born[column])
        if factor > 0:
            for entry in range(np.uint64(found.starts[column]), np.uint64(found.starts[column + 1])):
                stars[found.nodes[entry]] += factor * found.stars[entry]
    return stars


@compiled
def stars_on_nodes_pullback(found: Deposit, d_node: FloatArray, wanted: FloatArray) -> FloatArray:
    """sums[column] = Σ_node d_node[node] · matrix[node, column], where `wanted` is positive."""
    sums = np.zeros(wanted.size)
    for column in range(sums.size):
        if wanted[column] > 0:
            total = np.float32(0)
            for entry in range(np.uint64(found.starts[column]), np.uint64(found.starts[column + 1])):
                total += d_node[found.nodes[entry]] * found.stars[entry]
            sums[column] = total
    return sums


@compiled
def summed_columns(found: Deposit, factors: FloatArray, targets: IntArray, count: int) -> FloatArray:
    """Shape (node, target): the matrix's columns, each times its factor and added to one of `count` targets."""
    table = np.zeros((len(found.ticks), count), np.float32)
    for column in range(factors.size):
        factor, target = np.float32(factors[column]), np.uint64(targets[column])
        for entry in range(np.uint64(found.starts[column]), np.uint64(found.starts[column + 1])):
            table[found.nodes[entry], target] += factor * found.stars[entry]
    return table
