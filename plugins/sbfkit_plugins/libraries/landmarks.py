"""An evolutionary index from an isochrone's shape, for files that have none.

Landmarks get fixed numbers, and the rows between them are numbered by their distance along the isochrone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbfkit.plugin import FloatArray

from .isochrone import Isochrone

HOOK_RED, HOOK_BLUE, BASE, BUMP_BRIGHT, BUMP_FAINT, TIP = 200, 260, 460, 620, 630, 860
"""The index at either end of the hook, and at the base, the bump and the tip of the giant branch."""

_JOIN = 0.7
"""The index is zero at this share of the mass at the base of the giant branch."""
_HOOK_MASS = 0.88
"""No hook lies below this share of it."""
_STAGE = 300
_TEFF_WEIGHT = 8.0
"""One dex in temperature counts for this many in luminosity."""
_LEAST_HOOK = 3e-4
"""In log Teff: more than the rounding of any file."""


def distance_along(isochrone: Isochrone) -> FloatArray:
    """The length of the path to each row in the Hertzsprung-Russell diagram. It always rises."""
    steps = np.hypot(np.diff(isochrone.log_l), _TEFF_WEIGHT * np.diff(isochrone.log_teff))
    return np.append(0, np.cumsum(steps + 1e-9))


def _number(distance: FloatArray, marks: Sequence[float], phases: Sequence[int]) -> FloatArray:
    """An index that is `phases` at the distances `marks`, and linear between them."""
    apart = np.maximum.accumulate(marks) + 1e-12 * np.arange(len(marks))
    return np.interp(distance, apart, phases)


def _base(isochrone: Isochrone, turnoff: int) -> int:
    """The corner between subgiants and giants: farthest below the line from the turnoff to the tip."""
    log_l, log_teff = (column[turnoff:] - column[turnoff] for column in (isochrone.log_l, isochrone.log_teff))
    return turnoff + int(np.argmax(log_l * log_teff[-1] - log_teff * log_l[-1]))


def _hook(isochrone: Isochrone, bluest: int, base: int) -> tuple[int, int] | None:
    """The rows where the end of the main sequence turns back to the blue, and then to the red again.

    Kinks lower down (where cores turn convective) and among the subgiants are not the hook.
    """
    log_teff = isochrone.log_teff
    first = min(int(np.searchsorted(isochrone.mass, _HOOK_MASS * isochrone.mass[base])), base)
    part = log_teff[first : base + 1]
    cooled = np.flatnonzero(np.maximum.accumulate(part) - part > _LEAST_HOOK)
    if not cooled.size:
        return None
    first += int(cooled[0])
    part = log_teff[first : base + 1]
    reheating = (part - np.minimum.accumulate(part)) * (part > (log_teff[bluest] + log_teff[base]) / 2)
    blue = int(reheating.argmax())
    return (first + int(part[:blue].argmin()), first + blue) if reheating[blue] > _LEAST_HOOK else None


def _bump(isochrone: Isochrone, distance: FloatArray, base: int) -> FloatArray:
    """The distances at which the giant branch turns down for a while, and then up again."""
    share = (distance - distance[base]) / max(distance[-1] - distance[base], 1e-12)
    middle = np.flatnonzero((share > 0.15) & (share < 0.75))
    log_l = isochrone.log_l[middle]
    fading = np.maximum.accumulate(log_l) - log_l
    if not fading.any():
        # Where the giants only pause, the bump is taken to lie where it does in other old isochrones.
        return np.full(2, np.interp(np.clip(0.36 - 0.09 * isochrone.feh, 0.3, 0.6), share, distance))
    faint = int(fading.argmax())
    return distance[middle[[int(log_l[:faint].argmax()), faint]]]


def derive_phase(isochrone: Isochrone) -> Isochrone:
    """Index an isochrone that ends at the tip of the giant branch. Unevolved stars get negative numbers."""
    mass, distance = isochrone.mass, distance_along(isochrone)
    bluest = int(isochrone.log_teff.argmax())
    base = _base(isochrone, bluest)
    join = float(np.interp(_JOIN * mass[base], mass, distance))
    hook = _hook(isochrone, bluest, base)
    # Without a hook, its two ends meet at the turnoff, so it shrinks to nothing between two ages.
    red, blue = distance[list(hook or (bluest, bluest))]
    giants = [distance[base], *_bump(isochrone, distance, base), distance[-1]]
    marks = [join - 100 * max(red - join, 1), join, red, blue, *giants]
    phases = [-100 * HOOK_RED, 0, HOOK_RED, HOOK_BLUE, BASE, BUMP_BRIGHT, BUMP_FAINT, TIP]
    return replace(isochrone, phase=_number(distance, marks, phases))


def _progress(isochrone: Isochrone) -> FloatArray:
    """From 0 to 1 through one stage: half by lifetime, for which mass stands, and half by distance."""
    parts = np.stack([isochrone.mass - isochrone.mass[0], distance_along(isochrone)])
    progress: FloatArray = np.mean(parts / np.maximum(parts[:, -1:], 1e-12), axis=0)
    return progress


def derive_all_phases(isochrone: Isochrone, helium: int, asymptotic: int) -> Isochrone:
    """Index an isochrone whose core helium burning, and then its AGB, start at these rows."""
    phases = [derive_phase(isochrone.rows(slice(helium))).phase]
    for number, stage in enumerate((slice(helium, asymptotic), slice(asymptotic, None))):
        if isochrone.phase[stage].size:
            phases.append(TIP + 1 + number * _STAGE + (_STAGE - 1) * _progress(isochrone.rows(stage)))
    indexed = replace(isochrone, phase=np.concatenate(phases))
    return indexed.without_stars(np.arange(1, indexed.phase.size) == helium)
