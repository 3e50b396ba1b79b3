"""A star's true distance, given a measured one (Lutz & Kelker 1973, PASP, 85, 573).

More stars lie far away than near, so more are scattered inwards than outwards. With N(< r) ∝ rⁿ,

    p(μ | measured) ∝ 10^(n μ / 5) × p(measured | μ)

whose mean and variance are used. Only n is needed, and only where the errors are large.
"""

import numpy as np
from scipy.optimize import brentq

from sbfkit.plugin import FloatArray
from sbfkit_plugins.observations.distances.columns import MAG_PER_LN, Distance, Parallax, Sightings
from sbfkit_plugins.observations.distances.selection import Selection

UNIFORM, GROWTH_SD, GROWTHS = 3.0, 1.5, (-3.0, 4.0)
"""The prior on n, and its limits."""
STARS, PLACES = 4000, 24


def true_modulus(distance: Distance, stars: Sightings, growth: float) -> tuple[FloatArray, FloatArray]:
    """The mean and the variance of each star's true modulus less its measured one."""
    if not isinstance(distance, Parallax):
        return growth / MAG_PER_LN * stars.modulus_error**2, stars.modulus_error**2
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    offset = distance.zero_point / 10 ** (2 - stars.modulus / 5)
    # The true parallax over the measured one.
    ratios = np.maximum(1 - offset[:, None] + np.outer(stars.modulus_error / MAG_PER_LN, nodes), 0.2)
    moduli, weights = -MAG_PER_LN * np.log(ratios), weights * ratios ** (-growth - 1)
    mean = np.average(moduli, 1, weights)
    return mean, np.average((moduli - mean[:, None]) ** 2, 1, weights)


def measured_growth(distance: Distance, stars: Sightings, absolute: FloatArray, selection: Selection) -> float:
    """The n at which the stars lie, on average, where stars of their absolute magnitudes would be expected.

    That is the test of V / V_max (Schmidt 1968, ApJ, 151, 393), and needs no stellar model. Each star is weighed
    by the variance of its modulus, since its bias goes as that.
    """
    if not stars.modulus_error.any():
        return UNIFORM
    weights = stars.modulus_error**2 / (stars.modulus_error**2).max()
    near, far = np.quantile(stars.modulus, [0.02, 0.98], weights=weights, method="inverted_cdf")
    picked = np.flatnonzero((stars.modulus >= near) & (stars.modulus <= far))
    picked = picked[:: len(picked) // STARS + 1]
    stars, absolute, weights = stars.take(picked), absolute[picked], weights[picked]
    ends, tilt = np.full(picked.size, far), 0.0
    if isinstance(distance, Parallax):
        # A star's weight would grow as the square of its distance.
        tilt = 2.0
        # Further out, the star's parallax would have been too poor.
        ends = ends.clip(
            max=stars.modulus + 5 * np.log10(MAG_PER_LN * distance.max_error / (stars.modulus_error + 1e-9))
        )
    places = near + np.outer(ends - near, (np.arange(PLACES) + 0.5) / PLACES)
    seen = np.column_stack([selection.chance(absolute, modulus, stars.av) for modulus in places.T]) + 1e-9

    def score(growth: float) -> float:
        expected = np.average(places, 1, seen * np.exp((growth + tilt) * (places - near) / MAG_PER_LN))
        return float(weights @ (stars.modulus - expected) / MAG_PER_LN - (growth - UNIFORM) / GROWTH_SD**2)

    low, high = GROWTHS
    return low if score(low) < 0 else high if score(high) > 0 else float(brentq(score, low, high, xtol=1e-3))
