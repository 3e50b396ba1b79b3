"""Coordinates in which a posterior is nearly straight.

A position holds the logit of a parameter's place between its limits, and that bends every valley along which other
numbers follow the parameter. Here each is taken as itself, or as its logarithm if it is a scale such as an age. Its
limits are then walls, off which a chain bounces.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, logit

from sbfkit.plugin import BoolArray, FloatArray, Target

SCALE_RATIO = 1.5
"""A positive parameter whose limits differ by more than this factor is a scale."""
INSET = 1e-7
"""The walls stand this share of a parameter's range inside its limits."""
LEAST_SIZE = 20
"""A chain of constant speed needs many dimensions. Any that are lacking are filled with unit normals."""


@dataclass(frozen=True)
class Coordinates:
    lower: FloatArray
    span: FloatArray
    """Of the first numbers of a position, which are those that have limits."""
    logged: BoolArray
    size: int
    """Of a position."""

    @classmethod
    def of(cls, posterior: Target) -> Self:
        lower, upper = posterior.limits
        return cls(lower, upper - lower, (lower > 0) & (upper > SCALE_RATIO * lower), posterior.size)

    def _of_shares(self, shares: FloatArray | float) -> FloatArray:
        values = self.lower + self.span * shares
        return np.asarray(np.log(values, out=values, where=self.logged))

    @cached_property
    def walls(self) -> FloatArray:
        """Shape (2, parameter): the lower and the upper."""
        return np.array([self._of_shares(INSET), self._of_shares(1 - INSET)])

    def place(self, position: FloatArray) -> FloatArray:
        """A position in these coordinates."""
        shares = expit(position[: self.lower.size]).clip(2 * INSET, 1 - 2 * INSET)
        spare = np.zeros(max(LEAST_SIZE - self.size, 0))
        return np.concatenate([self._of_shares(shares), position[shares.size :], spare])

    def _shares(self, place: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each parameter's share of its range, and the derivative of the logit of that in its coordinate."""
        values = place[: self.lower.size].copy()
        np.exp(values, out=values, where=self.logged)
        shares = np.clip((values - self.lower) / self.span, INSET / 2, 1 - INSET / 2)
        return shares, np.where(self.logged, values, 1) / (self.span * shares * (1 - shares))

    def position(self, place: FloatArray) -> FloatArray:
        return np.concatenate([logit(self._shares(place)[0]), place[self.lower.size : self.size]])

    def evaluate(self, posterior: Target, place: FloatArray) -> tuple[float, FloatArray]:
        """The log density in these coordinates, and its gradient."""
        if not self.lower.size and place.size == self.size:
            # As for each of many regions, whose chains spend most of their time in such small steps.
            return posterior.evaluate(place)
        (shares, derivatives), spare = self._shares(place), place[self.size :]
        log_density, gradient = posterior.evaluate(self.position(place))
        bounded = (gradient[: shares.size] - (1 - 2 * shares)) * derivatives + self.logged
        log_density += float(np.log(derivatives).sum() - spare @ spare / 2)
        return log_density, np.concatenate([bounded, gradient[shares.size :], -spare])

    def root(self, position: FloatArray, root: FloatArray) -> FloatArray:
        """A root of the covariance in these coordinates, from one in the position near this one."""
        whole = np.eye(max(self.size, LEAST_SIZE))
        whole[: self.size, : self.size] = root
        whole[: self.lower.size] /= self._shares(self.place(position))[1][:, None]
        return whole
