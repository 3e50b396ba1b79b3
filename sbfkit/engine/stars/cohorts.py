"""Sets of births. A prior's `born` holds the entries of one after another: the grid's cells, and then any isochrone."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.grid import Grid


class Cohort(ABC):
    """Stars of some ages and [Fe/H], whose births are `size` numbers. Pairs of arrays below are of those two."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def on_grid(self, theta: FloatArray, born: FloatArray) -> FloatArray:
        """Its births, shared among the grid's cells; shape (age, feh)."""

    @abstractmethod
    def moments(self, theta: FloatArray) -> FloatArray:
        """Shape (2, 2, entry): the pair of means of each entry's stars, and the pair of variances."""

    @abstractmethod
    def corners(self, theta: FloatArray) -> FloatArray:
        """Shape (2, 4, entry): the labels of four of the library's isochrones, between which an entry's stars lie."""

    @abstractmethod
    def stars(self, entries: IntArray, theta: FloatArray, rng: np.random.Generator, as_labelled: bool) -> FloatArray:
        """Shape (2, star), for a star of each of these entries: as it is, or as the library labels one like it."""


@dataclass(frozen=True)
class GridCells(Cohort):
    """Births that are uniform within each cell."""

    grid: Grid

    @property
    def size(self) -> int:
        return self.grid.size

    @cached_property
    def _limits(self) -> FloatArray:
        """Shape (2, 2, entry): the pair of lower edges, and the pair of upper ones."""
        edges = self.grid.age.bounds, self.grid.feh.bounds
        sides = slice(None, -1), slice(1, None)
        return np.reshape([np.meshgrid(*(axis[side] for axis in edges), indexing="ij") for side in sides], (2, 2, -1))

    def on_grid(self, theta: FloatArray, born: FloatArray) -> FloatArray:
        return born.reshape(self.grid.shape)

    def moments(self, theta: FloatArray) -> FloatArray:
        low, high = self._limits
        return np.array([(low + high) / 2, (high - low) ** 2 / 12])

    def corners(self, theta: FloatArray) -> FloatArray:
        return np.array([self._limits[[0, 0, 1, 1], 0], self._limits[[0, 1, 0, 1], 1]])

    def stars(self, entries: IntArray, theta: FloatArray, rng: np.random.Generator, as_labelled: bool) -> FloatArray:
        return np.asarray(rng.uniform(self._limits[0][:, entries], self._limits[1][:, entries]))


@dataclass(frozen=True)
class Cohorts(Cohort):
    """Several, as one."""

    parts: tuple[Cohort, ...]

    @cached_property
    def entries(self) -> list[slice]:
        """Those of each part."""
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *(part.size for part in self.parts)]).tolist())]

    def __iter__(self) -> Iterator[tuple[Cohort, slice]]:
        return zip(self.parts, self.entries, strict=True)

    @property
    def size(self) -> int:
        return int(self.entries[-1].stop)

    def within(self, kind: type[Cohort]) -> FloatArray:
        """1 for each entry of a part of this kind, and 0 for the others."""
        return np.concatenate([np.full(part.size, float(isinstance(part, kind))) for part in self.parts])

    def on_grid(self, theta: FloatArray, born: FloatArray) -> FloatArray:
        return np.asarray(sum(part.on_grid(theta, born[own]) for part, own in self))

    def moments(self, theta: FloatArray) -> FloatArray:
        return np.concatenate([part.moments(theta) for part in self.parts], axis=-1)

    def corners(self, theta: FloatArray) -> FloatArray:
        return np.concatenate([part.corners(theta) for part in self.parts], axis=-1)

    def stars(self, entries: IntArray, theta: FloatArray, rng: np.random.Generator, as_labelled: bool) -> FloatArray:
        drawn = np.empty((2, entries.size))
        for part, own in self:
            members = (entries >= own.start) & (entries < own.stop)
            drawn[:, members] = part.stars(entries[members] - own.start, theta, rng, as_labelled)
        return drawn
