"""A log-Gaussian Cox process: the log of the birth rate is a Gaussian process in ln(age) and [Fe/H].

The process has a Matérn-5/2 covariance, and is written in the sines that vanish on a box around the grid.
Each sine's coefficient is a normal whose variance is the spectrum at its frequency. z holds the amplitude
and the two lengths, as unit normals, and then the coefficients. The large ones are in fixed units, so that
they stay put when the amplitude and lengths move. The small ones are in units of their standard deviation.
"""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.plugin import CompiledLatent, FloatArray, Grid, Kernels, Latent, Prior, Trouble, compiled

FINEST = (0.055, 0.146)
"""The shortest half-wavelengths, in ln(age) and in dex."""
MOST_SINES = 48
HYPERS = 3
CENTRED = 0.3
"""Sines with a larger usual coefficient are the ones that data constrain."""


class _Tables(NamedTuple):
    medians: FloatArray
    """Of the priors on the amplitude, the length in age and that in [Fe/H]."""
    log_sd: float
    age_sines: FloatArray
    """Shape (age, sine)."""
    feh_sines: FloatArray
    """Shape (sine, feh)."""
    age_frequencies: FloatArray
    feh_frequencies: FloatArray
    log_size: FloatArray
    """Of each cell."""
    units: FloatArray
    """Of each coefficient in z, or 0 where that is its standard deviation."""


@compiled
def _unpack(data: FloatArray) -> _Tables:
    ages, fehs, rows, columns = int(data[0]), int(data[1]), int(data[2]), int(data[3])
    a = 8 + ages * rows
    b = a + columns * fehs
    c = b + rows
    d = c + columns
    e = d + ages * fehs
    age_sines, feh_sines = data[8:a].reshape(ages, rows), data[a:b].reshape(columns, fehs)
    return _Tables(data[4:7], data[7], age_sines, feh_sines, data[b:c], data[c:d], data[d:e], data[e:])


@compiled
def _hypers(z: FloatArray, tables: _Tables) -> tuple[float, float, float]:
    """The amplitude, the length in age and that in [Fe/H]."""
    return (
        tables.medians[0] * math.exp(tables.log_sd * z[0]),
        tables.medians[1] * math.exp(tables.log_sd * z[1]),
        tables.medians[2] * math.exp(tables.log_sd * z[2]),
    )


