"""Smooth functions of ln(age) and [Fe/H]: cubic B-splines on even knots.

A library is linear between its own isochrones. The spline rounds those corners, which would ripple the likelihood.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.runtime.compiling import compiled


class Knots(NamedTuple):
    first: float
    step: float
    size: int

    @classmethod
    def covering(cls, low: float, high: float, step: float) -> "Knots":
        """At whole multiples of the step, so that a value does not depend on the range."""
        start, end = math.floor(low / step) - 1, math.floor(high / step) + 2
        return cls(start * step, step, end - start + 1)

    @property
    def places(self) -> FloatArray:
        return self.first + self.step * np.arange(self.size)


class Surface(NamedTuple):
    ln_age: Knots
    feh: Knots
    values: FloatArray
    """Shape (ln_age, feh, value). Beyond the knots they go on in a straight line."""

    def smoothed(self, ln_age: float) -> "Surface":
        """Under a Gaussian of this standard deviation in ln(age). A straight line stays as it is, to its ends."""
        width = ln_age / self.ln_age.step
        margin = math.ceil(4 * width)
        padded = np.pad(self.values, [(margin, margin), (0, 0), (0, 0)], mode="reflect", reflect_type="odd")
        return self._replace(values=gaussian_filter1d(padded, width, axis=0)[margin:-margin])


@compiled
def _basis(knots: Knots, at: float) -> tuple[int, FloatArray, FloatArray]:
    """The first of the four knots that count here, their weights, and the derivatives of those."""
    place = (at - knots.first) / knots.step
    held = min(max(place, 1.0), knots.size - 2.0)
    low = min(int(held), knots.size - 3)
    t, u = held - low, 1 - (held - low)
    weights = np.array([u**3, 4 - 6 * t**2 + 3 * t**3, 4 - 6 * u**2 + 3 * u**3, t**3]) / 6
    derivatives = np.array([-(u**2), 3 * t**2 - 4 * t, 4 * u - 3 * u**2, t**2]) / 2
    return low - 1, weights + (place - held) * derivatives, derivatives / knots.step


@compiled
def values_at(surface: Surface, ln_age: float, feh: float) -> FloatArray:
    """Σ_a Σ_f B_a(ln_age) · B_f(feh) · values[a, f], over the four B-splines of each axis that reach here."""
    (first_age, ages, _), (first_feh, fehs, _) = _basis(surface.ln_age, ln_age), _basis(surface.feh, feh)
    found = np.zeros(surface.values.shape[2])
    for a in range(4):
        for f in range(4):
            weight, row = ages[a] * fehs[f], surface.values[first_age + a, first_feh + f]
            for k in range(found.size):
                found[k] += weight * row[k]
    return found


@compiled
def values_pullback(surface: Surface, ln_age: float, feh: float, d_values: FloatArray) -> FloatArray:
    """Of d_values · values_at, in ln(age) and in [Fe/H]."""
    first_age, ages, age_derivatives = _basis(surface.ln_age, ln_age)
    first_feh, fehs, feh_derivatives = _basis(surface.feh, feh)
    derivatives = np.zeros(2)
    for a in range(4):
        for f in range(4):
            total, row = 0.0, surface.values[first_age + a, first_feh + f]
            for k in range(d_values.size):
                total += d_values[k] * row[k]
            derivatives[0] += age_derivatives[a] * fehs[f] * total
            derivatives[1] += ages[a] * feh_derivatives[f] * total
    return derivatives
