"""The errors in the library's scales of age and [Fe/H], which photometry alone cannot measure.

Models whose labels were all wrong in one way would fit the stars exactly as well. So the posterior of such an error
is its prior, and it can be drawn after the chains have run. A cluster's chains fit these errors themselves, since
its priors are on the true age and [Fe/H].
"""

from dataclasses import replace

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.cluster import LABEL_ERRORS


def _is_measured(problem: Problem, scale: str) -> bool:
    with_stars = (one for one in problem.datasets if one.stars_if_any)
    return any(scale in one.observation.measures(one.sample.quantities) for one in with_stars)


def feh_scale_error(problem: Problem) -> float:
    """In dex. It is 0 for a cluster, and beside an observation that measures this scale."""
    if problem.cluster or not problem.distortion or _is_measured(problem, "feh"):
        return 0.0
    return problem.distortion.feh_error


def age_scale_errors(problem: Problem, ages_gyr: FloatArray) -> FloatArray:
    """In ln(age), at each of these ages. They are 0 in the like cases."""
    if problem.cluster or not problem.distortion or _is_measured(problem, "age"):
        return np.zeros(ages_gyr.size)
    return np.array([problem.distortion.age_error(age) for age in ages_gyr.tolist()])


def _transfer(edges: FloatArray, moved: FloatArray) -> FloatArray:
    """Shape (cell, cell): the share of each column's births that lies in each row once its edges have so moved.

    Births that would leave the grid stay in its end cells.
    """
    moved = np.maximum.accumulate(moved)
    below = np.clip((edges[:, None] - moved[:-1]) / np.maximum(np.diff(moved), 1e-12), 0, 1)
    below[0], below[-1] = 0, 1
    return np.diff(below, axis=0)


def with_scale_errors(problem: Problem, draws: Draws, rng: np.random.Generator, seen: BoolArray | None = None) -> Draws:
    """With the births of each draw moved in age and in [Fe/H], by errors of its own, which join the coefficients.

    None pass between the ages that are `seen` and the others, whose births are unbounded.
    """
    ages, fehs = problem.spec.grid.age.bounds, problem.spec.grid.feh.bounds
    age_errors, feh_error = age_scale_errors(problem, ages), feh_scale_error(problem)
    if not (age_errors.any() or feh_error):
        return draws
    born, errors = np.empty_like(draws.born), rng.standard_normal((*draws.born.shape[:2], 2))
    for index in np.ndindex(*born.shape[:2]):
        older, richer = errors[index]
        in_age, in_feh = _transfer(ages, ages * np.exp(older * age_errors)), _transfer(fehs, fehs + richer * feh_error)
        if seen is not None and not seen.all():
            in_age *= seen[:, None] == seen
            in_age += np.diag(np.maximum(1 - in_age.sum(axis=0), 0))
        born[index] = in_age @ draws.born[index] @ in_feh.T
    drawn = dict(zip(LABEL_ERRORS, np.moveaxis(errors, -1, 0), strict=True))
    return replace(draws, born=born, parameters=draws.parameters | drawn, coefficients=draws.coefficients.union(drawn))
