"""Finds roughly where the models must lie, so that a mesh can be built there.

The search starts on a coarse mesh, whose blur lets models reach stars that are far from them, and goes on to finer
ones.
"""

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import PluginError
from sbfkit.core.interfaces.inference import Optimizer
from sbfkit.core.progress import Progress
from sbfkit.engine.inference.climb import climb
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.problem.problem import Problem

STAGE = "Placing the models"
BLURS = (0.25, 0.08, 0.03, 0.015, 0.007)
"""In magnitudes. The first is used only under a wide prior, and the last two only for sharp sequences."""
WIDE_PRIOR = 0.25
"""In magnitudes. A prior of a larger standard deviation calls for a coarser start."""
RESOLVED_SHARE = 0.7
"""A mesh cannot tell a scatter of less than this share of its blur from a far smaller one."""


def maximum(optimizer: Optimizer, posterior: Posterior, theta: FloatArray, seed: int) -> FloatArray:
    """The optimizer's answer, checked."""
    peak = optimizer.maximize(posterior, theta, np.random.default_rng((seed, 0)))
    if np.shape(peak) != (posterior.size,) or not np.isfinite(peak).all():
        raise PluginError(f'the optimizer "{optimizer.kind}" must give one finite position')
    return peak


def parts_of(posterior: Posterior, position: FloatArray) -> list[FloatArray]:
    """The arguments of `Posterior.position`, which mean the same in a posterior that is built elsewhere."""
    state = posterior.state(position)
    return [state.theta, state.ratios, posterior.split(position)[2]]


def scatters_near(problem: Problem, magnitudes: float) -> FloatArray:
    """For each of `problem.scatters`, the value nearest to this that is clear of its prior's limits."""
    lower, upper = problem.parameters.table[:2, problem.scatters]
    return np.asarray(np.clip(magnitudes, lower + 0.05 * (upper - lower), upper - 0.05 * (upper - lower)))


def find_start(builder: PosteriorBuilder, progress: Progress) -> list[FloatArray]:
    """θ, the contaminants' ratios and z near the peak, for a problem that has a mesh."""
    problem, parameters, scatters = builder.problem, builder.problem.parameters, builder.problem.scatters
    wide = any(parameters.free[name].spread > WIDE_PRIOR for name in parameters.reported if name in problem.sliding)
    theta, position = parameters.centre, None
    first, *finer = BLURS[0 if wide else 1 :]
    for index, blur in enumerate([first, *(one for one in finer if one >= 1.2 * builder.finest_error)]):
        progress(STAGE, index / len(BLURS))
        # The scatter starts as wide as the mesh is coarse. Below that, it has no gradient to follow.
        theta[scatters] = scatters_near(problem, blur)
        posterior = builder.on_mesh(theta, blur)
        if position is None:
            position = maximum(problem.spec.optimizer, posterior, theta, problem.spec.seed)
        else:
            position[scatters] = parameters.unconstrain(theta)[scatters]
        position = climb(posterior, position, tolerance=100, rounds=4)
        theta = posterior.state(position).theta
        sharpest = np.hypot(theta[scatters].min() if scatters else 0.0, builder.finest_error)
        if sharpest > 0.8 * np.hypot(blur, builder.finest_error):
            break
    assert position is not None
    # The last mesh is built for this scatter. Should it then fall much further, the nodes would ripple the likelihood.
    found, lowest = theta[scatters], parameters.table[0, scatters]
    theta[scatters] = np.where(found < RESOLVED_SHARE * blur, lowest + (found - lowest) / 3, found)
    position[scatters] = parameters.unconstrain(theta)[scatters]
    return parts_of(posterior, position)
