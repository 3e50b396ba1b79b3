"""Coordinates that follow the bend which the limits of a parameter put into the posterior.

A position holds the logit of a parameter's place between its limits. Other numbers are correlated with the parameter
itself or, if it is positive, with its logarithm. So where it is free to roam, as a cluster's age is, their valley
curves. Here they are measured from the floor of that valley. The map keeps volumes, and so the posterior is the same.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from sbfkit.plugin import FloatArray, IntArray

LEAST_SPREAD = 0.25
"""A logit with a smaller standard deviation is nearly linear in its parameter."""
LINEAR = 100.0
"""The floor of a parameter that can be zero or less. Over such a floor, the logarithm is nearly a line."""


def _levers(logits: FloatArray, floors: FloatArray) -> FloatArray:
    """The logarithms of some parameters, up to a constant."""
    return np.asarray(np.log(floors + expit(logits)))


def _lever_slopes(logits: FloatArray, floors: FloatArray) -> FloatArray:
    return np.asarray(expit(logits) * expit(-logits) / (floors + expit(logits)))


@dataclass(frozen=True)
class Bend:
    leaders: IntArray
    """The places of the parameters that the rest follow, the widest first. None follows a later one."""
    floors: FloatArray
    """Each leader's lower limit, over its range."""
    slopes: FloatArray
    """Shape (leader, size): the change of the position with the leader's logarithm."""
    peak: FloatArray
    """The leaders' logits there."""

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.zeros(0, int), np.zeros(0), np.zeros((0, size)), np.zeros(0))

    @classmethod
    def at(cls, peak: FloatArray, covariance: FloatArray, limits: FloatArray) -> Self:
        """From the Gaussian at the peak. `limits` (2, parameter) are those of the first numbers of a position."""
        spreads = np.sqrt(np.diag(covariance)[: limits.shape[1]])
        leaders = np.argsort(-spreads)[: np.count_nonzero(spreads > LEAST_SPREAD)]
        lower, upper = limits[:, leaders]
        floors, slopes = np.where(lower > 0, lower / (upper - lower), LINEAR), np.zeros((leaders.size, peak.size))
        followers = [(count, [leader]) for count, leader in enumerate(leaders)]
        followers.append((leaders.size, np.setdiff1d(np.arange(peak.size), leaders).tolist()))
        for count, places in followers:
            ahead = covariance[leaders[:count]]
            slopes[:count, places] = np.linalg.solve(ahead[:, leaders[:count]], ahead[:, places])
        return cls(leaders, floors, slopes / _lever_slopes(peak[leaders], floors)[:, None], peak[leaders])

    def _moves(self, position: FloatArray) -> FloatArray:
        return _levers(position[self.leaders], self.floors) - _levers(self.peak, self.floors)

    def straight(self, position: FloatArray) -> FloatArray:
        """A position in these coordinates."""
        return np.asarray(position - self._moves(position) @ self.slopes)

    def position(self, straight: FloatArray) -> FloatArray:
        position = straight.copy()
        for k, slopes in enumerate(self.slopes):
            position += slopes * self._moves(position)[k]
        return position

    def gradient(self, position: FloatArray, by_position: FloatArray) -> FloatArray:
        """In these coordinates, from that in the position."""
        gradient, rates = by_position.copy(), _lever_slopes(position[self.leaders], self.floors)
        for k in reversed(range(self.leaders.size)):
            gradient[self.leaders[k]] += self.slopes[k] @ gradient * rates[k]
        return gradient

    def root(self, root: FloatArray) -> FloatArray:
        """A root of the covariance in these coordinates, from one in the position at the peak."""
        return np.asarray(root - (self.slopes.T * _lever_slopes(self.peak, self.floors)) @ root[self.leaders])
