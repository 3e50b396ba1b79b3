"""The distributions of `extinction_spread`, as dusts whose numbers can be fitted."""

from functools import cached_property
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from sbfkit.plugin import Dust, FloatArray, Limits, Number, Source, Spread

Magnitudes: TypeAlias = Annotated[Number, Limits(0, 8)]
LogWidth: TypeAlias = Annotated[Number, Limits(0, 3)]
LEAST = 1e-6
"""Stands for a width of zero."""


def uniform_below(av: FloatArray, width: FloatArray | float) -> FloatArray:
    """For A_V that is uniform from 0 to `width`."""
    return np.asarray(np.clip(av / np.maximum(width, LEAST), 0, 1))


def log_normal_below(av: FloatArray, median: float, width: float) -> FloatArray:
    return np.asarray((av > 0) * ndtr(np.log(np.maximum(av, LEAST) / max(median, LEAST)) / max(width, LEAST)))


class UniformDust(Dust):
    """Every A_V within a range is as likely. From zero, it is MATCH's -dAv."""

    kind: Literal["uniform"] = "uniform"
    lowest_av: Annotated[Number, Limits(-2, 8)] = Field(0.0, title="Lowest A_V", description="Where the range starts.")
    width_av: Magnitudes = Field(title="Range of A_V", description="How far it reaches from there.")

    def share_below(self, av: FloatArray, age_gyr: FloatArray) -> FloatArray:
        return uniform_below(av - self.lowest_av, self.width_av)


class NormalDust(Dust):
    """A Gaussian in A_V."""

    kind: Literal["normal"] = "normal"
    mean_av: Annotated[Number, Limits(-2, 8)] = Field(0.0, title="Mean A_V", description="Its mean.")
    sd_av: Magnitudes = Field(title="Spread of A_V", description="Its standard deviation.")

    def share_below(self, av: FloatArray, age_gyr: FloatArray) -> FloatArray:
        return np.asarray(ndtr((av - self.mean_av) / max(self.sd_av, LEAST)))


class LogNormalDust(Dust):
    """A Gaussian in the logarithm of A_V, as turbulent gas has."""

    kind: Literal["log-normal"] = "log-normal"
    median_av: Magnitudes = Field(title="Median A_V", description="Its median.")
    width: LogWidth = Field(title="Spread of ln(A_V)", description="The standard deviation of the natural logarithm.")

    def share_below(self, av: FloatArray, age_gyr: FloatArray) -> FloatArray:
        return log_normal_below(av, self.median_av, self.width)


class TabulatedDust(Dust):
    """A distribution of A_V from a file."""

    kind: Literal["table"] = "table"
    table: Source = Field(description="A file with the columns `value` and `density`; linear between its rows.")

    @cached_property
    def _spread(self) -> Spread:
        return Spread(table=self.table)

    def share_below(self, av: FloatArray, age_gyr: FloatArray) -> FloatArray:
        shares = np.linspace(0, 1, 2001)
        return np.asarray(np.interp(av, self._spread.quantile(shares), shares))
