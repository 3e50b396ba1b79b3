"""The unevolved main sequence, where a star's place depends on its mass and hardly on its age.

An evolutionary index is of no use there: one value can mean 0.3 M☉ in one isochrone and 0.6 M☉ in the
next, and the mean of those two stars lies off the sequence. So these stars are matched by mass.
"""

from dataclasses import replace

import numpy as np

from .isochrone import Isochrone

LIGHTEST = 0.05
"""M☉. The index starts here."""
UNEVOLVED = 0.45
"""M☉. Up to here, an index means one mass in every isochrone."""
_STEPS = 240
_SHORT = 1.4
"""An isochrone borrows from another if its first mass is higher by this factor."""
_MOST_BORROWED = 0.65
"""M☉. Heavier stars evolve within a Hubble time, so no isochrone can stand in for another."""


def match_by_mass(isochrone: Isochrone) -> Isochrone:
    """Replace the negative part of the index, the stars that have hardly evolved, by a function of mass."""
    log_mass = np.log(isochrone.mass)
    join = np.interp(0, isochrone.phase, log_mass)
    knee = min(np.log(UNEVOLVED), join - 0.1)
    knots = [min(np.log(LIGHTEST), log_mass[0], knee - 0.1), knee, join]
    by_mass = np.interp(log_mass, knots, [-2 * _STEPS, -_STEPS, 0])
    return replace(isochrone, phase=np.where(isochrone.phase < 0, by_mass, isochrone.phase))


def _extended(short: Isochrone, donor: Isochrone) -> Isochrone:
    """`short`, continued downwards by the donor's sequence, which is shifted to meet it."""
    first = short.mass[0]
    if not _SHORT * donor.mass[0] < first <= min(_MOST_BORROWED, donor.mass[-1]):
        return short
    meeting = np.array([np.interp(first, donor.mass, column) for column in donor.values.T])
    borrowed = donor.values[donor.mass < first] + (short.values[0] - meeting)
    phase = np.full(len(borrowed), min(short.phase[0], -1))
    return replace(short, phase=np.append(phase, short.phase), values=np.vstack([borrowed, short.values]))


def borrow_from_older(shelf: list[Isochrone]) -> list[Isochrone]:
    """Extend isochrones that start at a high mass with the dwarfs of an older one of their metallicity."""
    extended = [shelf[-1]]
    donor = shelf[-1]
    for isochrone in reversed(shelf[:-1]):
        extended.append(_extended(isochrone, donor))
        if extended[-1] is isochrone and isochrone.mass[0] <= _SHORT * donor.mass[0]:
            donor = isochrone
    return extended[::-1]
