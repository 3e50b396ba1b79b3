"""The unevolved main sequence, where a star's place depends on its mass and hardly on its age.

An evolutionary index is of no use there: one value can mean 0.3 M☉ in one isochrone and 0.6 M☉ in the
next, and the mean of those two stars lies off the sequence. So these stars, which have a negative index,
are matched by mass.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbfkit.plugin import FloatArray, warn

from .grid import Shelves
from .isochrone import Isochrone

_LIGHTEST = 0.05
_KNEE = 0.45
"""M☉. Up to here, an index means one mass in every isochrone."""
_STEPS = 240
_SHORT = 1.5
"""An isochrone starts higher than another if its first mass is larger by this factor."""
_MOST_BORROWED = 0.65
"""M☉. Heavier stars evolve within a Hubble time, so no isochrone can stand in for another."""
_GAP = 1.08
"""The ratio of neighbouring masses above which a straight line between them leaves the sequence."""
_SETTLED_GYR = 0.1
"""Younger dwarfs still contract, and lie above the sequence of an older isochrone."""


def _join_mass(isochrone: Isochrone) -> float:
    return float(np.interp(0, isochrone.phase, isochrone.mass))


def _at_mass(isochrone: Isochrone, mass: FloatArray) -> FloatArray:
    return np.stack([np.interp(mass, isochrone.mass, column) for column in isochrone.values.T], axis=-1)


def match_by_mass(isochrone: Isochrone) -> Isochrone:
    """Replace the negative part of the index by a function of mass."""
    log_mass, join = np.log(isochrone.mass), np.log(_join_mass(isochrone))
    knee = min(np.log(_KNEE), join - 0.1)
    knots = [min(np.log(_LIGHTEST), log_mass[0], knee - 0.1), knee, join]
    by_mass = np.interp(log_mass, knots, [-2 * _STEPS, -_STEPS, 0])
    return replace(isochrone, phase=np.where(isochrone.phase < 0, by_mass, isochrone.phase))


def _extended(short: Isochrone, donor: Isochrone) -> Isochrone:
    """`short`, continued downwards by the donor's sequence, which is shifted to meet it."""
    first = short.mass[0]
    if not donor.mass[0] < first <= min(_MOST_BORROWED, donor.mass[-1]):
        return short
    borrowed = donor.values[donor.mass < first] + (short.values[0] - _at_mass(donor, short.mass[:1]))
    phase = np.full(len(borrowed), min(short.phase[0], -1))
    return replace(short, phase=np.append(phase, short.phase), values=np.vstack([borrowed, short.values]))


def _filled(sparse: Isochrone, donor: Isochrone) -> Isochrone:
    """`sparse`, with the donor's rows in its gaps, shifted to meet both ends."""
    mass = sparse.mass
    above = np.clip(np.searchsorted(mass, donor.mass), 1, mass.size - 1)
    low, high = mass[above - 1], mass[above]
    inside = (high > _GAP * low) & (donor.mass > 1.01 * low) & (1.01 * donor.mass < high)
    inside &= (low >= donor.mass[0]) & (high < 1.2 * _join_mass(donor))
    if not inside.any():
        return sparse
    rows, above = donor.values[inside], above[inside]
    ends = [_at_mass(donor, end[inside]) for end in (low, high)]
    # A star drifts with age at the rate that it burns its fuel, L/M.
    rate, start, stop = (10 ** each[:, 1] / each[:, 0] for each in (rows, *ends))
    weight = np.clip((rate - start) / np.maximum(stop - start, 1e-12), 0, 1)[:, None]
    rows = rows + (1 - weight) * (sparse.values[above - 1] - ends[0]) + weight * (sparse.values[above] - ends[1])
    phase = np.insert(sparse.phase, above, np.interp(rows[:, 0], mass, sparse.phase))
    return replace(sparse, phase=phase, values=np.insert(sparse.values, above, rows, axis=0))


def borrow_from_older(shelf: Sequence[Isochrone]) -> list[Isochrone]:
    """Give each isochrone of one metallicity the dwarfs that it skips, and that the next older one has."""
    whole = [shelf[-1]]
    for each in reversed(shelf[:-1]):
        whole.append(_filled(_extended(each, whole[-1]), whole[-1]) if each.age_gyr >= _SETTLED_GYR else each)
    return whole[::-1]


def borrow_from_neighbour(short: Isochrone, shelves: Shelves) -> Isochrone:
    """Extend an isochrone that still starts high by that of the nearest other metallicity."""
    others = [feh for feh in shelves if feh != short.feh]
    if not others:
        return short
    shelf = shelves[min(others, key=lambda feh: abs(feh - short.feh))]
    donor = min(shelf, key=lambda each: abs(np.log(each.age_gyr / short.age_gyr)))
    extended = _extended(short, donor) if short.mass[0] > _SHORT * donor.mass[0] else short
    if extended is not short:
        warn(
            f"The isochrones of [Fe/H] = {short.feh:g} start at about {short.mass[0]:.1f} M☉. Lighter stars "
            f"are those of [Fe/H] = {donor.feh:g}, shifted to meet them."
        )
    return extended


def shared_start(isochrones: Sequence[Isochrone]) -> float:
    """The index at which a grid of these isochrones can start."""
    highest = max(isochrones, key=lambda each: each.mass[0])
    if highest.mass[0] <= _SHORT * min(each.mass[0] for each in isochrones):
        return min(float(each.phase[0]) for each in isochrones)
    warn(f"{highest} starts at {highest.mass[0]:.2f} M☉, so lighter stars are left out of all isochrones.")
    return float(highest.phase[0])
