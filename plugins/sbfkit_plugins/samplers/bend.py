"""Coordinates that follow the bend which the limits of a parameter put into the posterior.

A position holds the logit of a parameter's place between its limits. Other numbers are correlated with some power of
the parameter itself: with a distance modulus as it is, with the square of a scatter, or with the logarithm of an age.
So their valley curves, and the more stars there are, the narrower it is. Here they are measured from the floor of that
valley. The map keeps volumes, and so the posterior is the same.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import boxcox, expit

from sbfkit.plugin import FloatArray, IntArray

POWERS = (1.0, 0.0, 2.0)
"""That are tried for a parameter which is never negative. The power 0 stands for the logarithm."""
PROBE_SIGMAS = 1.5
"""A power is judged by the posterior's height this far along the valley, to either side."""


class Lever(NamedTuple):
    """The power of one parameter that the rest follow."""

    place: int
    """In the position."""
    floor: float
    """The parameter's lower limit, over its range."""
    power: float = 1.0

    def value(self, logit: float) -> float:
        """Up to a constant and a factor."""
        return float(boxcox(self.floor + expit(logit), self.power))

    def slope(self, logit: float) -> float:
        return float(expit(logit) * expit(-logit) * (self.floor + expit(logit)) ** (self.power - 1))


def _regression(covariance: FloatArray, leaders: IntArray) -> FloatArray:
    """Shape (leader, size): the change of the position with each leader's logit. None follows a later leader."""
    slopes = np.zeros((leaders.size, len(covariance)))
    followers = [(count, [leader]) for count, leader in enumerate(leaders)]
    followers.append((leaders.size, np.setdiff1d(np.arange(len(covariance)), leaders).tolist()))
    for count, places in followers:
        ahead = covariance[leaders[:count]]
        slopes[:count, places] = np.linalg.solve(ahead[:, leaders[:count]], ahead[:, places])
    return slopes


@dataclass(frozen=True)
class Bend:
    levers: tuple[Lever, ...]
    """Of the widest parameter first."""
    slopes: FloatArray
    """Shape (lever, size): at the peak, the change of the position with each lever's logit."""
    peak: FloatArray

    @classmethod
    def none(cls, size: int) -> Self:
        return cls((), np.zeros((0, size)), np.zeros(size))

    @classmethod
    def at(
        cls, peak: FloatArray, covariance: FloatArray, limits: FloatArray, height: Callable[[FloatArray], float]
    ) -> Self:
        """From the Gaussian at the peak. `limits` (2, parameter) are those of the first numbers of a position.

        `height` is the log density of a position, by which each parameter's power is chosen.
        """
        leaders = np.argsort(-np.diag(covariance)[: limits.shape[1]])
        lower, upper = limits
        levers = tuple(Lever(int(place), max(lower[place], 0) / (upper[place] - lower[place])) for place in leaders)
        bend = cls(levers, _regression(covariance, leaders), peak)
        spreads = np.diag(np.linalg.cholesky(covariance[np.ix_(leaders, leaders)]))
        for k in np.flatnonzero(lower[leaders] >= 0).tolist():
            step = PROBE_SIGMAS * spreads[k] * (np.arange(peak.size) == leaders[k])
            trials = [bend._with_power(k, power) for power in POWERS]
            heights = [height(one.position(peak + step)) + height(one.position(peak - step)) for one in trials]
            bend = trials[np.argmax(np.nan_to_num(heights, nan=-np.inf))]
        return bend

    def _with_power(self, k: int, power: float) -> Self:
        return replace(self, levers=(*self.levers[:k], self.levers[k]._replace(power=power), *self.levers[k + 1 :]))

    def _move(self, lever: Lever, position: FloatArray) -> float:
        """Of a lever from the peak, in units of its logit there."""
        start = self.peak[lever.place]
        return (lever.value(position[lever.place]) - lever.value(start)) / lever.slope(start)

    def straight(self, position: FloatArray) -> FloatArray:
        """A position in these coordinates."""
        return np.asarray(position - np.array([self._move(lever, position) for lever in self.levers]) @ self.slopes)

    def position(self, straight: FloatArray) -> FloatArray:
        position = straight.copy()
        for lever, slopes in zip(self.levers, self.slopes, strict=True):
            position += slopes * self._move(lever, position)
        return position

    def gradient(self, position: FloatArray, by_position: FloatArray) -> FloatArray:
        """In these coordinates, from that in the position."""
        gradient = by_position.copy()
        for lever, slopes in zip(self.levers[::-1], self.slopes[::-1], strict=True):
            rate = lever.slope(position[lever.place]) / lever.slope(self.peak[lever.place])
            gradient[lever.place] += slopes @ gradient * rate
        return gradient

    def root(self, root: FloatArray) -> FloatArray:
        """A root of the covariance in these coordinates, from one in the position at the peak."""
        return np.asarray(root - self.slopes.T @ root[[lever.place for lever in self.levers]])
