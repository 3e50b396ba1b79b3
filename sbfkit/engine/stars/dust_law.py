"""The extinction in each band as a function of a star's colour, for stars whose temperatures are not known."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import diagram_axes
from sbfkit.core.points import Points
from sbfkit.engine.stars.photometer import Photometer
from sbfkit.engine.stars.population import Population

COLOUR_STEP = 0.1
THIN_AV, THICK_AV, THICKEST_AV = 0.3, 2.0, 5.0
"""A broad band's A / A_V falls as dust reddens the light. It is a line through the first two, level after the last."""


@dataclass(frozen=True)
class ByColour:
    """The mean of some numbers over the model stars of each colour."""

    axis: FloatArray
    colours: FloatArray
    means: FloatArray
    """Shape (number, colour)."""

    @classmethod
    def of(cls, bands: tuple[str, ...], magnitudes: FloatArray, numbers: FloatArray) -> Self:
        """For magnitudes (star, band) and numbers (star, number)."""
        axis = diagram_axes(bands)[0]
        _, bins, counts = np.unique((magnitudes @ axis) // COLOUR_STEP, return_inverse=True, return_counts=True)
        colours, *means = (np.bincount(bins, values) / counts for values in (magnitudes @ axis, *numbers.T))
        return cls(axis, colours, np.array(means))

    def __call__(self, magnitudes: FloatArray) -> FloatArray:
        colour = magnitudes @ self.axis
        return np.column_stack([np.interp(colour, self.colours, mean) for mean in self.means])


@dataclass(frozen=True)
class ModelDustLaw:
    """A `DustLaw` from the same tables that redden the models."""

    thin: ByColour
    thick: ByColour

    @classmethod
    def of(cls, population: Population, photometer: Photometer, models: Points, values: Mapping[str, float]) -> Self:
        def ratios(av: float) -> ByColour:
            dustier = {**values, "extinction_av": values["extinction_av"] + av}
            alive, dimmed = population.observe(models, photometer, dustier)
            bare = models.magnitudes.values[alive]
            return ByColour.of(models.magnitudes.bands, bare, (dimmed.magnitudes.values - bare) / av)

        return cls(ratios(THIN_AV), ratios(THICK_AV))

    def __call__(self, magnitudes: FloatArray, av: FloatArray) -> FloatArray:
        thin, way = self.thin(magnitudes), (np.clip(av, 0, THICKEST_AV) - THIN_AV) / (THICK_AV - THIN_AV)
        return np.asarray(av[:, None] * (thin + way[:, None] * (self.thick(magnitudes) - thin)))
