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
SPREAD_REACH = 4.5
"""In standard deviations of a cluster's ages."""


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


def visible_masses(problem: Problem, dataset: Dataset, values: Mapping[str, float], entries: int) -> FloatArray:
    """Shape (2, entry): for each entry of `born`, the lowest and the highest mass worth drawing."""
    grid, found = problem.spec.grid, []
    if not dataset.displacement:
        return np.repeat([[0], [np.inf]], entries, axis=1)
    if not problem.burst or problem.burst.field:
        age, feh = np.meshgrid(grid.age.bounds, grid.feh.bounds, indexing="ij")
        ends = _ranges(problem, dataset, values, age.ravel(), feh.ravel()).reshape(2, *age.shape)
        corners = [ends[:, :-1, :-1], ends[:, :-1, 1:], ends[:, 1:, :-1], ends[:, 1:, 1:]]
        found.append(np.reshape(corners, (4, 2, -1)))
    if problem.burst:
        ln_age, own_feh, spread = problem.burst.labels(problem.parameters.vector(values))
        ages = np.exp(ln_age + spread * np.linspace(-SPREAD_REACH, SPREAD_REACH, 4))
        found.append(_ranges(problem, dataset, values, ages, np.full(4, own_feh)).T[:, :, None])
    lowest, highest = np.concatenate(found, axis=2).transpose(1, 0, 2)
    # Within a cell, a library's isochrones need not lie between those of its corners.
    return np.array([0.98 * lowest.min(axis=0), 1.05 * highest.max(axis=0)])
