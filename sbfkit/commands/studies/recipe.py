"""The Monte Carlo recipe of Gennaro et al. 2015 for α and f: slow and plain, to check the integrator by.

Each (mass, age, [Fe/H]) box, 2% wide in mass, is filled with random stars. α is the share of 1,000 that
are observed. f is each star's Gaussian likelihood, averaged over 500.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.points import Births
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.problem.simulated_catalog import row_count
from sbfkit.engine.runtime.compiling import compiled

MASS_RATIO = 1.02
ALPHA_DRAWS, LIKELIHOOD_DRAWS = 1000, 500
REACH = 6.0


@dataclass(frozen=True)
class CellEstimate:
    """One age-[Fe/H] cell, by mass box."""

    weight: FloatArray
    """The IMF's share of each box."""
    alpha: FloatArray
    likelihood: FloatArray
    """f, of shape (box, star). A dead star counts as zero."""
    kernel_seconds: float
    """Spent on the likelihoods alone, in compiled code."""

    @property
    def detected(self) -> float:
        return float(self.weight @ self.alpha)

    @property
    def kernel(self) -> FloatArray:
        """With exact thinning, for a detection that depends on the measured magnitudes."""
        return self.weight @ self.likelihood


@compiled
def _add_gaussians(stars: FloatArray, true: FloatArray, sigma: FloatArray, total: FloatArray) -> None:
    """`stars` are sorted by their last band, so that those beyond reach in it are never visited."""
    key = stars[:, -1].copy()
    for model in range(len(true)):
        reach = REACH * sigma[model, -1]
        low, high = (
            np.searchsorted(key, true[model, -1] - reach),
            np.searchsorted(key, true[model, -1] + reach),
        )
        inverse = 1 / sigma[model]
        peak = inverse.prod() / (2 * math.pi) ** (stars.shape[1] / 2)
        for star in range(low, high):
            square = 0.0
            for band in range(stars.shape[1]):
                square += ((stars[star, band] - true[model, band]) * inverse[band]) ** 2
            if square < REACH**2:
                total[star] += peak * math.exp(-square / 2)


def fill_box(
    problem: Problem, cell: tuple[int, int], masses: FloatArray, count: int, rng: np.random.Generator
) -> Births:
    """`count` single stars, uniform in a cell and between two masses."""
    grid = problem.spec.grid
    age, feh = (
        rng.uniform(axis.bounds[k], axis.bounds[k + 1], count)
        for axis, k in zip((grid.age, grid.feh), cell, strict=True)
    )
    return problem.population.births(rng.uniform(masses[0], masses[1], count), age, feh, 0.0, rng.random((4, count)))


def estimate_cell(
    problem: Problem,
    dataset: Dataset,
    cell: tuple[int, int],
    values: Mapping[str, float],
    rng: np.random.Generator,
    effort: float = 1.0,
) -> CellEstimate:
    """For photometry of single stars with independent Gaussian errors. `effort` multiplies the draws."""
    population, blur, limits = problem.population, dataset.observation.blur(), problem.spec.grid.mass
    assert blur is not None
    edges = np.geomspace(limits.min, limits.max, round(math.log(limits.max / limits.min, MASS_RATIO)) + 1)
    weight = population.imf_density(np.sqrt(edges[1:] * edges[:-1]), values) * np.diff(edges)
    order = np.argsort(dataset.sample.values[:, -1])
    stars, seconds = np.ascontiguousarray(dataset.sample.values[order]), 0.0
    alpha, likelihood = np.zeros(weight.size), np.zeros((weight.size, order.size))
    tried, averaged = round(effort * ALPHA_DRAWS), round(effort * LIKELIHOOD_DRAWS)
    for box in range(weight.size):
        alive, points = population.observe(fill_box(problem, cell, edges[box:], tried, rng), dataset.photometer, values)
        alpha[box] = row_count(dataset.observation.simulate(points, rng)) / tried
        if alpha[box]:
            true = points.take(alive < averaged).magnitudes
            sigma, start = blur.scatter(true).sigma, time.process_time()
            _add_gaussians(stars, true.values, sigma, likelihood[box])
            seconds += time.process_time() - start
    return CellEstimate(weight / weight.sum(), alpha, likelihood[:, np.argsort(order)] / averaged, seconds)
