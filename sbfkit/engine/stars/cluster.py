"""The one isochrone of a `Coeval` prior: its parameters, its stars, and their place on the grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.errors import InputError
from sbfkit.core.grid import Axis, Grid
from sbfkit.core.interfaces.prior import Coeval
from sbfkit.core.parameters import Fitted, Limits, stated_values
from sbfkit.engine.parameters.theta import Free, Parameters, fixed_or_free
from sbfkit.engine.stars.cohorts import Cohort

CLUSTER_PARAMETERS = AGE, FEH, SPREAD = "age_gyr", "feh", "age_spread"
LABEL_ERRORS = "systematics_age", "systematics_feh"
"""The coefficients of the errors in the library's own scales of ln(age) and of [Fe/H]."""
SPREAD_REACH = 4.5
"""In standard deviations of its ages."""
_SPREAD_QUANTILES = ndtri((np.arange(25) + 0.5) / 25)


def _within(name: str, value: float | Fitted, axis: Axis, key: str) -> float | Free:
    low, high = axis.bounds[[0, -1]]
    if not all(low - 1e-9 <= number <= high + 1e-9 for number in stated_values(value)):
        raise InputError(f"{name}: must lie within the grid, from {low:.4g} to {high:.4g}. Change it, or grid.{key}")
    return fixed_or_free(value, Limits(low, high))


def declare(latent: Coeval, grid: Grid) -> dict[str, float | Free]:
    """The parameters, by their names in a result. A normal prior is cut at the grid's edges."""
    return {
        AGE: _within(AGE, latent.age_gyr, grid.age, "age"),
        FEH: _within(FEH, latent.feh, grid.feh, "feh"),
        SPREAD: fixed_or_free(latent.age_spread, Limits(0, 0.3)),
    }


def _shared(axis: Axis, values: FloatArray) -> FloatArray:
    """Each cell's share of stars at these values. A star is split between the two nearest, so as to keep its mean."""
    edges = axis.bounds
    place = np.interp(values, (edges[:-1] + edges[1:]) / 2, np.arange(edges.size - 1))
    return np.asarray(np.maximum(1 - np.abs(place[:, None] - np.arange(edges.size - 1)), 0).mean(axis=0))


@dataclass(frozen=True)
class ClusterCohort(Cohort):
    """A star cluster: stars of one [Fe/H] and nearly one age, which are read from θ."""

    parameters: Parameters
    grid: Grid
    field: bool
    """Whether the grid's cells have births too."""
    label_errors: tuple[float, float] = (0.0, 0.0)
    """The standard deviations of the errors in the library's scales of ln(age) and of [Fe/H]."""

    @cached_property
    def _places(self) -> list[int | None]:
        names = self.parameters.names
        return [names.index(name) if name in names else None for name in (*CLUSTER_PARAMETERS, *LABEL_ERRORS)]

    @cached_property
    def _defaults(self) -> list[float]:
        values = self.parameters.named(self.parameters.centre)
        return [values.get(name, 0.0) for name in (*CLUSTER_PARAMETERS, *LABEL_ERRORS)]

    def _values(self, theta: FloatArray) -> list[float]:
        pairs = zip(self._places, self._defaults, strict=True)
        return [default if place is None else float(theta[place]) for place, default in pairs]

    def labels(self, theta: FloatArray) -> tuple[float, float, float]:
        """The ln(age) and [Fe/H] of the library's isochrone that looks like the cluster, and the spread in ln(age)."""
        age, feh, spread, age_error, feh_error = self._values(theta)
        return math.log(age) + self.label_errors[0] * age_error, feh + self.label_errors[1] * feh_error, spread

    def gradient(self, theta: FloatArray, d_ln_age: float, d_feh: float, d_spread: float = 0.0) -> FloatArray:
        """The gradient in θ of a function whose derivatives in the three `labels` are given."""
        errors, d_theta = self.label_errors, np.zeros(theta.size)
        derivatives = d_ln_age / self._values(theta)[0], d_feh, d_spread, d_ln_age * errors[0], d_feh * errors[1]
        for place, derivative in zip(self._places, derivatives, strict=True):
            if place is not None:
                d_theta[place] = derivative
        return d_theta

    def described(self, theta: FloatArray) -> dict[str, float | bool]:
        """The `cluster` of summary.json."""
        return dict(zip(CLUSTER_PARAMETERS, self._values(theta), strict=False)) | {"field": self.field}

    def draw(
        self, values: Mapping[str, float], count: int, rng: np.random.Generator, as_labelled: bool = False
    ) -> tuple[FloatArray, FloatArray]:
        """The ages and [Fe/H] of some of its stars: the true ones, or those of the library's that look like them."""
        ln_age, feh, spread = math.log(values[AGE]), values[FEH], values[SPREAD]
        if as_labelled:
            ln_age, feh, _ = self.labels(self.parameters.vector(values))
        return np.exp(rng.normal(ln_age, spread, count)), np.full(count, feh)

    @property
    def size(self) -> int:
        return 1

    def on_grid(self, theta: FloatArray, born: FloatArray) -> FloatArray:
        age, feh, spread = self._values(theta)[:3]
        ages, fehs = age * np.exp(spread * _SPREAD_QUANTILES), np.array([feh])
        return np.asarray(born[0] * np.outer(_shared(self.grid.age, ages), _shared(self.grid.feh, fehs)))

    def moments(self, theta: FloatArray) -> FloatArray:
        age, feh, spread = self._values(theta)[:3]
        return np.reshape([age, feh, (age * spread) ** 2, 0], (2, 2, 1))

    def corners(self, theta: FloatArray) -> FloatArray:
        ln_age, feh, spread = self.labels(theta)
        return np.array([np.exp(ln_age + spread * np.linspace(-SPREAD_REACH, SPREAD_REACH, 4)), [feh] * 4])[..., None]

    def stars(self, entries: IntArray, theta: FloatArray, rng: np.random.Generator, as_labelled: bool) -> FloatArray:
        return np.array(self.draw(self.parameters.named(theta), entries.size, rng, as_labelled))
