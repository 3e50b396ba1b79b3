"""From a heap of isochrones to a rectangle in [Fe/H] and age."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sbfkit.plugin import Coverage, FloatArray, InputError, Isochrones

from .isochrone import THEORY, Isochrone

Shelves: TypeAlias = dict[float, list[Isochrone]]
"""Isochrones by rising [Fe/H], and then by rising age."""

SAME_AGE = 2e-4
"""Ages this close in ln(age) are one age: files round them differently."""

MAX_VALUES = 200_000_000


def shelve(isochrones: Iterable[Isochrone]) -> Shelves:
    """Sort the isochrones. Two of one age and [Fe/H] are an error, unless they are copies."""
    shelves: Shelves = {}
    for isochrone in sorted(isochrones, key=lambda each: (each.feh, each.age_gyr)):
        shelf = shelves.setdefault(isochrone.feh, [])
        if not shelf or np.log(isochrone.age_gyr / shelf[-1].age_gyr) > SAME_AGE:
            shelf.append(isochrone)
        elif not np.array_equal(isochrone.values, shelf[-1].values):
            raise InputError(
                f"{isochrone} differs from another in {shelf[-1].origin}. Keep one set of models "
                "(one helium abundance, rotation and photometric system) in a library."
            )
    return shelves


def _bracket(nodes: FloatArray, low: float, high: float) -> FloatArray:
    """The nodes that span low to high; all of them if they cannot, so that the core reports their range."""
    if low < nodes[0] or high > nodes[-1]:
        return nodes
    first = int(np.searchsorted(nodes, low, side="right")) - 1
    return nodes[first : int(np.searchsorted(nodes, high)) + 1]


def _shared_ages(shelves: Shelves) -> FloatArray:
    """Every age of any metallicity, within the range that all of them have."""
    youngest = max((shelf[0] for shelf in shelves.values()), key=lambda each: each.age_gyr)
    oldest = min((shelf[-1] for shelf in shelves.values()), key=lambda each: each.age_gyr)
    if np.log(youngest.age_gyr / oldest.age_gyr) > SAME_AGE:
        raise InputError(
            f"{youngest} is the youngest of its metallicity, but [Fe/H] = {oldest.feh:g} ({oldest.origin}) "
            f"ends at {oldest.age_gyr:g} Gyr, so they make no grid. Give every metallicity the same ages."
        )
    ages: FloatArray = np.unique([each.age_gyr for shelf in shelves.values() for each in shelf])
    ages = ages[np.log(ages / youngest.age_gyr) >= -SAME_AGE]
    ages = ages[np.log(ages / oldest.age_gyr) <= SAME_AGE]
    distinct: FloatArray = ages[np.diff(np.log(ages), prepend=-np.inf) > SAME_AGE]
    return distinct


@dataclass(frozen=True)
class Rectangle:
    """The nodes that a run needs."""

    feh: FloatArray
    age_gyr: FloatArray
    shelves: Shelves
    """Only the isochrones that these nodes draw on."""

    @classmethod
    def covering(cls, shelves: Shelves, coverage: Coverage) -> "Rectangle":
        feh = _bracket(np.array(list(shelves)), *coverage.feh)
        shelves = {node: shelves[node] for node in feh.tolist()}
        ages = _bracket(_shared_ages(shelves), *coverage.age_gyr)
        for node, shelf in shelves.items():
            own = np.log([each.age_gyr for each in shelf])
            first = max(int(np.searchsorted(own, np.log(ages[0]) + SAME_AGE, side="right")) - 1, 0)
            shelves[node] = shelf[first : int(np.searchsorted(own, np.log(ages[-1]) - SAME_AGE)) + 1]
        return cls(feh, ages, shelves)

    @property
    def isochrones(self) -> list[Isochrone]:
        return [each for shelf in self.shelves.values() for each in shelf]

    def changed(self, change: Callable[[Isochrone], Isochrone]) -> "Rectangle":
        """The same nodes, with `change` applied to each isochrone."""
        shelves = {feh: [change(each) for each in shelf] for feh, shelf in self.shelves.items()}
        return Rectangle(self.feh, self.age_gyr, shelves)

    def sample(self, phases: FloatArray, names: Sequence[str]) -> Isochrones:
        """The grid at these phases. `names` are those of the columns after the mass."""
        shape = (self.feh.size, self.age_gyr.size, phases.size, len(names) + 1)
        if np.prod(shape, dtype=float) > MAX_VALUES:
            raise InputError(
                f"{self.isochrones[0].origin}: a grid of {shape[0]} metallicities, {shape[1]} ages and "
                f"{shape[2]} points is too large. Use the same ages and points in every isochrone."
            )
        values = np.stack([self._at_ages(shelf, phases) for shelf in self.shelves.values()])
        mass, *others = np.ascontiguousarray(np.moveaxis(values, -1, 0))
        columns = dict(zip(names, others, strict=True))
        theory = {name: columns.pop(name) for name in THEORY if name in columns}
        return Isochrones(self.feh, self.age_gyr, np.maximum.accumulate(mass, axis=-1), theory, columns)

    def _at_ages(self, shelf: list[Isochrone], phases: FloatArray) -> FloatArray:
        values = np.stack([each.at(phases) for each in shelf])
        own, wanted = np.log([each.age_gyr for each in shelf]), np.log(self.age_gyr)
        place = np.interp(wanted, own, np.arange(own.size))
        nearest = np.rint(place).astype(int)
        place = np.where(np.abs(own[nearest] - wanted) <= SAME_AGE, nearest, place)
        below = place.astype(int)
        above = np.minimum(below + 1, own.size - 1)
        blend: FloatArray = values[below] + (place - below)[:, None, None] * (values[above] - values[below])
        return blend
