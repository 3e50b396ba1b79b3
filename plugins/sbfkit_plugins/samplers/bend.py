"""Coordinates that follow the bend which the limits of a parameter put into the posterior.

A position holds the logit of a parameter's place between its limits. Other numbers are correlated with the parameter
itself, so where it is free to roam, as an old cluster's age is, their valley curves. Here they are measured from the
floor of that valley. The map keeps volumes, and so the posterior is the same.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from sbfkit.plugin import FloatArray, IntArray

LEAST_SPREAD = 0.25
"""A logit with a smaller standard deviation is nearly linear in its parameter."""


@dataclass(frozen=True)
class Bend:
    leaders: IntArray
    """The places of the parameters that the rest follow, the widest first. None follows a later one."""
    slopes: FloatArray
    """Shape (leader, size): the change of the position with the leader's share of its range."""
    shares: FloatArray
    """Each leader's, at the peak."""

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.zeros(0, int), np.zeros((0, size)), np.zeros(0))

    @classmethod
    def at(cls, peak: FloatArray, covariance: FloatArray, bounded: int) -> Self:
        """From the Gaussian at the peak. The first `bounded` numbers of a position are logits."""
        spreads = np.sqrt(np.diag(covariance)[:bounded])
        leaders = np.argsort(-spreads)[: np.count_nonzero(spreads > LEAST_SPREAD)]
        slopes, shares = np.zeros((leaders.size, peak.size)), expit(peak[leaders])
        followers = [(count, [leader]) for count, leader in enumerate(leaders)]
        followers.append((leaders.size, np.setdiff1d(np.arange(peak.size), leaders).tolist()))
        for count, places in followers:
            ahead = leaders[:count]
            slopes[:count, places] = np.linalg.solve(
                covariance[np.ix_(ahead, ahead)], covariance[np.ix_(ahead, places)]
            )
        return cls(leaders, slopes / (shares * (1 - shares))[:, None], shares)

    def straight(self, position: FloatArray) -> FloatArray:
        """A position in these coordinates."""
        return np.asarray(position - (expit(position[self.leaders]) - self.shares) @ self.slopes)

    def position(self, straight: FloatArray) -> FloatArray:
        position = straight.copy()
        for leader, slopes, share in zip(self.leaders, self.slopes, self.shares, strict=True):
            position += slopes * (expit(position[leader]) - share)
        return position

    def gradient(self, position: FloatArray, by_position: FloatArray) -> FloatArray:
        """In these coordinates, from that in the position."""
        gradient, shares = by_position.copy(), expit(position[self.leaders])
        for k in reversed(range(self.leaders.size)):
            gradient[self.leaders[k]] += self.slopes[k] @ gradient * shares[k] * (1 - shares[k])
        return gradient

    def root(self, root: FloatArray) -> FloatArray:
        """A root of the covariance in these coordinates, from one in the position at the peak."""
        return np.asarray(root - (self.slopes.T * (self.shares * (1 - self.shares))) @ root[self.leaders])
