"""Distance and dust: shared by all stars, and varying from star to star."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtri

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import Section
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.dust import Dust
from sbfkit.core.interfaces.source import Source
from sbfkit.core.parameters import Limits, Parameter


class Spread(Section):
    """A star-to-star offset, in magnitudes: exactly one of these keys."""

    normal: tuple[float, float] | None = Field(None, description="[mean, standard deviation]")
    uniform: tuple[float, float] | None = Field(None, description="[lowest, highest]")
    log_normal: tuple[float, float] | None = Field(
        None, description="[median, standard deviation of the natural logarithm]"
    )
    table: Source | None = Field(
        None, description="A file with the columns `value` and `density`; linear between its rows."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError("give exactly one of normal, uniform, log_normal and table")
        if self.uniform and self.uniform[0] >= self.uniform[1]:
            raise ValueError("uniform = [a, b] needs a < b. Leave the key out for no spread")
        if (self.normal and self.normal[1] <= 0) or (self.log_normal and min(self.log_normal) <= 0):
            raise ValueError("the standard deviation, and a log-normal's median, must be positive")
        return self

    def quantile(self, share: FloatArray) -> FloatArray:
        """The offset below which `share` of the stars lie."""
        if self.normal:
            return np.asarray(self.normal[0] + self.normal[1] * ndtri(share))
        if self.log_normal:
            return np.asarray(self.log_normal[0] * np.exp(self.log_normal[1] * ndtri(share)))
        if self.uniform:
            return self.uniform[0] + (self.uniform[1] - self.uniform[0]) * share
        return np.asarray(np.interp(share, *self._cumulative))

    @cached_property
    def _cumulative(self) -> tuple[FloatArray, FloatArray]:
        assert self.table
        rows = self.table.read()
        value, density = rows.numbers("value"), rows.numbers("density")
        if len(rows) < 2 or not (np.diff(value) > 0).all() or not (density >= 0).all() or not density.any():
            raise InputError(
                f"{rows.label}: a spread needs two or more rows, with increasing `value`, and `density` "
                "that is never negative or missing, nor zero throughout"
            )
        fine = np.union1d(value, np.linspace(value[0], value[-1], 2001))
        height = np.interp(fine, value, density)
        area = np.concatenate([[0], np.cumsum(np.diff(fine) * (height[1:] + height[:-1]))])
        return area / area[-1], fine


class Sightline(Section):
    """What lies between the stars and the telescope."""

    distance_modulus: Parameter = Field(0.0, description="True modulus, shared by all stars.")
    extinction_av: Annotated[Parameter, Limits(0)] = Field(0.0, description="A_V, shared by all stars.")
    distance_spread: Spread | None = Field(None, description="Added to the modulus, star by star.")
    extinction_spread: Spread | None = Field(None, description="Added to A_V, star by star.")
    dust: tuple[Dust, ...] = Field((), description="Each is added too. It may depend on age, and may be fitted.")
