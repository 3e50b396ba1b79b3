"""Asteroseismic masses of giants."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.plugin import FloatArray, InputError, Observation, Points, Rows, Sample


class SeismicMasses(Observation):
    """Masses with Gaussian errors, of giants that were chosen by surface gravity alone."""

    kind: Literal["seismic-masses"] = "seismic-masses"
    log_g: tuple[float, float] = Field((2.0, 3.3), description="The gravities of the targets (cgs).")
    mass_loss: float = Field(0.0, ge=0, description="The mass that a target has lost since birth, in M☉.")
    simulated_error: PositiveFloat = Field(0.04, description="The error of a simulated mass, in M☉.")

    def read(self, rows: Rows) -> Sample:
        mass, error = rows.numbers("mass"), rows.numbers("mass_error", "error")
        if (bad := (mass <= 0) | (error <= 0)).any():
            raise InputError(
                f"{rows.label}: row {rows.row_numbers[bad][0]}: a mass and its error must be positive. "
                "Correct them, or leave the cells empty"
            )
        sample = Sample(rows, ("mass",), mass[:, None], error[:, None])
        return sample.take(np.isfinite(mass + error), "missing")

    def selection(self, points: Points) -> FloatArray:
        if np.isnan(points.log_g).any():
            raise InputError("targets are chosen by log g, which this library lacks. Use one that has it")
        return ((points.log_g > self.log_g[0]) & (points.log_g < self.log_g[1])).astype(float)

    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        assert sample.errors is not None
        # The Gaussian's constant depends on the catalog's star alone, so it may be left out.
        miss = (sample.values - (points.mass - self.mass_loss)) / sample.errors
        return np.exp(-0.5 * miss**2) * self.selection(points)

    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        mass = points.mass[self.selection(points) > 0] - self.mass_loss
        error = np.full(mass.size, self.simulated_error)
        return {"mass": rng.normal(mass, error), "mass_error": error}
