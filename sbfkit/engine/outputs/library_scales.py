"""The errors in the library's scales of age and [Fe/H], which photometry alone cannot measure.

Models whose labels were all wrong in one way would fit the stars exactly as well. So the posterior of such an error
is its prior, and it can be drawn after the chains have run. A cluster's chains fit these errors themselves, since
its priors are on the true age and [Fe/H]. A field under the cluster then takes the errors of the same draw.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.cluster import LABEL_ERRORS
from sbfkit.engine.stars.cohorts import GridCells


def _is_in_doubt(problem: Problem, scale: str) -> bool:
    """Whether there are births in the grid's cells, and no observation measures this scale of theirs."""
    with_stars = (one for one in problem.datasets if one.stars_if_any)
    measured = any(scale in one.observation.measures(one.sample.quantities) for one in with_stars)
    return not measured and (problem.cluster is None or problem.cluster.field)


def feh_scale_error(problem: Problem) -> float:
    """In dex. It is 0 for a lone cluster, and beside an observation that measures this scale."""
    return problem.distortion.feh_error if problem.distortion and _is_in_doubt(problem, "feh") else 0.0


def age_scale_errors(problem: Problem, ages_gyr: FloatArray) -> FloatArray:
    """In ln(age), at each of these ages. They are 0 in the like cases."""
    if not (problem.distortion and _is_in_doubt(problem, "age")):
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


def _moved(problem: Problem, born: FloatArray, errors: FloatArray, seen: BoolArray | None) -> FloatArray:
    """Births of shape (chain, draw, age, feh). Each draw is older and richer by its pair of `errors`, in sd."""
    ages, fehs = problem.spec.grid.age.bounds, problem.spec.grid.feh.bounds
    age_errors, feh_error, moved = age_scale_errors(problem, ages), feh_scale_error(problem), np.empty_like(born)
    for index in np.ndindex(*born.shape[:2]):
        older, richer = errors[index]
        in_age, in_feh = _transfer(ages, ages * np.exp(older * age_errors)), _transfer(fehs, fehs + richer * feh_error)
        if seen is not None and not seen.all():
            in_age *= seen[:, None] == seen
            in_age += np.diag(np.maximum(1 - in_age.sum(axis=0), 0))
        moved[index] = in_age @ born[index] @ in_feh.T
    return moved


def _field_errors(values: Mapping[str, Any]) -> FloatArray:
    """A cluster's errors lead from its true age and [Fe/H] to the library's labels. Its field goes the other way."""
    return -np.stack([values.get(name, 0.0) for name in LABEL_ERRORS], axis=-1)


def true_moments(problem: Problem, theta: FloatArray) -> FloatArray:
    """`Cohorts.moments`, with the cells of a cluster's field moved by the errors that θ has."""
    moments = problem.cohorts.moments(theta)
    if problem.cluster:
        cells, (older, richer) = problem.cohorts.within(GridCells), _field_errors(problem.parameters.named(theta))
        stretch = np.exp(cells * older * age_scale_errors(problem, moments[0, 0]))
        moments[:, 0] *= stretch, stretch**2
        moments[0, 1] += cells * richer * feh_scale_error(problem)
    return moments


def _with_field_moved(problem: Problem, draws: Draws, seen: BoolArray | None) -> Draws:
    assert draws.entries is not None
    cells, entries = problem.cohorts.within(GridCells) > 0, draws.entries.copy()
    labelled = entries[..., cells].reshape(draws.born.shape)
    field = _moved(problem, labelled, _field_errors(draws.parameters), seen)
    entries[..., cells] = field.reshape(*entries.shape[:2], -1)
    born = np.maximum(draws.born - labelled, 0) + field
    return replace(draws, born=born.astype(draws.born.dtype), entries=entries)


def with_scale_errors(problem: Problem, draws: Draws, rng: np.random.Generator, seen: BoolArray | None = None) -> Draws:
    """With the births of each draw moved in age and in [Fe/H], by errors of its own, which join the coefficients.

    None pass between the ages that are `seen` and the others, whose births are unbounded.
    """
    if not (age_scale_errors(problem, problem.spec.grid.age.bounds).any() or feh_scale_error(problem)):
        return draws
    if problem.cluster:
        return _with_field_moved(problem, draws, seen)
    errors = rng.standard_normal((*draws.born.shape[:2], 2))
    born = _moved(problem, draws.born, errors, seen)
    drawn = dict(zip(LABEL_ERRORS, np.moveaxis(errors, -1, 0), strict=True))
    return replace(draws, born=born, parameters=draws.parameters | drawn, coefficients=draws.coefficients.union(drawn))
