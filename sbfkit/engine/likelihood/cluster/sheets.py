"""An isochrone's single stars and binaries. A sheet is the single stars, or the binaries of one mass ratio."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.matrix.strokes import as_binaries
from sbfkit.engine.stars.photometer import Photometer
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.tracks import Tracks

RATIO_OVERLAP = 0.5
"""The standard deviation of a sheet's stars across it, in distances to the next sheet."""


class Curves(NamedTuple):
    """Some isochrones, at the library's points."""

    mass: FloatArray
    """Shape (point, isochrone), within the grid's limits."""
    light: FloatArray
    """Shape (point, isochrone, sheet, band): absolute magnitudes behind the dust."""
    reddening: FloatArray
    """Their change with A_V."""


@dataclass(frozen=True)
class Sheets:
    population: Population
    photometer: Photometer

    @cached_property
    def _strips(self) -> list[tuple[float, FloatArray]]:
        return self.population.binaries.mass_ratio.strips() if self.population.channels == 2 else []

    @property
    def shares(self) -> FloatArray:
        """Each sheet's share of the single stars, or of the binaries."""
        return np.append(1.0, np.repeat([share / 2 for share, _ in self._strips], 2))

    def curves(self, ln_age: FloatArray, feh: FloatArray, av: float) -> Curves:
        isochrones, limits = self.population.isochrones, self.population.grid.mass
        tracks = Tracks.at(isochrones, np.exp(ln_age), feh)
        mass = np.maximum.accumulate(tracks.whole(isochrones.mass), axis=1).clip(1e-3)
        flat = self.photometer.magnitudes(lambda c: tracks.whole(c).ravel(), np.repeat(feh, mass.shape[1]), av)
        single = flat[0].reshape(*mass.shape, -1), flat[1].reshape(*mass.shape, -1)
        sheets = [single, *(as_binaries(mass, single, ratio) for _, pair in self._strips for ratio in pair)]
        parts = (np.transpose(part, (2, 1, 0, 3)) for part in zip(*sheets, strict=True))
        light, reddening = map(self.photometer.combined, parts)
        return Curves(mass.clip(limits.min, limits.max).T, light, reddening)

    def depth(self, light: FloatArray) -> FloatArray:
        """One standard deviation of each sheet's stars across it, from magnitudes (station, sheet, band)."""
        apart = np.repeat(light[:, 2::2] - light[:, 1::2], 2, axis=1)
        # A strip's two Gauss-Legendre nodes lie 1/√3 of its width apart.
        return np.concatenate([0 * light[:, :1], RATIO_OVERLAP * np.sqrt(3) / 2 * apart], axis=1)
