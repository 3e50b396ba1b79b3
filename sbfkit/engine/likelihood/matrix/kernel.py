"""An observation's response: what each cell's births add to the density at each star, and to the count.

Both depend on the IMF and the binary fraction only through `weights` (see `Population.weights`). A star's
likelihood is narrow in mass, so a few of those weights are enough for it (see `packing`):

    kernel[star, cell] = Σ_term weights[nodes[star, term]] × values[star, term, cell]
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.runtime.workers import idle_workers

LANES = 32
"""Each run of columns is a multiple of this long."""

PART_BYTES, MOST_PARTS = 2e7, 16

R = TypeVar("R")
u64 = np.uint64


class Block(NamedTuple):
    """The kernel of a few hundred stars. Each stores a run of neighbouring columns, term after term."""

    stars: IntArray
    """Indices into the sample."""
    nodes: IntArray
    """Shape (star, term)."""
    first: IntArray
    """Each star's first column."""
    offsets: IntArray
    """Shape (star + 1,): where each star's numbers start in `values`."""
    values: FloatArray


@compiled
def _intensity(block: Block, weights: FloatArray, born: FloatArray, out: FloatArray) -> None:
    """out[star] = Σ_cell kernel[star, cell] · born[cell]"""
    stars, nodes, first, offsets, values = block
    terms = nodes.shape[1]
    for i in range(stars.size):
        width, column, total = u64((offsets[i + 1] - offsets[i]) // terms), u64(first[i]), 0.0
        for t in range(terms):
            start, part = u64(offsets[i]) + u64(t) * width, np.float32(0)
            for k in range(width):
                part += values[start + k] * born[column + k]
            total += weights[nodes[i, t]] * part
        out[stars[i]] = total


@compiled
def _rows(block: Block, weights: FloatArray, factors: FloatArray, rows: IntArray, out: FloatArray) -> None:
    """Add factors[star] × each star's kernel to out[rows[star]]."""
    stars, nodes, first, offsets, values = block
    terms = nodes.shape[1]
    for i in range(stars.size):
        width, column, row = u64((offsets[i + 1] - offsets[i]) // terms), u64(first[i]), u64(rows[i])
        for t in range(terms):
            start, scale = u64(offsets[i]) + u64(t) * width, np.float32(factors[i] * weights[nodes[i, t]])
            for k in range(width):
                out[row, column + k] += scale * values[start + k]


@dataclass(frozen=True)
class Response:
    """`born` and the results are flat over the cells, in the grid's order."""

    shape: tuple[int, int]
    """Of the grid."""
    blocks: tuple[Block, ...]
    counts: FloatArray
    """Shape (weight, cell): `weights @ counts` is the detected share of each cell's births."""

    @cached_property
    def size(self) -> int:
        """The number of stars."""
        return sum(block.stars.size for block in self.blocks)

    @cached_property
    def nbytes(self) -> int:
        return sum(part.nbytes for block in self.blocks for part in block) + self.counts.nbytes

    @cached_property
    def _columns(self) -> IntArray:
        """Each cell's column. Columns run by [Fe/H] first, because a star's kernel is banded in that."""
        return np.arange(self.shape[0] * self.shape[1]).reshape(self.shape[::-1]).T.ravel()

    @cached_property
    def _parts(self) -> list["Response"]:
        count = int(np.clip(self.nbytes // (2 * PART_BYTES) * 2, 1, MOST_PARTS))
        return [replace(self, blocks=self.blocks[start::count]) for start in range(min(count, len(self.blocks)))]

    def in_parts(self, function: Callable[["Response"], R]) -> list[R]:
        """function(part) for each of some shares of the blocks, on any idle threads. The shares never vary."""
        return idle_workers().here(function, self._parts)

    def detected(self, weights: FloatArray) -> FloatArray:
        return weights @ self.counts

    def intensity(self, weights: FloatArray, born: FloatArray) -> FloatArray:
        """kernel @ born; shape (star,)."""
        scale, out = born.max() or 1.0, np.empty(self.size)
        columns = np.zeros(born.size + LANES, np.float32)
        columns[self._columns] = np.where(born > 1e-15 * scale, born / scale, 0)

        def fill(part: Response) -> None:
            for block in part.blocks:
                _intensity(block, weights, columns, out)

        self.in_parts(fill)
        return np.asarray(out * scale)

    def gather(self, weights: FloatArray, factors: FloatArray) -> FloatArray:
        """factors @ kernel; shape (cell,)."""

        def total(part: Response) -> FloatArray:
            sums = np.zeros((len(part.blocks), self._columns.size + LANES), np.float32)
            for row, block in enumerate(part.blocks):
                _rows(block, weights, factors[block.stars], np.full(block.stars.size, row), sums)
            return np.asarray(sums.sum(axis=0, dtype=float))

        return sum(self.in_parts(total), np.zeros(self._columns.size + LANES))[self._columns]

    def dense(self, weights: FloatArray) -> Iterator[tuple[IntArray, FloatArray]]:
        """The kernel, block by block: the stars' indices, and their rows of shape (star, cell)."""
        for block in self.blocks:
            count = block.stars.size
            rows = np.zeros((count, self._columns.size + LANES), np.float32)
            _rows(block, weights, np.ones(count), np.arange(count), rows)
            yield block.stars, rows.take(self._columns, axis=1)


def tally(
    shape: tuple[int, int],
    log_mass: FloatArray,
    channels: int,
    slot: IntArray,
    at: FloatArray,
    found: FloatArray,
) -> FloatArray:
    """`Response.counts`, from detections `found` at ln(mass) = `at`, in slot = column × channels + channel."""
    place = np.clip((at - log_mass[0]) / (log_mass[1] - log_mass[0]), 0, log_mass.size - 1.000001)
    low, size = place.astype(int), shape[0] * shape[1] * channels * log_mass.size
    index = slot * log_mass.size + low
    counts = np.bincount(index, found * (1 + low - place), size) + np.bincount(index + 1, found * (place - low), size)
    return np.ascontiguousarray(counts.reshape(shape[1], shape[0], -1).T.reshape(-1, shape[0] * shape[1]))
