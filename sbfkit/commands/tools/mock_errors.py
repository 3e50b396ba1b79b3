"""Tables for the noise `curves`, of errors like those of well-known surveys."""

import math


def hubble_errors() -> str:
    """Those of a deep HST field: a floor, and the sky's noise."""
    skies = {magnitude: 0.03 * 10 ** (0.3 * (magnitude - 27)) for magnitude in range(18, 32)}
    rows = [f"{at},{math.hypot(0.015, sky):.4f},{math.hypot(0.015, 2 * sky):.4f}" for at, sky in skies.items()]
    return "\n".join(["magnitude,ACS/F475W,ACS/F814W", *rows, ""])


def gaia_errors() -> str:
    """Those of Gaia DR3."""
    noises = {magnitude: 0.001 * 10 ** (0.3 * (magnitude - 16)) for magnitude in range(3, 22)}
    rows = [f"{at},{math.hypot(0.003, noise):.4f},{math.hypot(0.005, 8 * noise):.4f}" for at, noise in noises.items()]
    return "\n".join(["magnitude,Gaia/G,Gaia/BP - Gaia/RP", *rows, ""])
