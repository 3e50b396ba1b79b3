"""The masses that could enter a photometric catalog, so that a shallow one is not drawn from every dwarf."""

from collections.abc import Mapping

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.tracks import Tracks

PHASES = 60
TWIN_MAG = 0.76
"""A companion adds at most this much light."""
NEAREST = 1e-4
"""The quantile of the spreads in distance and in dust that counts as their near end."""


def _ranges(
    problem: Problem, dataset: Dataset, values: Mapping[str, float], age: FloatArray, feh: FloatArray
) -> FloatArray:
    """Shape (2, isochrone): the mass below the first that could be seen, and the highest that still shines."""
    population, moves, masses = problem.population, dataset.displacement, problem.population.isochrones.mass
    assert moves
    age, feh, phase = np.repeat(age, PHASES), np.repeat(feh, PHASES), np.tile(np.linspace(0, 1, PHASES), age.size)
    mass = Tracks.at(population.isochrones, age, feh).value(masses, phase * (masses.shape[-1] - 1))
    births = population.births(mass, age, feh, 0.0, np.full((4, mass.size), NEAREST))
    alive, points = population.observe(births, dataset.photometer, values)
    unseen: BoolArray = np.zeros(mass.size, bool)
    true = points.magnitudes
    unseen[alive] = moves.too_faint(true.values - TWIN_MAG * true.grey, problem.parameters.vector(values))
    mass, unseen = mass.reshape(-1, PHASES), unseen.reshape(-1, PHASES)
    unseen[:, 0] |= unseen[:, 1]
    hidden = np.logical_and.accumulate(unseen, axis=1).sum(axis=1)
    return np.array([np.where(hidden, mass[np.arange(len(mass)), hidden - 1], 0), mass.max(axis=1)])


def visible_masses(problem: Problem, dataset: Dataset, values: Mapping[str, float]) -> FloatArray:
    """Shape (2, entry): for each entry of `born`, the lowest and the highest mass worth drawing."""
    if not dataset.displacement:
        return np.repeat([[0], [np.inf]], problem.cohorts.size, axis=1)
    corners = problem.cohorts.corners(problem.parameters.vector(values))
    (age, feh), which = np.unique(corners.reshape(2, -1), axis=1, return_inverse=True)
    lowest, highest = _ranges(problem, dataset, values, age, feh)[:, which.ravel()].reshape(corners.shape)
    # Within a cell, a library's isochrones need not lie between those of its corners.
    return np.array([0.98 * lowest.min(axis=0), 1.05 * highest.max(axis=0)])
