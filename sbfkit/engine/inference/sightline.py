"""Finds roughly where the fitted distance, extinction and offsets lie, so that a lattice is built there."""

import itertools

import numpy as np
from scipy.optimize import minimize

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import PluginError
from sbfkit.core.progress import Progress
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers

SEARCH_STARS = 4000
LONGEST_STEP = 0.15
"""In magnitudes."""


def find_sightline(problem: Problem, workers: Workers, progress: Progress) -> FloatArray:
    """θ at the highest profile likelihood of some of the stars, times the prior."""
    parameters, first = problem.parameters, problem.weighted
    centre = parameters.centre
    builder = PosteriorBuilder(problem, workers, SEARCH_STARS)
    unit = np.minimum(parameters.spreads, LONGEST_STEP)[first:]
    budget, calls = 12 + 10 * unit.size, itertools.count()

    def theta_at(scaled: FloatArray) -> FloatArray:
        return np.concatenate([centre[:first], centre[first:] + scaled * unit])

    def loss(scaled: FloatArray) -> float:
        progress("Finding the distance and the dust", next(calls) / budget)
        theta, rng = theta_at(scaled), np.random.default_rng((problem.spec.seed, 0))
        log_density = problem.spec.optimizer.profile(builder.on_responses(theta, sliding=False), theta, rng)
        if np.ndim(log_density) or np.isnan(log_density):
            raise PluginError(f'the optimizer "{problem.spec.optimizer.kind}": profile must give one number')
        return -log_density

    bounds = (parameters.table[:2, first:] - centre[first:]).T / unit[:, None] * 0.98
    options = {"maxfev": budget, "initial_tr_radius": 0.7, "final_tr_radius": 0.03}
    return theta_at(minimize(loss, np.zeros(unit.size), method="COBYQA", bounds=bounds, options=options).x)
