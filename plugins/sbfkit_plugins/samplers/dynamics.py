"""Motion at constant speed, whose direction turns towards higher density (Robnik et al. 2023, JMLR, 24, 311).

Lengths are in the units of the metric. In those, a Gaussian of d dimensions is a shell of radius √d.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sbfkit.plugin import FloatArray, Leg, Target
from sbfkit_plugins.samplers.coordinates import Coordinates

DIVERGENCE = 30.0
"""An error of the energy beyond this shows that a step has lost the posterior."""
MOST_BOUNCES = 100


class Point(NamedTuple):
    place: FloatArray
    log_density: float
    gradient: FloatArray
    force: FloatArray
    """The gradient, in the units of the metric."""


def tuned_step(legs: Sequence[Leg]) -> float:
    """The geometric mean over some tuning legs, each of which gives the log of its step as its second statistic."""
    return float(np.exp(np.mean([leg.statistics[1] for leg in legs])))


def unit(vector: FloatArray) -> FloatArray:
    return vector / math.sqrt(vector @ vector)


def _turned(direction: FloatArray, force: FloatArray, length: float) -> tuple[FloatArray, float]:
    """The direction after this long under a constant force, and the gain in kinetic energy. Both are exact."""
    strength, freedom = math.sqrt(force @ force) + 1e-300, direction.size - 1
    turn, along = length * strength / freedom, float(direction @ force) / strength
    decay = math.exp(-turn)
    turned = (1 - decay) * (1 + decay + along * (1 - decay)) / strength * force + 2 * decay * direction
    return unit(turned), freedom * (turn + math.log(max(1 + along + (1 - along) * decay**2, 1e-300) / 2))


@dataclass(frozen=True)
class Dynamics:
    coordinates: Coordinates
    root: FloatArray
    """Of the covariance that is the metric."""

    @property
    def radius(self) -> float:
        return math.sqrt(len(self.root))

    def point(self, posterior: Target, place: FloatArray) -> Point:
        log_density, gradient = self.coordinates.evaluate(posterior, place)
        return Point(place, log_density, gradient, gradient @ self.root)

    def drift(self, place: FloatArray, direction: FloatArray, length: float) -> tuple[FloatArray, FloatArray]:
        """The place and the direction after a straight run, which is reflected at any wall."""
        (lower, upper), count = self.coordinates.walls, self.coordinates.lower.size
        if not count:
            return place + length * (self.root @ direction), direction
        for _ in range(MOST_BOUNCES):
            velocity = self.root @ direction
            end = place + length * velocity
            if not (crossed := np.flatnonzero((end[:count] < lower) | (end[:count] > upper))).size:
                return end, direction
            ways = (np.where(velocity[:count] > 0, upper, lower) - place[:count])[crossed] / velocity[crossed]
            way, normal = max(float(ways.min()), 0.0), unit(self.root[crossed[ways.argmin()]])
            place, length = place + way * velocity, length - way
            direction = direction - 2 * (direction @ normal) * normal
        return place * np.nan, direction

    def step(
        self, posterior: Target, start: Point, direction: FloatArray, length: float, nudge: FloatArray | None = None
    ) -> tuple[Point, FloatArray, float]:
        """The next point, its direction, and the error of the energy.

        A `nudge` is added to the direction half way. There it leaves the places of a Gaussian nearly unbiased, however
        long the step: this is the order that is known as BAOAB.
        """
        direction, first = _turned(direction, start.force, length / 2)
        if nudge is None:
            place, direction = self.drift(start.place, direction, length)
        else:
            place, direction = self.drift(start.place, direction, length / 2)
            place, direction = self.drift(place, unit(direction + nudge), length / 2)
        end = self.point(posterior, place)
        if not math.isfinite(end.log_density):
            return start, direction, math.inf
        direction, second = _turned(direction, end.force, length / 2)
        return end, direction, first + second - (end.log_density - start.log_density)
