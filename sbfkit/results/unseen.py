"""The ages that the data cannot see, and the numbers that therefore rest on the prior."""

from collections.abc import Sequence

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.results.history import RECENT_GYR, BirthFunction

FEW_STARS = 3.0
"""Where so many stars are expected, a catalog holds none of them one time in twenty."""
_FAINT = 0.1
"""An unseen age's births add less than this share of what the best age's do, however few stars were fitted."""
SEEN = "_seen"
"""Ends the name of a number or a column that covers only the ages that are seen."""
TOTALS = ("born_total", "mass_formed", "mass_today", "mass_living", "mass_remnants", "median_feh")
"""The derived numbers that are given again over those ages alone."""
_OF_ALL_AGES = (*TOTALS, "tau50", "tau90", "median_age_gyr")
_SLIGHT = 0.05
"""Unseen ages with less than this share of the grid's time, and of its births, leave the totals standing."""


def ages_seen(born: FloatArray, stars_per_born: FloatArray) -> BoolArray:
    """For each age of `born[draw, age, feh]`, whether the data limit its births.

    `stars_per_born[age, feh]` is what one birth adds to all the catalogs. The ages whose births add least are unseen
    as long as two things hold. The fit does not need `FEW_STARS` of them, taken together; and any of them could have as
    many births as all the seen ages, and still not give that many.
    """
    births, stars = born.sum(axis=2, dtype=float), np.einsum("daf,af->da", born, stars_per_born)
    evenly = np.tile(stars_per_born.mean(axis=1), (len(born), 1))
    yields = np.median(np.divide(stars, births, out=evenly, where=births > 0), axis=0)
    order = np.argsort(yields)
    needed = np.quantile(np.cumsum(stars[:, order], axis=1), 0.16, axis=0)[:-1]
    others = np.median(np.cumsum(births[:, order[::-1]], axis=1), axis=0)[::-1][1:]
    rising = yields[order[:-1]]
    hidden = np.flatnonzero((needed < FEW_STARS) & (rising * others < FEW_STARS) & (rising < _FAINT * yields.max()))
    seen = np.ones(order.size, bool)
    seen[order[: hidden.max(initial=-1) + 1]] = False
    return seen


def unseen_spans(seen: BoolArray, edges: FloatArray) -> list[list[float]]:
    """The youngest and oldest age of each run of unseen cells."""
    spans: list[list[float]] = edges[np.diff(~seen, prepend=False, append=False)].reshape(-1, 2).tolist()
    return spans


def outside(spans: Sequence[Sequence[float]], edges: FloatArray) -> BoolArray:
    """Whether each cell lies in none of the spans."""
    middles = (edges[:-1] + edges[1:]) / 2
    return np.array([not any(young < age < old for young, old in spans) for age in middles])


def in_words(spans: Sequence[Sequence[float]]) -> str:
    return " and ".join(f"{young:.3g} to {old:.3g}" for young, old in spans) + " Gyr"


def resting_on_prior(history: BirthFunction, seen: BoolArray) -> list[str]:
    """The names of the derived numbers that the unseen ages could change."""
    if seen.all():
        return []
    edges = history.age_edges
    time = np.diff(edges)[~seen].sum() / np.ptp(edges)
    births = np.quantile(history.age_shares[:, ~seen].sum(axis=1), 0.84)
    rates = [name for name, span in RECENT_GYR.items() if edges[:-1][~seen].min() < span]
    return [*(_OF_ALL_AGES if max(time, births) > _SLIGHT else ()), *rates]
