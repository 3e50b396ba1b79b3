"""Trajectories of the Langevin chains' motion, each accepted or rejected, for a posterior whose gradient is cheap."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sbfkit.plugin import FloatArray, Leg, Run, Target
from sbfkit_plugins.samplers.dynamics import DIVERGENCE, Dynamics, Point, tuned_step, unit

TARGET = 0.75
"""The share of trajectories that the step is tuned to accept."""
MOST_STEPS = 150
TUNING_DRAWS = 12


@dataclass(frozen=True)
class Adjusted:
    """A transition. Its end is a place."""

    dynamics: Dynamics
    step: float
    length: float = 2.2
    """Of a trajectory. Both are in radii."""
    tuning: bool = False

    def _trajectory(self, posterior: Target, here: Point, step: float, rng: np.random.Generator) -> tuple[Point, float]:
        """Its end, and the error of the energy there."""
        # Some short steps get a chain out of narrow places, and varied lengths prevent resonance.
        size = self.dynamics.radius * step * math.exp(rng.uniform(-0.4, 0.2) - 1.2 * (rng.random() < 0.05))
        direction, energy, lowest, highest = unit(rng.standard_normal(here.place.size)), 0.0, 0.0, 0.0
        for _ in range(math.ceil(min(self.length / step, MOST_STEPS) * rng.uniform(0.6, 1.4))):
            here, direction, error = self.dynamics.step(posterior, here, direction, size)
            energy += error
            lowest, highest = min(lowest, energy), max(highest, energy)
            # The range of the energy is the same backwards, so giving up keeps the move reversible.
            if not highest - lowest < DIVERGENCE:
                return here, math.inf
        return here, energy

    def __call__(self, posterior: Target, end: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
        here, step, accepted, divergences = self.dynamics.point(posterior, end), self.step, 0, 0
        chain, steps = np.empty((draws, posterior.size)), np.empty(draws)
        for draw in range(draws):
            there, error = self._trajectory(posterior, here, step, rng)
            if error < rng.exponential():
                here, accepted = there, accepted + 1
            if self.tuning:
                step *= math.exp((math.exp(-max(error, 0)) - TARGET) / (1 + draw) ** 0.5)
            chain[draw], steps[draw] = self.dynamics.coordinates.position(here.place), step
            divergences += error == math.inf
        return Leg(chain, here.place, np.array([accepted / draws, np.log(steps[draws // 2 :]).mean(), divergences]))

    def tuned(self, ends: Sequence[FloatArray], run: Run) -> tuple[Self, list[FloatArray]]:
        legs = run(replace(self, tuning=True), ends, TUNING_DRAWS)
        return replace(self, step=tuned_step(legs)), [leg.end for leg in legs]
