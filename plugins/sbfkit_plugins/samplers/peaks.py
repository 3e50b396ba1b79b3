"""The search for the highest peaks of a posterior whose own gradient is cheap.

Systematics can bring a thin sequence of the models onto the stars in several ways, so a real galaxy's posterior has
many peaks. Chains would take minutes to find the highest. Hot ones, which are then cooled, do so in seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbfkit.plugin import FloatArray, Leg, Posterior, Run, Transition, climb
from sbfkit_plugins.samplers.bend import Bend
from sbfkit_plugins.samplers.laplace import covariance_root
from sbfkit_plugins.samplers.trajectories import Direct, jittered

FAR_SIGMAS, FAR_UNITS = 10.0, 0.6
"""A climb starts about this many standard deviations from the peak in every direction, but within about this many
units, which keeps the models where the mesh holds."""
TEMPERATURES = np.geomspace(6, 1.3, 5)
DRAWS_AT_EACH = 8
MOST_STEPS = 25
"""In one trajectory. A narrow valley that curves takes very short steps, and would hold the search up for minutes."""
MOST_ANNEALINGS = 3
SAME_HEIGHT = 3.0
"""Climbs to one peak end within this of each other, in log density."""
MOST_PRIOR_LOST = 100.0
"""A peak whose log prior is this far below the first one's lies where the mesh no longer holds, and is false."""


def _leg_at(peak: FloatArray, draws: int) -> Leg:
    return Leg(np.tile(peak, (draws, 1)), peak, np.ones(1))


@dataclass(frozen=True)
class _FarClimb:
    """As a transition, it runs wherever the chains do, and is kept in the checkpoint."""

    root: FloatArray

    def __call__(self, posterior: Posterior, end: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
        start = end + self.root @ rng.standard_normal(end.size)
        return _leg_at(climb(posterior, start, tolerance=SAME_HEIGHT, rounds=4), draws)


@dataclass(frozen=True)
class _Annealing:
    """From a peak, through ever cooler trajectories, to another peak."""

    root: FloatArray

    def __call__(self, posterior: Posterior, end: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
        position, step = jittered(posterior, end, self.root, rng), 0.15
        for temperature in TEMPERATURES:
            root = self.root * temperature**0.5
            hot = Direct(Bend.none(end.size), root, step, tuning=True, most_steps=MOST_STEPS, temperature=temperature)
            leg = hot(posterior, position, DRAWS_AT_EACH, rng)
            position, step = leg.end, float(np.exp(leg.statistics[1]))
        return _leg_at(climb(posterior, position, tolerance=SAME_HEIGHT, rounds=2), draws)


def _heights(posterior: Posterior, peaks: Sequence[FloatArray]) -> FloatArray:
    return np.nan_to_num([posterior.log_density(peak) for peak in peaks], nan=-np.inf)


def search(posterior: Posterior, peak: FloatArray, precision: FloatArray, climbs: int, run: Run) -> list[FloatArray]:
    """`peak`, whose curvature is `precision`, and the others that are found; the highest first.

    Unless most climbs from far away end as high as the best, it is annealed while that finds a higher peak.
    """
    far = covariance_root(precision / FAR_SIGMAS**2 + np.eye(peak.size) / FAR_UNITS**2)
    lowest_prior = posterior.log_prior(peak) - MOST_PRIOR_LOST

    def reached(transition: Transition, start: FloatArray) -> list[FloatArray]:
        return [leg.end for leg in run(transition, [start] * climbs, 1) if posterior.log_prior(leg.end) > lowest_prior]

    peaks = [peak, *reached(_FarClimb(far), peak)]
    heights, annealing = _heights(posterior, peaks), _Annealing(covariance_root(precision))
    for _ in range(MOST_ANNEALINGS * bool(heights.max() - np.median(heights) > SAME_HEIGHT)):
        best = heights.max()
        peaks += reached(annealing, peaks[heights.argmax()])
        heights = _heights(posterior, peaks)
        if heights.max() < best + SAME_HEIGHT:
            break
    return [peaks[k] for k in np.argsort(-heights)]
