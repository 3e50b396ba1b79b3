"""Magnitudes of model stars in the bands of one observation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.colours import filters_of
from sbfkit.core.errors import InputError, located, suggest
from sbfkit.core.interfaces.library import BandTable, Corrections
from sbfkit.core.interfaces.observation import Passbands
from sbfkit.core.isochrones import THEORY, Isochrones
from sbfkit.engine.stars.bands import SUN, Band, BandFinder

SOLAR_BOLOMETRIC_MAGNITUDE = 4.75
AV_STEP = 0.1


@dataclass(frozen=True)
class Photometer:
    """Turns places on isochrones into absolute magnitudes behind dust."""

    isochrones: Isochrones
    bands: tuple[Band, ...]
    dusty: bool
    """False if no star of the run has any extinction, so that no band needs a dust law."""
    measured: tuple[str, ...] = ()
    """What the observation measures, if that is not just `bands`: those and their colours."""

    @classmethod
    def build(cls, passbands: Passbands, isochrones: Isochrones, corrections: Corrections, dusty: bool) -> Self:
        finder, stated = BandFinder(isochrones, corrections), passbands.system
        for name in set(stated if isinstance(stated, Mapping) else ()) - set(passbands.bands):
            raise InputError(f'system: "{name}" is not one of the bands. {suggest(name, passbands.bands)}')
        bands = []
        for index, name in enumerate(passbands.bands):
            with located(f"{passbands.key}[{index}]"):
                system = finder.system_of(name, stated)
                bands.append(finder.find(name, system, passbands.extinction_ratios.get(name), dusty))
        return cls(isochrones, tuple(bands), dusty)

    def magnitudes(
        self, read: Callable[[FloatArray], FloatArray], feh: FloatArray, av: float
    ) -> tuple[FloatArray, FloatArray]:
        """Magnitudes dimmed by `av`, and their change for each further magnitude of A_V; both (star, band).

        `read` takes a column of the library, and returns its values for the stars as a flat array.
        """
        magnitudes, reddening = np.zeros((2, feh.size, len(self.bands)))
        stars = SUN
        if self.isochrones.theory and any(band.table or band.reddening_table for band in self.bands):
            log_l, log_teff, log_g = (read(self.isochrones.theory[name]) for name in THEORY)
            stars = (log_teff, log_g, feh)
        for index, band in enumerate(self.bands):
            if band.column is None:
                bare = band.correction(*stars, 0.0)
                magnitudes[:, index] = SOLAR_BOLOMETRIC_MAGNITUDE - 2.5 * log_l - bare
            else:
                magnitudes[:, index] = read(band.column)
            if self.dusty and (table := band.reddening_table):
                low = min(max(av - AV_STEP / 2, 0.0), (table.max_av or 0.0) - AV_STEP)
                clear = bare if table is band.table else band.dimmed(*stars, 0.0)
                near, far = (clear - band.dimmed(*stars, a) for a in (low, low + AV_STEP))
                reddening[:, index] = (far - near) / AV_STEP
                magnitudes[:, index] += near + (av - low) * reddening[:, index]
            elif self.dusty and band.ratio is not None:
                reddening[:, index] = band.ratio
                magnitudes[:, index] += av * band.ratio
        return magnitudes, reddening

    @property
    def tables(self) -> list[BandTable]:
        """The tables that magnitudes rest on; not those that only give the extinction."""
        return [band.table for band in self.bands if band.table]

    def too_hot(self, log_teff: FloatArray) -> BoolArray:
        return 10**log_teff > min((table.teff_range[1] for table in self.tables), default=np.inf)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the quantities that `combined` gives."""
        return self.measured or tuple(band.name for band in self.bands)

    def combined(self, values: FloatArray) -> FloatArray:
        """From magnitudes or reddening (..., band) to what is measured. A companion's light must be added first."""
        return np.asarray(values @ filters_of(self.measured)[1].T) if self.measured else values


def add_companion(
    primary: tuple[FloatArray, FloatArray], companion: tuple[FloatArray, FloatArray], shortfall: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The magnitudes and reddening of two stars together.

    `shortfall` is the companion's mass over the library's lowest, where that is below 1. Its light is then
    that of the lowest mass, scaled by the cube of this ratio.
    """
    light = 10 ** (0.4 * (primary[0] - companion[0])) * np.minimum(shortfall, 1)[..., None] ** 3
    return primary[0] - 2.5 * np.log10(1 + light), (primary[1] + light * companion[1]) / (1 + light)