@compiled
def _scales(z: FloatArray, data: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The root of the spectrum at each pair of sines, and each axis's (length × frequency)² / 5."""
    tables = _unpack(data)
    amplitude, age_length, feh_length = _hypers(z, tables)
    u, v = (age_length * tables.age_frequencies) ** 2 / 5, (feh_length * tables.feh_frequencies) ** 2 / 5
    peak = amplitude * math.sqrt(2 * math.pi * age_length * feh_length)
    scales = np.empty((u.size, v.size))
    for i in range(u.size):
        for j in range(v.size):
            # The spectrum falls as the power 3.5.
            fall = np.float32(1 + u[i] + v[j])
            scales[i, j] = peak * (np.sqrt(np.sqrt(fall)) / (fall * fall))
    return scales, u, v


@compiled
def _fill(coefficients: FloatArray, data: FloatArray, born: FloatArray) -> None:
    """born ∝ size of the cell × exp(Σ_ij coefficient_ij · sine_i(ln age) · sine_j([Fe/H])), with a sum of 1."""
    tables = _unpack(data)
    by_pair = coefficients.reshape(tables.age_frequencies.size, -1)
    field = (tables.age_sines @ by_pair @ tables.feh_sines).ravel() + tables.log_size
    top = field.max()
    for cell in range(born.size):
        born[cell] = math.exp(max(field[cell] - top, -300.0))
    born /= born.sum()


@compiled
def _d_coefficient(data: FloatArray, born: FloatArray, by_born: FloatArray) -> FloatArray:
    """The gradient in the coefficients of `_fill`, from that in `born`."""
    tables = _unpack(data)
    d_field = (born * (by_born - by_born @ born)).reshape(len(tables.age_sines), -1)
    return np.asarray(tables.age_sines.T @ d_field @ tables.feh_sines.T)


@compiled
def _fixed_forward(z: FloatArray, data: FloatArray, born: FloatArray) -> float:
    _fill(_unpack(data).units * z[HYPERS:], data, born)
    return -0.5 * float(z @ z)


@compiled
def _fixed_backward(
    z: FloatArray, data: FloatArray, born: FloatArray, by_born: FloatArray, gradient: FloatArray
) -> None:
    gradient[:] = -z
    gradient[HYPERS:] += _unpack(data).units * _d_coefficient(data, born, by_born).ravel()


@compiled
def _forward(z: FloatArray, data: FloatArray, born: FloatArray) -> float:
    units, (scales, _, _) = _unpack(data).units, _scales(z, data)
    coefficients, value, stretch = np.empty(scales.size), -0.5 * float(z[:HYPERS] @ z[:HYPERS]), 1.0
    for k, scale in enumerate(scales.ravel()):
        unit = units[k] if units[k] > 0 else scale
        coefficients[k] = unit * z[HYPERS + k]
        value -= 0.5 * (coefficients[k] / scale) ** 2
        stretch *= float(unit / scale)
        if not 1e-200 < stretch < 1e200:
            value, stretch = value + math.log(stretch), 1.0
    _fill(coefficients, data, born)
    return value + math.log(stretch)


@compiled
def _backward(z: FloatArray, data: FloatArray, born: FloatArray, by_born: FloatArray, gradient: FloatArray) -> None:
    units, (scales, u, v) = _unpack(data).units, _scales(z, data)
    d_coefficient = _d_coefficient(data, born, by_born)
    whole, age, feh = 0.0, 0.0, 0.0
    for i in range(u.size):
        for j in range(v.size):
            k = i * v.size + j
            unit, own = units[k] if units[k] > 0 else scales[i, j], z[HYPERS + k]
            precision = (unit / scales[i, j]) ** 2
            gradient[HYPERS + k] = d_coefficient[i, j] * unit - own * precision
            d_log_scale = own**2 * precision - 1 if units[k] > 0 else d_coefficient[i, j] * unit * own
            whole += d_log_scale
            age += d_log_scale * u[i] / (1 + u[i] + v[j])
            feh += d_log_scale * v[j] / (1 + u[i] + v[j])
    log_sd = _unpack(data).log_sd
    gradient[0] = log_sd * whole - z[0]
    gradient[1] = log_sd * (whole / 2 - 3.5 * age) - z[1]
    gradient[2] = log_sd * (whole / 2 - 3.5 * feh) - z[2]


def _sines(edges: FloatArray, length: float, finest: float) -> tuple[FloatArray, FloatArray]:
    """Orthonormal sines averaged over each cell, (cell, sine), and their angular frequencies."""
    margin = max(0.2 * (edges[-1] - edges[0]), 0.75 * length)
    box = edges[-1] - edges[0] + 2 * margin
    count = int(np.clip(round(box / max(finest, np.diff(edges).min())), 3, MOST_SINES))
    frequency = np.pi * np.arange(1, count + 1) / box
    integral = -np.cos(np.outer(edges - edges[0] + margin, frequency)) / frequency
    return np.sqrt(2 / box) * np.diff(integral, axis=0) / np.diff(edges)[:, None], frequency


class _Field(CompiledLatent):
    def __init__(self, prior: "LogGaussian", grid: Grid) -> None:
        ages, by_age = _sines(np.log(grid.age.bounds), prior.age_length, FINEST[0])
        fehs, by_feh = _sines(grid.feh.bounds, prior.feh_length, FINEST[1])
        log_size = np.log(np.outer(np.diff(grid.age.bounds), np.diff(grid.feh.bounds)))
        head = [
            *grid.shape,
            by_age.size,
            by_feh.size,
            prior.amplitude,
            prior.age_length,
            prior.feh_length,
            prior.log_sd,
        ]
        data = np.concatenate([head, ages.ravel(), fehs.T.ravel(), by_age, by_feh, log_size.ravel()])
        self.size, self.cells = HYPERS + by_age.size * by_feh.size, grid.size
        usual = _scales(np.zeros(HYPERS), data)[0].ravel()
        if prior.log_sd:
            self.kernels = Kernels(_forward, _backward, np.concatenate([data, np.where(usual > CENTRED, usual, 0)]))
        else:
            self.kernels = Kernels(_fixed_forward, _fixed_backward, np.concatenate([data, usual]))

    def parameters(self, z: FloatArray) -> dict[str, float]:
        tables = _unpack(self.kernels.data)
        if not tables.log_sd:
            return {}
        return dict(zip(("amplitude", "age_length", "feh_length"), _hypers(z, tables), strict=True))

    def guesses(self, born: FloatArray, rng: np.random.Generator) -> list[FloatArray]:
        return [np.zeros(self.size)]


class LogGaussian(Prior):
    """A smooth birth rate that can still fall to nothing."""

    kind: Literal["log-gaussian"] = "log-gaussian"
    amplitude: PositiveFloat = Field(10.0, description="The standard deviation of ln(rate).")
    age_length: PositiveFloat = Field(0.17, description="The correlation length in ln(age).")
    feh_length: PositiveFloat = Field(0.45, description="The correlation length in dex.")
    log_sd: float = Field(
        0.0,
        ge=0,
        le=2,
        description="Above 0, those three are fitted, under log-normal priors of this width. That is slower.",
    )

    remedies: ClassVar[Mapping[Trouble, str]] = {"unseen cells": 'the prior "log-gaussian"'}

    is_default: ClassVar[bool] = True

    def on(self, grid: Grid) -> Latent:
        return _Field(self, grid)
