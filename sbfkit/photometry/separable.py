"""A completeness that is a product over the bands, averaged over Gaussian errors one band at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.observation import Fading
from sbfkit.engine.runtime.compiling import compiled

BRIGHTEST, FAINTEST, STEP = -25.0, 45.0, 0.004
EDGES = np.linspace(-4.6, 4.6, 41)
"""Slices of a unit Gaussian. Within each, the completeness is averaged exactly."""
SHARES = np.diff(ndtr(EDGES)) / np.ptp(ndtr(EDGES))


@compiled
def _area(areas: FloatArray, low: float, high: float, magnitude: float) -> float:
    place = (min(max(magnitude, low), high) - BRIGHTEST) / STEP
    node = min(max(int(place), 0), areas.size - 2)
    return float(areas[node] + (place - node) * (areas[node + 1] - areas[node]))


@compiled
def _average(areas: FloatArray, limits: FloatArray, mean: FloatArray, covariance: FloatArray) -> FloatArray:
    """Π_b E[f_b] × (1 + Σ_{a<b} C_ab · ∂ln E[f_a] · ∂ln E[f_b]), for each band's factor f under a Gaussian error C."""
    count, bands = mean.shape
    chance, values, slopes = np.empty(count), np.empty(bands), np.empty(bands)
    for s in range(count):
        for b in range(bands):
            table, low, high, sd = areas[b], limits[b, 0], limits[b, 1], np.sqrt(covariance[s, b, b])
            width, value, slope = sd * (EDGES[1] - EDGES[0]), 0.0, 0.0
            before = _area(table, low, high, mean[s, b] + sd * EDGES[0])
            for k in range(SHARES.size):
                after = _area(table, low, high, mean[s, b] + sd * EDGES[k + 1])
                part, before = SHARES[k] * (after - before), after
                value, slope = value + part, slope + part * (EDGES[k] + EDGES[k + 1]) / 2
            values[b], slopes[b] = value / width, slope / (sd * max(value, 1e-300))
        # To first order in the covariance between bands.
        together = 1.0
        for a in range(bands):
            for b in range(a):
                together += covariance[s, a, b] * slopes[a] * slopes[b]
        chance[s] = min(values.prod() * max(together, 0.0), values.min())
    return chance


@dataclass(frozen=True)
class Separable:
    factors: FloatArray
    """Shape (band, node)."""
    areas: FloatArray
    """Each band's factor, integrated over magnitude; shape (band, node)."""
    limits: FloatArray
    """Each band's cut; shape (band, 2)."""

    @classmethod
    def of(cls, probability: Callable[[FloatArray], FloatArray], limits: FloatArray) -> Self | None:
        """None if `probability`, of magnitudes (star, band), is not a product over the bands."""
        bands, nodes = len(limits), np.arange(BRIGHTEST, FAINTEST, STEP)
        grey = probability(np.repeat(nodes[:, None], bands, axis=1))
        best, peak = nodes[grey.argmax()], grey.max()
        if not peak:
            return None
        factors = np.array([probability(np.where(axis, nodes[:, None], best)) / peak for axis in np.eye(bands)])
        factors[0] *= peak
        rng = np.random.default_rng(0)
        picks = (rng.integers(nodes.size, size=(4000, 1)) + rng.integers(-500, 500, (4000, bands))) % nodes.size
        if np.abs(factors[np.arange(bands), picks].prod(axis=1) - probability(nodes[picks])).max() > 1e-4:
            return None
        return cls(factors, cumulative_trapezoid(factors, nodes, initial=0), limits)

    @property
    def fadings(self) -> list[Fading]:
        nodes, axes = np.arange(BRIGHTEST, FAINTEST, STEP), np.eye(len(self.factors))
        return [Fading(axis, nodes, one) for axis, one in zip(axes, self.factors, strict=True) if one.min() < 1 - 1e-9]

    def average(self, mean: FloatArray, covariance: FloatArray) -> FloatArray:
        """The chance that a Gaussian measurement is detected, and within the bands' cuts."""
        return _average(self.areas, self.limits, mean, covariance)
