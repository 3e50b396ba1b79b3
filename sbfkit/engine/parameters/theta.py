"""θ, the vector of fitted parameters: their priors, and the map from a sampler's position."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, logit

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.component import Section
from sbfkit.core.fitted_fields import FittedField
from sbfkit.core.parameters import Fitted, Limits, is_parameter

NORMAL_REACH = 6.0
"""A normal prior is cut off at this many standard deviations."""
COEFFICIENT_UNIT = 3.0
"""The change in a coefficient for each unit of a sampler's position: about that of a parameter with a normal prior."""


@dataclass(frozen=True)
class Free:
    """A fitted parameter. Its prior is a normal cut to [lower, upper]; with an infinite `sd`, a uniform."""

    lower: float
    upper: float
    mean: float
    sd: float

    @classmethod
    def of(cls, prior: Fitted, limits: Limits | None = None) -> Self:
        if prior.uniform:
            return cls(*prior.uniform, sum(prior.uniform) / 2, math.inf)
        assert prior.normal
        mean, sd = prior.normal
        limits = limits or Limits()
        reach = NORMAL_REACH * sd
        return cls(max(mean - reach, limits.lower), min(mean + reach, limits.upper), mean, sd)

    @classmethod
    def of_field(cls, field: FittedField) -> Self:
        return cls.of(field.prior, field.limits)

    @property
    def spread(self) -> float:
        """Roughly the prior's standard deviation."""
        return min(self.sd, (self.upper - self.lower) / math.sqrt(12))

    @property
    def centre(self) -> float:
        """The middle of the prior, but clear of its limits."""
        return min(max(self.mean, self.lower + 0.1 * self.spread), self.upper - 0.1 * self.spread)


def fixed_or_free(value: float | Fitted, limits: Limits | None = None) -> float | Free:
    """A spec's `Parameter`, as `Parameters` takes it."""
    return Free.of(value, limits) if isinstance(value, Fitted) else value


def declared(section: Section, prefix: str = "") -> dict[str, float | Free]:
    """The `Parameter` fields of a section, each under `prefix` + its name."""
    found: dict[str, float | Free] = {}
    for name, field in type(section).model_fields.items():
        if is_parameter(field):
            limits = next((mark for mark in field.metadata if isinstance(mark, Limits)), None)
            found[prefix + name] = fixed_or_free(getattr(section, name), limits)
    return found


@dataclass(frozen=True)
class Parameters:
    """Named parameters. The fitted ones, in the order of `names`, make a vector θ.

    A sampler moves on the whole real line, and a logistic function maps that onto each prior's range.
    Coefficients have no range, and are only scaled. The data fix some sums of them far more tightly than their
    prior does, and any bend in the map would curve those narrow valleys.
    """

    declared: Mapping[str, float | Free]
    coefficients: int = 0
    """How many of the last are coefficients of the systematics, which mean nothing one by one."""

    @cached_property
    def free(self) -> dict[str, Free]:
        return {name: value for name, value in self.declared.items() if isinstance(value, Free)}

    @cached_property
    def _fixed(self) -> dict[str, float]:
        return {name: value for name, value in self.declared.items() if not isinstance(value, Free)}

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.free)

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """The names of those that a result holds."""
        return self.names[: len(self.free) - self.coefficients]

    @property
    def coefficient_names(self) -> tuple[str, ...]:
        return self.names[len(self.reported) :]

    @cached_property
    def table(self) -> FloatArray:
        """Rows of lower limits, upper limits, prior means and prior precisions; shape (4, fitted)."""
        rows = [(free.lower, free.upper, free.mean, free.sd**-2) for free in self.free.values()]
        return np.ascontiguousarray(np.array(rows, dtype=float).reshape(-1, 4).T)

    @cached_property
    def spreads(self) -> FloatArray:
        """Roughly each prior's standard deviation."""
        return np.array([free.spread for free in self.free.values()])

    @cached_property
    def _centre(self) -> FloatArray:
        return np.array([free.centre for free in self.free.values()], float)

    @property
    def centre(self) -> FloatArray:
        """θ at the middle of the priors, and clear of their limits. It is a copy, which a search may change."""
        return self._centre.copy()

    def named(self, theta: FloatArray) -> dict[str, float]:
        """The values of all parameters, fixed ones too. θ may end before the coefficients."""
        names = self.reported if len(theta) == len(self.reported) else self.names
        return self._fixed | dict(zip(names, np.asarray(theta, dtype=float).tolist(), strict=True))

    def vector(self, values: Mapping[str, float]) -> FloatArray:
        """θ, from values by name."""
        return np.array([values[name] for name in self.free])

    @cached_property
    def _bounded(self) -> BoolArray:
        return np.arange(len(self.free)) < len(self.reported)

    def constrain(self, position: FloatArray) -> FloatArray:
        if not position.size:
            return position
        lower, upper = self.table[:2]
        return np.where(self._bounded, lower + (upper - lower) * expit(position), COEFFICIENT_UNIT * position)

    def unconstrain(self, theta: FloatArray) -> FloatArray:
        lower, upper = self.table[:2]
        share = np.clip((theta - lower) / (upper - lower), 1e-6, 1 - 1e-6)
        return np.where(self._bounded, logit(share), theta / COEFFICIENT_UNIT)

    def log_prior(self, theta: FloatArray) -> float:
        """The log density of θ inside its range, up to a constant."""
        return float(-0.5 * self.table[3] @ (theta - self.table[2]) ** 2)

    def log_density(self, position: FloatArray) -> float:
        """The log prior density of the unconstrained position, up to a constant."""
        if not position.size:
            return 0.0
        bounded = position[: len(self.reported)]
        jacobian = -np.logaddexp(0, bounded) - np.logaddexp(0, -bounded)
        return self.log_prior(self.constrain(position)) + float(jacobian.sum())

    def gradient(self, position: FloatArray, d_theta: FloatArray) -> FloatArray:
        """The gradient of `log_density` plus a function of θ whose gradient is `d_theta`."""
        if not position.size:
            return position
        lower, upper, mean, precision = self.table
        share, theta = expit(position), self.constrain(position)
        derivative = d_theta - precision * (theta - mean)
        bounded = derivative * (upper - lower) * share * (1 - share) + 1 - 2 * share
        return np.asarray(np.where(self._bounded, bounded, COEFFICIENT_UNIT * derivative))
