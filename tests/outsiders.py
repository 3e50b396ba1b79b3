"""Small plugins with fitted parameters, as an outsider would write them."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sbfkit.plugin import Latent, Library, Limits, Observation, Parameter, Passbands, Prior, Sample


class Temperatures(Observation):
    kind: Literal["temperatures"] = "temperatures"
    zero_point: Parameter = Field(0.0, title="Zero point (K)")
    error: Annotated[Parameter, Limits(1)] = 60.0
    factor: float = 1.0
    whole: bool = True
    min_log_l: float = 0.3

    def read(self, rows):
        return Sample(rows, ("Teff",), rows.numbers("teff")[:, None])

    def selection(self, points):
        return (points.log_l > self.min_log_l).astype(float)

    def likelihood(self, sample, points):
        misses = (sample.values - 10**points.log_teff - self.zero_point) / self.error
        return self.factor * np.exp(-0.5 * misses**2) * self.selection(points) / self.error**self.whole

    def simulate(self, points, rng):
        return {"teff": rng.normal(10 ** points.log_teff[self.selection(points) > 0] + self.zero_point, self.error)}


class TwoBands(Observation):
    kind: Literal["two-bands"] = "two-bands"

    def passbands(self):
        return Passbands(("ACS/F606W", "ACS/F814W"))

    def read(self, rows):
        return Sample(rows, self.passbands().bands, rows.magnitudes(self.passbands().bands))

    def selection(self, points):
        return (points.magnitudes["ACS/F814W"] < 4.5).astype(float)

    def likelihood(self, sample, points):
        squares = np.square((sample.values[:, None] - points.magnitudes.values) / 0.05).sum(axis=2)
        return np.exp(-squares / 2) * self.selection(points)

    def simulate(self, points, rng):
        measured = rng.normal(points.magnitudes.values[self.selection(points) > 0], 0.05)
        return dict(zip(self.passbands().bands, measured.T, strict=True))


class Brighter(Library):
    kind: Literal["brighter"] = "brighter"
    inner: Library
    shift: Parameter = 0.0

    def load(self, coverage):
        found = self.inner.load(coverage)
        return replace(found, theory={**found.theory, "log_l": found.theory["log_l"] + self.shift})


class _Normal(Latent):
    def __init__(self, size, width, whole):
        self.size, self.width, self.whole = size, width, whole

    def born(self, z):
        return np.exp(z)

    def log_density(self, z):
        return -z @ z / (2 * self.width**2) - self.whole * self.size * np.log(self.width)


class Uneven(Prior):
    kind: Literal["uneven"] = "uneven"
    width: Annotated[Parameter, Limits(0)] = 1.0
    whole: bool = True

    def on(self, grid):
        return _Normal(grid.size, self.width, self.whole)


ALL = Temperatures, TwoBands, Brighter, Uneven
