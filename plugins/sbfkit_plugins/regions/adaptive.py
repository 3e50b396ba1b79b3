"""Rectangles that hold about equal numbers of stars."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from sbfkit.plugin import OUTSIDE, FloatArray, IntArray, Partition, Places, Regions, check_region_count


class _Split(NamedTuple):
    """A line across one axis, with a bin's index or a further split to each side."""

    axis: int
    at: float
    below: "_Split | int"
    above: "_Split | int"


def _divided(offsets: FloatArray, bins: range) -> _Split | int:
    """Cuts across the longer side, and gives each part the stars of its share of the bins."""
    if len(bins) == 1 or not offsets.size:
        return bins[0]
    axis, half = int(np.ptp(np.quantile(offsets, [0.05, 0.95], axis=1), axis=0).argmax()), len(bins) // 2
    at = float(np.quantile(offsets[axis], half / len(bins)))
    below = offsets[axis] < at
    return _Split(axis, at, _divided(offsets[:, below], bins[:half]), _divided(offsets[:, ~below], bins[half:]))


class _Bins(Partition):
    def __init__(self, stars: Places, count: int) -> None:
        self.middle, self.names = stars.middle, tuple(f"bin{number}" for number in range(1, count + 1))
        self.root = _divided(stars.offsets(self.middle), range(count))

    def locate(self, places: Places) -> IntArray:
        offsets, found = places.offsets(self.middle), np.full(len(places), OUTSIDE)
        pending = [(self.root, np.flatnonzero(places.known))]
        while pending:
            split, members = pending.pop()
            if isinstance(split, int):
                found[members] = split
            else:
                below = offsets[split.axis, members] < split.at
                pending += [(split.below, members[below]), (split.above, members[~below])]
        return found


class Adaptive(Regions):
    """Rectangles of about equal numbers of stars, which are small where the field is crowded."""

    kind: Literal["adaptive"] = "adaptive"
    stars: int = Field(ge=10, description="About so many fitted stars lie in each.")

    def on(self, stars: Sequence[Places]) -> Partition:
        every = Places.joined(stars)
        check_region_count(count := max(round(len(every) / self.stars), 1), "Raise `stars`")
        return _Bins(every, count)
