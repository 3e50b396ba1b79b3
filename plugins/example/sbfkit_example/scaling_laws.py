"""Isochrones from rough power laws."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.plugin import Coverage, Isochrones, Library

# Initial mass as a share of the turnoff's, and the rise in log L and log Teff since the zero-age sequence.
PHASES = np.array(
    [
        [0.25, 0.00, 0.000],
        [0.70, 0.06, 0.005],
        [1.00, 0.35, 0.010],  # turnoff
        [1.04, 0.45, -0.070],  # base of the giant branch
        [1.06, 1.30, -0.105],
        [1.07, 3.20, -0.220],  # its tip
    ]
)


class ScalingLaws(Library):
    """Stars that all evolve alike, and live for a time ∝ mass^−3.5. For teaching, not for science."""

    kind: Literal["scaling-laws"] = "scaling-laws"
    solar_lifetime_gyr: PositiveFloat = Field(10.0, description="The age at which the Sun turns off.")

    def load(self, coverage: Coverage) -> Isochrones:
        fehs, ages = np.linspace(-2, 0.5, 6), np.geomspace(2, 15, 25)
        # Points of equal index are at the same phase, so that the core can interpolate between isochrones.
        feh, age, phase = np.meshgrid(fehs, ages, np.linspace(0, len(PHASES) - 1, 101), indexing="ij")
        share, brighter, hotter = (np.interp(phase, range(len(PHASES)), column) for column in PHASES.T)
        log_mass = np.log10(share) - np.log10(age / self.solar_lifetime_gyr) / 3.5 + 0.06 * feh
        log_l = 4.2 * log_mass - 0.35 * feh - 0.15 + brighter
        log_teff = 3.755 + 0.45 * log_mass - 0.05 * feh + hotter
        log_g = 4.438 + log_mass - log_l + 4 * (log_teff - 3.7613)
        # No magnitudes: the spec's `corrections` make them from these.
        return Isochrones(fehs, ages, 10**log_mass, {"log_l": log_l, "log_teff": log_teff, "log_g": log_g})
