"""The response of any observation, summed over evenly spread model points."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.observation import Observation, Sample
from sbfkit.core.points import Points
from sbfkit.engine.likelihood.matrix.kernel import Block, Response, tally
from sbfkit.engine.likelihood.matrix.packing import pack
from sbfkit.engine.likelihood.matrix.patches import Patches, reference_births
from sbfkit.engine.problem.plugin_values import checked
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.photometer import Photometer
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.sampling import even_shares
from sbfkit.engine.stars.tracks import Tracks

POINTS_PER_STEP = 4
"""Model points in each patch, between two neighbouring points of the library."""
BATCH_POINTS = 100_000
BATCH_PAIRS = 2_000_000
BLOCK_STARS = 256


def model_points(
    population: Population, photometer: Photometer, values: Mapping[str, float], patches: Patches, per_step: float
) -> Iterator[tuple[Points, IntArray, FloatArray]]:
    """Batches of points, with their slots (column × channels + channel) and births under the reference IMF."""
    isochrones, limits = population.isochrones, population.grid.mass
    steps = isochrones.mass.shape[-1] - 1
    count = max(round(steps * per_step), 1)
    # Every patch gets the same pattern, so that the errors of neighbouring cells cancel in their ratio.
    pattern = even_shares(count, 6)
    batch = max(BATCH_POINTS // count, 1)
    for start in range(0, patches.column.size, batch):
        patch = np.repeat(np.arange(start, min(start + batch, patches.column.size)), count)
        shares, rank = np.tile(pattern, patch.size // count), np.arange(patch.size) % count
        first, last = patches.corners[patch, 0], patches.corners[patch, 3]
        age = patches.age_gyr[first] + shares[0] * (patches.age_gyr[last] - patches.age_gyr[first])
        feh = patches.feh[first] + shares[1] * (patches.feh[last] - patches.feh[first])
        tracks = Tracks.at(isochrones, age, feh)
        low, high = (
            np.clip(tracks.value(isochrones.mass, edge * steps / count), limits.min, limits.max)
            for edge in (rank, rank + 1)
        )
        used = high > low
        births = (patches.share[patch] * reference_births(low, high))[used]
        for channel in range(population.channels):
            born = population.births(((low + high) / 2)[used], age[used], feh[used], channel, shares[2:, used], values)
            alive, points = population.observe(born, photometer, values)
            yield points, patches.column[patch[used][alive]] * population.channels + channel, births[alive]


@dataclass(frozen=True)
class _Cloud:
    """The selected model points, in batches, each with the matrix that sums it into moments."""

    observation: Observation
    batches: list[tuple[Points, sparse.csr_array]]
    log_mass: FloatArray
    channels: int
    unit: float


def _block(cloud: _Cloud, job: tuple[IntArray, Sample]) -> Block:
    stars, sample = job
    moments = np.zeros((cloud.batches[0][1].shape[0], stars.size))
    for points, summing in cloud.batches:
        likelihood = cloud.observation.likelihood(sample, points)
        moments += summing @ checked(cloud.observation, "likelihood", likelihood, (stars.size, len(points))).T
    return pack(
        stars, (moments / cloud.unit).astype(np.float32).reshape(-1, 3, stars.size), cloud.log_mass, cloud.channels
    )


@dataclass(frozen=True)
class PointIntegrator:
    """Builds a response from an observation's `selection` and `likelihood` alone."""

    population: Population
    photometer: Photometer
    observation: Observation
    sample: Sample
    per_step: float = POINTS_PER_STEP
    unit: float = 1.0
    """The likelihood is divided by this."""

    def build(self, values: Mapping[str, float], workers: Workers) -> Response:
        population, grid = self.population, self.population.grid
        counts = np.zeros((population.channels * population.log_mass.size, grid.size))
        batches, size = [], BATCH_PAIRS // BLOCK_STARS
        for points, slot, births in model_points(population, self.photometer, values, Patches.of(grid), self.per_step):
            chance = checked(self.observation, "selection", self.observation.selection(points), (len(points),))
            log_mass = np.log(points.mass)
            counts += tally(grid.shape, population.log_mass, population.channels, slot, log_mass, births * chance)
            seen = np.flatnonzero(chance > 0)
            for part in np.split(seen, range(size, seen.size, size)) if seen.size else ():
                powers = births[part] * log_mass[part] ** np.arange(3)[:, None]
                places = (3 * slot[part] + np.arange(3)[:, None]).ravel(), np.tile(np.arange(part.size), 3)
                shape = 3 * grid.size * population.channels, part.size
                batches.append((points.take(part), sparse.csr_array((powers.ravel(), places), shape=shape)))
        if not batches or not len(self.sample.values):
            return Response(grid.shape, (), counts)
        block = np.arange(len(self.sample.values)) // BLOCK_STARS
        jobs = [(np.flatnonzero(block == k), self.sample.take(block == k, "block")) for k in range(block[-1] + 1)]
        cloud = _Cloud(self.observation, batches, population.log_mass, population.channels, self.unit)
        return Response(grid.shape, tuple(workers.map(_block, cloud, jobs)), counts)
