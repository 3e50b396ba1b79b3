"""Hamiltonian trajectories on the exact posterior, for one whose gradient is cheap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbfkit.plugin import FloatArray, Leg, Posterior, Run
from sbfkit_plugins.samplers.bend import Bend
from sbfkit_plugins.samplers.moments import Moments

TARGET = 0.75
"""The share of trajectories that the step is tuned to accept."""
DURATION = 2.4
MAX_STEPS = 150
DIVERGENCE = 50.0
"""A trajectory is given up once its energy has strayed this far."""


class _Point(NamedTuple):
    """The gradient is in the coordinates of the `Bend`, as `straight` is."""

    straight: FloatArray
    position: FloatArray
    height: float
    gradient: FloatArray


@dataclass(frozen=True)
class Direct:
    bend: Bend
    root: FloatArray
    """Of the covariance that sets the scale of the moves, in the coordinates of the `bend`."""
    step: float
    duration: float = DURATION
    tuning: bool = False
    most_steps: int = MAX_STEPS
    temperature: float = 1.0
    """The log density is divided by this."""

    def _point(self, posterior: Posterior, straight: FloatArray) -> _Point:
        position = self.bend.position(straight)
        height, gradient = posterior.evaluate(position)
        gradient = self.bend.gradient(position, gradient)
        return _Point(straight, position, height / self.temperature, gradient / self.temperature)

    def _trajectory(
        self, posterior: Posterior, start: _Point, step: float, steps: int, rng: np.random.Generator
    ) -> tuple[list[_Point], float]:
        """The points on the way, and the loss of energy at the last."""
        momentum, points = rng.standard_normal(start.position.size), [start]
        energy = lowest = highest = initial = momentum @ momentum / 2 - start.height
        force = start.gradient @ self.root
        for _ in range(steps):
            momentum += step / 2 * force
            points.append(self._point(posterior, points[-1].straight + step * (self.root @ momentum)))
            force = points[-1].gradient @ self.root
            momentum += step / 2 * force
            energy = momentum @ momentum / 2 - points[-1].height
            lowest, highest = min(lowest, energy), max(highest, energy)
            # The range of the energy is the same backwards, so giving up keeps the move reversible.
            if not highest - lowest < DIVERGENCE:
                return points[1:], -math.inf
        return points[1:], float(initial - energy)

    def __call__(self, posterior: Posterior, end: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
        """While tuning, the statistics go on with the log of the step, and then the `Moments`."""
        here, step, accepted = self._point(posterior, self.bend.straight(end)), self.step, 0
        chain, steps, visited = np.empty((draws, end.size)), np.empty(draws), list[_Point]()
        for draw in range(draws):
            # Some short steps get a chain out of narrow places, and varied lengths prevent resonance.
            size = step * math.exp(rng.uniform(-0.4, 0.2) - 1.2 * (rng.random() < 0.05))
            count = math.ceil(min(self.duration / step, self.most_steps) * rng.uniform(0.6, 1.4))
            points, log_chance = self._trajectory(posterior, here, size, count, rng)
            if log_chance > -rng.exponential():
                here, accepted = points[-1], accepted + 1
                visited += points if self.tuning else []
            if self.tuning:
                step *= math.exp((math.exp(min(log_chance, 0)) - TARGET) / (1 + draw) ** 0.5)
            chain[draw], steps[draw] = here.position, step
        if not self.tuning:
            return Leg(chain, here.position, np.array([accepted / draws]))
        moments = Moments.of([one.straight for one in visited], [one.gradient for one in visited], end.size)
        return Leg(chain, here.position, np.r_[accepted / draws, np.log(steps[draws // 2 :]).mean(), np.ravel(moments)])

    def tuned(self, ends: Sequence[FloatArray], draws: int, run: Run) -> tuple[Self, list[FloatArray], FloatArray]:
        """With its step tuned over a leg; the chains' new ends; and their `Moments`, flat."""
        legs = run(replace(self, tuning=True), ends, draws)
        step = float(np.exp(np.mean([leg.statistics[1] for leg in legs])))
        return replace(self, step=step), [leg.end for leg in legs], np.sum([leg.statistics[2:] for leg in legs], axis=0)


def jittered(posterior: Posterior, peak: FloatArray, root: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Off the peak by about as much as a draw. From the peak itself, a trajectory's energy error is at its worst."""
    move, lowest = root @ rng.standard_normal(peak.size), posterior.log_density(peak) - peak.size
    return next(
        (peak + share * move for share in (0.8, 0.4, 0.2) if posterior.log_density(peak + share * move) > lowest), peak
    )
