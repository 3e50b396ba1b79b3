"""The warm-up of trajectories on the exact posterior: their starts, their metric and their step."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbfkit.plugin import FloatArray, Posterior, Run, curvature
from sbfkit_plugins.samplers.bend import Bend
from sbfkit_plugins.samplers.laplace import covariance_root
from sbfkit_plugins.samplers.moments import Moments
from sbfkit_plugins.samplers.starts import exact_starts
from sbfkit_plugins.samplers.trajectories import Direct, jittered

WARM_UP = (8, 14, 18, 20)
"""Draws in each chain. The metric is renewed after each of these legs."""
SETTLING = 8
"""Draws in which the step is tuned to the final metric."""
MEMORY = 0.7
"""The weight that earlier legs keep in the metric, with each new one."""


def _adapted(
    transition: Direct, ends: Sequence[FloatArray], legs: Sequence[int], run: Run
) -> tuple[Direct, list[FloatArray]]:
    """With its metric renewed after each of these legs, and then its step."""
    moments: FloatArray | float = 0.0
    for draws in legs:
        transition, ends, fresh = transition.tuned(ends, draws, run)
        moments = MEMORY * moments + fresh
        transition = replace(transition, root=Moments.from_flat(np.asarray(moments)).root(transition.root))
    return transition.tuned(ends, SETTLING, run)[:2]


def warm_up(
    posterior: Posterior, peak: FloatArray, chains: int, run: Run, rng: np.random.Generator
) -> tuple[Direct, list[FloatArray]]:
    precision = curvature(posterior, peak)
    starts, root = exact_starts(posterior, peak, precision, chains, run), covariance_root(precision)
    limits = posterior.parameters.table[:2, : len(posterior.parameters.reported)]
    bend = Bend.at(peak, root @ root.T, limits, posterior.log_density)
    ends = [jittered(posterior, start, root, rng) for start in starts]
    return _adapted(Direct(bend, bend.root(root), 0.15), ends, WARM_UP, run)


def retune(transition: Direct, ends: Sequence[FloatArray], run: Run) -> tuple[Direct, list[FloatArray]]:
    """With longer trajectories, and a metric from those."""
    return _adapted(replace(transition, duration=1.6 * transition.duration), ends, WARM_UP[-2:], run)
