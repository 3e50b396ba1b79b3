"""Model stars that are spread evenly, with no random numbers."""

from collections.abc import Mapping

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.points import Points
from sbfkit.engine.stars.photometer import Photometer
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.tracks import Tracks


def even_shares(count: int, dimensions: int) -> FloatArray:
    """Points that fill the unit cube evenly in any run of them (a Kronecker sequence); (dimension, point)."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][:dimensions])
    return np.asarray(np.clip((0.5 + np.outer(steps, np.arange(count))) % 1, 1e-6, 1 - 1e-6))


def sample_models(
    population: Population, photometer: Photometer, values: Mapping[str, float], count: int = 20_000
) -> Points:
    """Some single stars, spread over the grid and along its isochrones."""
    grid, shares = population.grid, even_shares(count, 7)
    age, feh = (
        np.interp(share * axis.centres.size, np.arange(axis.bounds.size), axis.bounds)
        for axis, share in zip((grid.age, grid.feh), shares, strict=False)
    )
    masses = population.isochrones.mass
    mass = Tracks.at(population.isochrones, age, feh).value(masses, shares[2] * (masses.shape[-1] - 1))
    births = population.births(np.clip(mass, grid.mass.min, grid.mass.max), age, feh, 0.0, shares[3:])
    return population.observe(births, photometer, values)[1]
