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

COLOUR_STEP, DUST_STEP = 0.1, 0.05
THIN_AV, THICK_AV, THICKEST_AV = 0.3, 2.0, 5.0
"""A broad band's A / A_V falls as dust reddens the light. It is a line through the first two, level after the last."""


def _dimmed(
    population: Population, photometer: Photometer, models: Points, values: Mapping[str, float], av: float
) -> tuple[FloatArray, FloatArray]:
    """The magnitudes of model stars, and their A / A_V behind this much more dust; each of shape (star, band)."""
    alive, dimmed = population.observe(models, photometer, {**values, "extinction_av": values["extinction_av"] + av})
    bare = models.magnitudes.values[alive]
    return bare, (dimmed.magnitudes.values - bare) / av


@dataclass(frozen=True)
class Reddening:
    """Each band's change with A_V, as a parabola in the diagram's colour.

    A fitted A_V slides every node by it, and so it has none of the corners of a `ByColour`.
    """

    axis: FloatArray
    """The weights of the bands in that colour."""
    coefficients: FloatArray
    colours: tuple[float, float]
    typical: FloatArray

    @classmethod
    def of(cls, population: Population, photometer: Photometer, models: Points, values: Mapping[str, float]) -> Self:
        bare, rates = _dimmed(population, photometer, models, values, DUST_STEP)
        colour = bare @ (axis := diagram_axes(models.magnitudes.bands)[0])
        coefficients = np.linalg.lstsq(np.vander(colour, 3), rates)[0]
        return cls(axis, coefficients, (float(colour.min()), float(colour.max())), rates.mean(axis=0))

    def __call__(self, magnitudes: FloatArray) -> FloatArray:
        colour = np.clip(magnitudes @ self.axis, *self.colours)
        return np.asarray(np.vander(colour, 3) @ self.coefficients)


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
        dimmed = (_dimmed(population, photometer, models, values, av) for av in (THIN_AV, THICK_AV))
        return cls(*(ByColour.of(models.magnitudes.bands, *pair) for pair in dimmed))

    def __call__(self, magnitudes: FloatArray, av: FloatArray) -> FloatArray:
        thin, way = self.thin(magnitudes), (np.clip(av, 0, THICKEST_AV) - THIN_AV) / (THICK_AV - THIN_AV)
        return np.asarray(av[:, None] * (thin + way[:, None] * (self.thick(magnitudes) - thin)))
