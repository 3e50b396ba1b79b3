"""Responses by brute force: many single births, each with a plain Gaussian density."""

from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import qmc

from sbfkit.engine.stars.tracks import Tracks
from sbfkit.plugin import Completeness, Noise, Scatter


class Blended(Noise):
    """A narrow core and a bright, broad tail, both correlated between the bands."""

    kind: Literal["blended"] = "blended"

    def scatter(self, true):
        bands = len(true.bands)
        sigma = 0.01 + 0.05 * expit(true.values - 6)
        core = sigma[:, :, None] * sigma[:, None] * (0.6 + 0.4 * np.eye(bands))
        tail = 0.1 + 0.2 * expit(true.values[:, -1] - 5)
        return Scatter(np.array([1 - tail, tail]), np.array([0.2 * sigma, -2 * sigma]), np.array([core, 9 * core]))


class Brightened(Noise):
    """Faint stars are measured far too bright, as in a crowded field."""

    kind: Literal["brightened"] = "brightened"

    def scatter(self, true):
        even = Scatter.independent(np.full(true.values.shape, 0.03))
        return Scatter(even.weight, even.bias - 0.3 * np.logaddexp(0, true.values[:, -1:] - 4), even.covariance)


class ByTrueMagnitude(Completeness):
    kind: Literal["by-true"] = "by-true"
    depends_on: ClassVar[Literal["measured", "true"]] = "true"

    def probability(self, magnitudes):
        return 0.9 * expit((5.8 - magnitudes.values[:, -1]) / 0.4)


def cell_points(problem, values, count, index=0):
    """For each cell: living systems, and the share of the cell's births that each stands for."""
    population, grid = problem.population, problem.spec.grid

    def imf(mass):
        return population.imf_density(np.asarray(mass), values)

    total = quad(imf, grid.mass.min, grid.mass.max)[0]
    for a, f in np.ndindex(*grid.shape):
        u = qmc.Sobol(7, rng=a * grid.shape[1] + f).random(count).T
        age = grid.age.bounds[a] + u[1] * np.diff(grid.age.bounds)[a]
        feh = grid.feh.bounds[f] + u[2] * np.diff(grid.feh.bounds)[f]
        # Crowded towards the last living mass, so that giants get their share of the points.
        top = np.minimum(Tracks.at(population.isochrones, age, feh).mass_range()[1], grid.mass.max)
        mass = top - (top - grid.mass.min) * u[0] ** 2.5
        share = imf(mass) / total * 2.5 * (top - grid.mass.min) * u[0] ** 1.5 / count
        births = population.births(mass, age, feh, values["binary_fraction"], u[3:])
        alive, points = population.observe(births, problem.datasets[index].photometer, values)
        yield points, share[alive]


def _density(stars, own, true, share, weight, bias, covariance):
    """Σ share × one Gaussian component, at each star."""
    density = np.zeros(len(stars))
    mean, sd = true + bias, np.sqrt(covariance[:, -1, -1] + own[:, -1].max())
    for row, star in enumerate(stars):
        has = np.isfinite(star)
        near = np.flatnonzero(np.abs(mean[:, -1] - star[-1]) < 5 * sd)
        miss = (star - mean[near])[:, has]
        total = (covariance[near] + np.diag(own[row]))[:, has][:, :, has]
        value = share[near] * weight[near]
        # Band by band, each given those before it.
        for band in range(has.sum()):
            variance = total[:, band, band].copy()
            value = value * np.exp(-0.5 * miss[:, band] ** 2 / variance) / np.sqrt(2 * np.pi * variance)
            gain = total[:, band] / variance[:, None]
            miss, total = miss - gain * miss[:, [band]], total - gain[:, :, None] * total[:, [band]]
        density[row] = value.sum()
    return density


def photometric(problem, values, count=2**16, own_errors=None):
    """kernel[star, cell] and detected[cell] of the first observation."""
    stated, stars = problem.spec.observations[0], problem.datasets[0].sample.values
    measurement, rng = problem.datasets[0].observation.blur(), np.random.default_rng(0)
    floor = stated.model_error**2 * np.eye(stars.shape[1])
    kernel, detected = [], []
    for points, share in cell_points(problem, values, count):
        true, noise = points.magnitudes, measurement.noise.scatter(points.magnitudes)
        by_true = measurement.completeness.depends_on == "true"
        thinning = measurement.completeness.probability(true) if by_true else np.ones(len(true))
        found = np.zeros(len(true))
        for weight, bias, covariance in zip(noise.weight, noise.bias, noise.covariance, strict=True):
            error = np.einsum("pij,pj->pi", np.linalg.cholesky(covariance + floor), rng.standard_normal(bias.shape))
            for sign in (-1, 1):
                measured = type(true)(true.bands, true.values + bias + sign * error)
                chance = thinning if by_true else measurement.completeness.probability(measured)
                found += weight * chance * measurement.window.contains(measured.values) / 2
        detected.append(share @ found)
        if own_errors is None:
            own, parts = np.zeros(stars.shape), zip(noise.weight, noise.bias, noise.covariance, strict=True)
        else:
            own, parts = own_errors**2, [(np.ones(len(true)), 0.0, np.zeros_like(noise.covariance[0]))]
        share = share * (found if stated.thinning == "paper" else thinning)
        kernel.append(sum(_density(stars, own, true.values, share, w, b, c + floor) for w, b, c in parts))
    return np.transpose(kernel), np.array(detected)


class Errors(NamedTuple):
    """Of a response against a reference, for equal births in the cells."""

    bias: float
    """The mean over the stars of the error in ln(density)."""
    rms: float
    worst: float
    misplaced: float
    """The mean share of a star that is given to the wrong cells."""
    detected: float
    """The largest relative error of a cell."""


def compare(found, reference):
    (kernel, detected), (true_kernel, true_detected) = found, reference
    error = np.log(kernel.sum(axis=1) / true_kernel.sum(axis=1))
    shares = [rows / rows.sum(axis=1, keepdims=True) for rows in (kernel, true_kernel)]
    errors = Errors(
        error.mean(),
        np.sqrt(np.mean(error**2)),
        np.abs(error).max(),
        np.abs(shares[0] - shares[1]).sum(axis=1).mean() / 2,
        np.abs(detected / true_detected - 1).max(),
    )
    print(len(kernel), "stars:", *(f"{name} {value:.4f}" for name, value in errors._asdict().items()))
    return errors


def as_arrays(blend):
    """kernel[star, cell] and detected[cell] of a sum of (response, weights)."""
    kernel = np.zeros((blend[0][0].size, blend[0][0].counts.shape[1]))
    for response, weights in blend:
        for stars, rows in response.dense(weights):
            kernel[stars] += rows
    return kernel, sum(response.detected(weights) for response, weights in blend)
