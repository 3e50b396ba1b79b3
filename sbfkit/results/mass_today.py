"""How much of the mass that formed is still there: in living stars, and in the remnants of dead ones.

A star lives, at its initial mass, until it passes the end of its isochrone. A companion evolves as a single star does.
"""

from functools import cache

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.binaries import MassRatio
from sbfkit.core.interfaces.imf import STELLAR_MASSES

REMNANTS_PAPER = "Renzini & Ciotti 1993, ApJ, 416, L49"
_EDGES = np.geomspace(*STELLAR_MASSES, 241)
MASSES = np.sqrt(_EDGES[:-1] * _EDGES[1:])
"""In M☉: the middles of even bins in ln(mass)."""
_RATIOS = 200


def remnant_mass(initial: FloatArray) -> FloatArray:
    """Of a white dwarf, a neutron star or a black hole, in M☉, by the rule of `REMNANTS_PAPER`."""
    white_dwarf = np.minimum(0.077 * initial + 0.48, initial)
    return np.select([initial < 8.5, initial < 40], [white_dwarf, np.full_like(initial, 1.4)], 0.5 * initial)


@cache
def _companions(ratio: MassRatio) -> FloatArray:
    """Shape (bin, bin): the mass of the companions in each column, for a unit mass of primaries in each row."""
    ratios = ratio.quantile((np.arange(_RATIOS) + 0.5) / _RATIOS)
    return np.array(
        [np.histogram(np.maximum(mass * ratios, _EDGES[0]), _EDGES, weights=ratios / _RATIOS)[0] for mass in MASSES]
    )


def mass_by_bin(density: FloatArray, binary_fraction: FloatArray, ratio: MassRatio) -> FloatArray:
    """Each bin's share of the mass formed, from the primaries' dn/dm `[draw, bin]` at `MASSES`."""
    mass = density * MASSES**2
    if binary_fraction.any():
        mass += binary_fraction[:, None] * (mass @ _companions(ratio))
    return np.asarray(mass / mass.sum(axis=1, keepdims=True))


def shares_today(born: FloatArray, by_bin: FloatArray, last_mass: FloatArray) -> FloatArray:
    """The shares of each age's mass formed that are in living stars and in remnants; shape (2, draw, age).

    `born` is `[draw, age, feh]`, and `by_bin` is what `mass_by_bin` gives, for each draw or once for all.
    `last_mass[age, feh, place]` is the highest initial mass that still lives, at some places in each cell.
    """
    in_remnants = by_bin * remnant_mass(MASSES) / MASSES
    shares = np.empty((2, *born.shape[:2]))
    for age, last in enumerate(last_mass):
        alive = np.clip(np.log(last[..., None] / _EDGES[:-1]) / np.log(_EDGES[1] / _EDGES[0]), 0, 1).mean(axis=1)
        # An age with no births takes the plain mean over its cells.
        weights = born[:, age].astype(float) + 1e-300
        weights /= weights.sum(axis=1, keepdims=True)
        shares[0, :, age] = (by_bin @ alive.T * weights).sum(axis=1)
        shares[1, :, age] = (in_remnants @ (1 - alive).T * weights).sum(axis=1)
    return shares
