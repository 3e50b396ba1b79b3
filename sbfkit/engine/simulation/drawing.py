"""Draws stars from a population, and observes them."""

from collections.abc import Mapping

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import PluginError
from sbfkit.core.points import Births
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.problem.simulated_catalog import joined
from sbfkit.engine.stars.population import Population

BATCH = 200_000


def imf_quantiles(population: Population, values: Mapping[str, float]) -> tuple[FloatArray, FloatArray]:
    """Some ln(mass) over the grid's range, and the share of the births below each."""
    log_mass = np.linspace(population.log_mass[0], population.log_mass[-1], 4001)
    density = population.imf_density(np.exp(log_mass), values) * np.exp(log_mass)
    below = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    return log_mass, below / below[-1]


def draw_births(
    population: Population,
    age_gyr: FloatArray,
    feh: FloatArray,
    values: Mapping[str, float],
    rng: np.random.Generator,
    between: FloatArray | tuple[float, float] = (0.0, 1.0),
) -> Births:
    """Give stars of these ages and metallicities their masses, companions, distances and dust.

    The masses lie `between` two quantiles of the IMF, which may differ from star to star.
    """
    (log_mass, below), (low, high) = imf_quantiles(population, values), between
    mass = np.exp(np.interp(low + (high - low) * rng.random(feh.size), below, log_mass))
    return population.births(mass, age_gyr, feh, values["binary_fraction"], rng.random((4, feh.size)), values)


def observe(
    problem: Problem, dataset: Dataset, births: Births, values: Mapping[str, float], rng: np.random.Generator
) -> dict[str, FloatArray]:
    """The columns of the catalog that one observation makes of these stars."""
    parts = []
    for start in range(0, max(len(births), 1), BATCH):
        points = problem.population.observe(births.take(slice(start, start + BATCH)), dataset.photometer, values)[1]
        if dataset.displacement:
            points = dataset.displacement.apply(points, problem.parameters.vector(values), rng)
        parts.append(dataset.observation.simulate(points, rng))
    if len({len(column) for column in parts[0].values()}) != 1:
        raise PluginError(f'the observation "{dataset.observation.kind}": simulate must give columns of one length')
    return joined(parts)
