"""The variables of posterior.nc that turn births into masses."""

from collections.abc import Mapping, Sequence

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.tracks import Tracks
from sbfkit.results.mass_today import MASSES, mass_by_bin, shares_today

AGES_IN_A_CELL = 8


def _last_mass(population: Population) -> FloatArray:
    edges, fehs = population.grid.age.bounds, population.grid.feh.bounds
    ages = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(AGES_IN_A_CELL) + 0.5) / AGES_IN_A_CELL
    age, feh = np.broadcast_arrays(ages[:, None], (fehs[:-1, None] + fehs[1:, None]) / 2)
    return Tracks.at(population.isochrones, age.ravel(), feh.ravel()).mass_range()[1].reshape(age.shape)


def masses(population: Population, born: FloatArray, values: Sequence[Mapping[str, float]]) -> dict[str, FloatArray]:
    """For `born[draw, age, feh]`, with the parameters of each draw, or with one set for all."""
    grid = np.exp(population.log_mass)

    def density(named: Mapping[str, float]) -> FloatArray:
        return population.imf.density_beyond(MASSES, grid, lambda mass: population.imf_density(mass, named))

    fractions = np.array([named["binary_fraction"] for named in values])
    by_bin = mass_by_bin(np.array([*map(density, values)]), fractions, population.binaries.mass_ratio)
    living, remnants = shares_today(born, by_bin, _last_mass(population))
    per_born = np.resize([*map(population.mass_per_born, values)], len(born))
    return {"mass_per_born": per_born, "living_share": living, "remnant_share": remnants}
