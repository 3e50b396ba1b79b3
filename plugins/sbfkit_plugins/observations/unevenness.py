"""Finds the part of a diagram in which a cut takes a share of the stars unlike the share that it takes elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import xlogy

from sbfkit.plugin import BoolArray, FloatArray, is_colour

_SIGNIFICANT = 25.0
"""Twice the log likelihood ratio, or 5σ: some thousand stretches are tried."""
_SIGNIFICANT_ALONE = 9.0
"""The same for one stretch that is already known: 3σ."""
_SECOND_END = 8.0
"""What a stretch must gain from having two ends, to be preferred to one that runs to the diagram's edge."""
_CONTRAST = 0.1
"""The shares kept inside and outside a stretch must differ by this much of the larger."""
_FEWEST_STARS, _LEAST_SHARE = 5, 0.001
"""So many stars, and this share of all, must be lost beyond what an even cut would take."""
_RIDGE_STARS = 50


@dataclass(frozen=True, eq=False)
class Axis:
    """A direction in the diagram, with each star's place along it."""

    name: str
    places: FloatArray
    cuttable: bool = True
    """Whether `name` can be a key of `cuts`."""

    def take(self, chosen: BoolArray) -> "Axis":
        return Axis(self.name, self.places[chosen], self.cuttable)


@dataclass(frozen=True)
class Stretch:
    """The stars from `low` up to `high` along an axis. An open end is infinite."""

    axis: Axis
    low: float
    high: float
    lost_inside: float
    lost_outside: float
    """Both are shares, and the first is the larger."""
    significance: float

    def __str__(self) -> str:
        ends = [f"above {self.low:.2f}"] * (self.low > -np.inf) + [f"below {self.high:.2f}"] * (self.high < np.inf)
        where = f"{self.axis.name} {' and '.join(ends)}"
        return f"{self.lost_inside:.0%} of those with {where}, but {self.lost_outside:.0%} of the rest"

    def gathers(self, lost: BoolArray) -> bool:
        """Whether these lost stars, too, are plainly more common here than elsewhere."""
        here = (self.axis.places >= self.low) & (self.axis.places < self.high)
        more = lost[here].mean() > lost.mean()
        return bool(more and _significance(lost[here].sum(), here.sum(), lost) > _SIGNIFICANT_ALONE)


def axes_of(quantities: Sequence[str], values: FloatArray) -> list[Axis]:
    """Each quantity, the colours of neighbouring bands, and how far each colour lies from the stars' ridge line."""
    axes = [Axis(name, column) for name, column in zip(quantities, values.T, strict=True)]
    magnitudes = [axis for axis in axes if not is_colour(axis.name)]
    axes += [Axis(f"{blue.name} - {red.name}", blue.places - red.places) for blue, red in pairwise(magnitudes)]
    for colour in [axis for axis in axes if axis not in magnitudes]:
        offset = np.abs(colour.places - _ridge(magnitudes[-1].places, colour.places))
        axes.append(Axis(f"a distance from the ridge line in {colour.name}", offset, cuttable=False))
    return axes


def _ridge(magnitude: FloatArray, colour: FloatArray) -> FloatArray:
    groups = np.array_split(np.argsort(magnitude), np.clip(len(magnitude) // _RIDGE_STARS, 1, 100))
    centres = np.array([(np.median(magnitude[group]), np.median(colour[group])) for group in groups])
    return np.asarray(np.interp(magnitude, *centres.T))


def worst_stretch(axes: Sequence[Axis], lost: BoolArray) -> Stretch | None:
    """Where the excess of lost stars is surest. None if it is nowhere both large and beyond chance."""
    found = [stretch for axis in axes if (stretch := _worst_along(axis, lost))]
    return max(found, key=lambda stretch: stretch.significance, default=None)


def edges_along(axis: Axis) -> FloatArray:
    """Places that part the stars into twentieths, and ever more finely towards both ends."""
    tail = 0.05 * 0.5 ** np.arange(1, 8)
    shares = np.concatenate([tail, np.arange(1, 20) / 20, 1 - tail])
    return np.concatenate([[-np.inf], np.unique(np.quantile(axis.places, shares)), [np.inf]])


def _worst_along(axis: Axis, lost: BoolArray) -> Stretch | None:
    if lost.all() or not lost.any():
        return None
    edges = edges_along(axis)
    bins = np.searchsorted(edges, axis.places, side="right")
    stars_below, lost_below = (np.cumsum(np.bincount(part, minlength=edges.size)) for part in (bins, bins[lost]))
    first, last = np.triu_indices(edges.size, 1)
    stars, gone = stars_below[last] - stars_below[first], lost_below[last] - lost_below[first]
    inside, outside = gone / np.maximum(stars, 1), (lost.sum() - gone) / np.maximum(lost.size - stars, 1)
    significance = _significance(gone, stars, lost)
    telling = (
        (significance > _SIGNIFICANT)
        & (inside - outside > _CONTRAST * (1 - outside))
        & ((inside - outside) * stars >= max(_FEWEST_STARS, _LEAST_SHARE * lost.size))
    )
    if not telling.any():
        return None
    significance -= _SECOND_END * np.isfinite(edges[first] - edges[last])
    best = np.where(telling, significance, 0).argmax()
    low, high = float(edges[first[best]]), float(edges[last[best]])
    return Stretch(axis, low, high, inside[best], outside[best], significance[best])


def _significance(gone: Any, stars: Any, lost: BoolArray) -> FloatArray:
    """Of a stretch that lost `gone` of its `stars`, against the same chance of loss everywhere."""
    apart = _log_likelihood(gone, stars) + _log_likelihood(lost.sum() - gone, lost.size - stars)
    return 2 * (apart - _log_likelihood(lost.sum(), lost.size))


def _log_likelihood(lost: Any, stars: Any) -> FloatArray:
    """Of losing these of so many stars, each with the same chance, at the best value of that chance."""
    return np.asarray(xlogy(lost, lost) + xlogy(stars - lost, stars - lost) - xlogy(stars, stars))
