"""Spectroscopic metallicities of some targets."""

from collections.abc import Mapping
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PrivateAttr

from sbfkit.plugin import (
    FloatArray,
    InputError,
    Observation,
    Passbands,
    Points,
    Range,
    Rows,
    Sample,
    Section,
    Systems,
    Window,
)
from sbfkit_plugins.observations.quality_cuts import check_spectroscopic_cuts


class Columns(Section):
    feh: str = Field("feh", description="The column of [Fe/H].")
    error: str = Field("feh_error", description="The column of its standard error.")


class Spectroscopy(Observation):
    """[Fe/H] with an error for each star, of targets that were chosen by magnitude and not by metallicity."""

    kind: Literal["spectroscopy"] = "spectroscopy"
    columns: Columns = Field(Columns(), description="The catalog's columns.")
    ranges: dict[str, Range] = Field(
        {}, alias="selection", description="By band, the apparent magnitudes that targets were chosen from."
    )
    system: Systems = Field("usual", description="The magnitude system of those bands, as in photometry.")
    extinction_ratios: dict[str, float] = Field({}, description="A_band / A_V, in place of the corrections'.")
    model_error: float = Field(0.0, ge=0, description="Added in quadrature to each error, in dex.")
    offset: float = Field(0.0, description="Added to the catalog's [Fe/H] to put it on the models' scale.")
    simulated_error: PositiveFloat = Field(0.05, description="The mean error in a simulation with no catalog.")

    _errors: FloatArray | None = PrivateAttr(None)

    def passbands(self) -> Passbands:
        return Passbands(tuple(self.ranges), self.system, self.extinction_ratios, key="selection")

    def read(self, rows: Rows) -> Sample:
        feh, error = rows.numbers(self.columns.feh, "abundance"), rows.numbers(self.columns.error, "error")
        sample = Sample(rows, ("[Fe/H]",), feh[:, None] + self.offset, error[:, None])
        if (bad := np.isfinite(feh) & (error <= 0)).any():
            raise InputError(
                f'{rows.label}: row {rows.row_numbers[bad][0]}, column "{self.columns.error}": the error '
                f"{error[bad][0]:g} is not positive. Correct it, or leave the cell empty to drop the star"
            )
        return sample.take(np.isfinite(feh + error), "missing")

    def bind(self, sample: Sample | None, models: Points) -> Self:
        if sample and self.catalog:
            check_spectroscopic_cuts(sample, self.catalog.where, self.read)
        bound = self.model_copy()
        bound._errors = sample.errors if sample else None
        return bound

    def selection(self, points: Points) -> FloatArray:
        return Window.of(tuple(self.ranges), self.ranges).contains(points.magnitudes.values).astype(float)

    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        assert sample.errors is not None
        sd = np.hypot(sample.errors, self.model_error)
        density = np.exp(-0.5 * ((sample.values - points.feh) / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
        return np.asarray(density * self.selection(points))

    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        feh = points.feh[self.selection(points) > 0]
        if self._errors is None:
            error = rng.gamma(50, self.simulated_error / 50, feh.size)
        else:
            error = rng.choice(self._errors.ravel(), feh.size)
        measured = rng.normal(feh, np.hypot(error, self.model_error)) - self.offset
        return {self.columns.feh: measured, self.columns.error: error}
