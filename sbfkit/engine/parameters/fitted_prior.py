"""A prior with fitted parameters of its own. They join its z, and it is laid on the grid afresh for each value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.errors import InputError
from sbfkit.core.fitted_fields import FittedField, with_numbers
from sbfkit.core.grid import Grid
from sbfkit.core.interfaces.prior import Coeval, Latent, Prior
from sbfkit.engine.parameters.plugin_parameters import kept_by, name_of
from sbfkit.engine.parameters.theta import Free, Parameters

STEP = 1e-4


class FittedPrior(Latent):
    """z is the position of those parameters, and then the prior's own z."""

    def __init__(self, prior: Prior, grid: Grid, fields: Sequence[FittedField]) -> None:
        self.prior, self.grid, self.fields = prior, grid, fields
        self.own = Parameters({name_of(one.place): Free.of_field(one) for one in fields})
        self._latest = self.own.centre, self.at(self.own.centre)
        self.size, self.scale_free = len(fields) + self._latest[1].size, self._latest[1].scale_free

    def at(self, values: FloatArray) -> Latent:
        numbers = {one.place: float(value) for one, value in zip(self.fields, values, strict=True)}
        return with_numbers(self.prior, numbers).on(self.grid)

    def _parts(self, z: FloatArray) -> tuple[Latent, FloatArray, FloatArray]:
        position, rest = np.split(z, [len(self.fields)])
        # At its very limit, a parameter may be one that the plugin refuses.
        values, latest = self.own.constrain(np.clip(np.nan_to_num(position), -20, 20)), self._latest
        if not np.array_equal(values, latest[0]):
            latest = self._latest = values, self.at(values)
        return latest[1], position, rest

    def born(self, z: FloatArray) -> FloatArray:
        latent, _, rest = self._parts(z)
        return latent.born(rest)

    def log_density(self, z: FloatArray) -> float:
        latent, position, rest = self._parts(z)
        return latent.log_density(rest) + self.own.log_density(position)

    def gradient(self, z: FloatArray, by_born: FloatArray) -> FloatArray:
        def value(at: FloatArray) -> float:
            return self.log_density(at) + float(by_born @ self.born(at))

        latent, position, rest = self._parts(z)
        own = [(value(z + step) - value(z - step)) / (2 * STEP) for step in STEP * np.eye(position.size, z.size)]
        return np.append(own, latent.gradient(rest, by_born))

    def parameters(self, z: FloatArray) -> dict[str, float]:
        latent, position, rest = self._parts(z)
        return latent.parameters(rest) | self.own.named(self.own.constrain(position))

    def shared(self) -> BoolArray:
        """Regions that share some of the prior's numbers share its parameters too."""
        own = self._latest[1].shared()
        return np.append(np.full(len(self.fields), own.any()), own)

    def guesses(self, born: FloatArray, rng: np.random.Generator) -> list[FloatArray]:
        centre = self.own.centre
        return [np.append(self.own.unconstrain(centre), guess) for guess in self.at(centre).guesses(born, rng)]


class _FittedCoeval(FittedPrior, Coeval):
    def __init__(self, prior: Prior, grid: Grid, fields: Sequence[FittedField]) -> None:
        super().__init__(prior, grid, fields)
        middle = self.at(self.own.centre)
        assert isinstance(middle, Coeval)
        self.age_gyr, self.feh, self.age_spread = _isochrone_of(middle)
        self.field = middle.field


def _isochrone_of(latent: Latent) -> list[Any]:
    return [latent.age_gyr, latent.feh, latent.age_spread] if isinstance(latent, Coeval) else []


def _log_volume(latent: Latent) -> float:
    """The log of the integral of the density, by Laplace's method. It is exact for a Gaussian, up to a constant."""
    nothing = np.zeros(latent.born(np.zeros(latent.size)).size)
    found = minimize(
        lambda z: (-latent.log_density(z), -latent.gradient(z, nothing)),
        np.zeros(latent.size),
        jac=True,
        method="L-BFGS-B",
    )
    steps = 0.01 * np.eye(latent.size)
    curvature = [latent.gradient(found.x - step, nothing) - latent.gradient(found.x + step, nothing) for step in steps]
    return float(-found.fun - np.linalg.slogdet(curvature)[1] / 2)


def _check_change(field: FittedField, middle: Latent, other: Latent) -> None:
    """Refuse what would go wrong silently, given the prior at two values of this field."""
    if other.size != middle.size or _isochrone_of(other) != _isochrone_of(middle):
        raise InputError(f"{field.key}: cannot be fitted, since it changes the prior's size or its isochrone. Fix it")
    z = np.random.default_rng(0).standard_normal(middle.size)
    if middle.normalised or other.log_density(z) == middle.log_density(z):
        return
    if not abs(_log_volume(other) - _log_volume(middle)) < 0.05:
        raise InputError(
            f"{field.key}: cannot be fitted, since `log_density` seems to leave out a term that depends on it, such as "
            "−ln(width). Add that term; or, if it is there, set `normalised = True` on the Latent"
        )


def latent_of(prior: Prior, grid: Grid) -> Latent:
    """`prior.on(grid)`, for a prior that may have fitted parameters."""
    if not (fields := kept_by(prior, lambda one: _isochrone_of(one.on(grid)))):
        return prior.on(grid)
    fitted = FittedPrior(prior, grid, fields)
    middle = fitted.at(centre := fitted.own.centre)
    for field, move in zip(fields, np.diag(fitted.own.table[1] - centre), strict=True):
        _check_change(field, middle, fitted.at(centre + move / 2))
    return _FittedCoeval(prior, grid, fields) if isinstance(middle, Coeval) else fitted
