"""Regions that the catalog itself names."""

import re
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.spatial import KDTree

from sbfkit.plugin import OUTSIDE, InputError, IntArray, Partition, Places, Regions, check_region_count


def _in_natural_order(label: str) -> list[str | int]:
    """So that "2" comes before "10"."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]{1,18})", label))]


class _Labelled(Partition):
    def __init__(self, column: str, stars: Sequence[Places]) -> None:
        self.column = column
        labels = {label for one in stars if one.rows for label in set(one.rows.texts(column))} - {""}
        if not labels:
            raise InputError(f'the column "{column}" is empty for every star. Name the one that holds the labels')
        check_region_count(len(labels), f'Is "{column}" the right column? Each region needs many stars')
        self.names = tuple(sorted(labels, key=lambda label: (_in_natural_order(label), label)))
        spellings: dict[str, str] = {}
        for name in self.names:
            if (other := spellings.setdefault(name.casefold(), name)) != name:
                raise InputError(f'the labels "{other}" and "{name}" differ only in case. Spell them alike, or apart')
        self.stars = Places.joined(stars)
        self.regions = np.concatenate([self.locate(one)[one.known] for one in stars])

    def locate(self, places: Places) -> IntArray:
        """A place that has no label takes that of the nearest star."""
        if places.rows is not None and places.rows.has(self.column):
            index = {name: k for k, name in enumerate(self.names)}
            return np.array([index.get(label, OUTSIDE) for label in places.rows.texts(self.column)], int)
        found = np.full(len(places), OUTSIDE)
        if len(self.stars) and places.known.any():
            middle = self.stars.middle
            nearest = KDTree(self.stars.offsets(middle).T).query(places.take(places.known).offsets(middle).T)[1]
            found[places.known] = self.regions[nearest]
        return found

    def columns(self, region: int) -> Mapping[str, str]:
        return {self.column: self.names[region]}


class Labels(Regions):
    """One region for each value of a column. Maps and areas also need the stars' `position`."""

    kind: Literal["labels"] = "labels"
    column: str = Field(min_length=1, description="Its name, in every catalog. An empty cell is in no region.")

    needs_positions: ClassVar[bool] = False

    def on(self, stars: Sequence[Places]) -> Partition:
        return _Labelled(self.column, stars)
