"""A posterior that is simple enough to write down, both as sbfkit's responses and in plain NumPy.

A star has an exact u = ln(mass) in [−1, 0], of density ∝ exp(slope × u), and a measured x, which is Gaussian
about its cell's place plus `shift`. A cell finds the share efficiency × exp(tilt × u) of its stars.
Contaminants are uniform in u and broad in x.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import approx_fprime, minimize
from scipy.special import exprel
from scipy.stats import multivariate_t, norm

from sbfkit.core.grid import Grid
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.interpolated import Anchors, Interpolated
from sbfkit.engine.likelihood.matrix.kernel import Response
from sbfkit.engine.likelihood.matrix.lattice import Lattice, Nodes
from sbfkit.engine.likelihood.matrix.packing import pack
from sbfkit.engine.likelihood.prediction import Blended, Term
from sbfkit.engine.parameters.theta import Free, Parameters

LOG_MASS = np.linspace(-1, 0, 201)
SLOPE, SHIFT = Free(-3, 3, 0, np.inf), Free(-0.6, 0.6, 0.0, 0.1)
STEP = 0.15
"""Between the responses by which the shift is followed."""


def grid_of(ages, fehs=1):
    age, feh = {"min": 8, "max": 7 + ages, "step": 1}, {"min": -1, "max": -1.2 + 0.2 * fehs, "step": 0.2}
    return Grid(mass={"min": 0.4, "max": 1}, age=age, feh=feh | {"max": round(feh["max"], 9)})


def _weigh(values):
    return np.exp(values["slope"] * LOG_MASS) / exprel(-values["slope"])


@dataclass(frozen=True)
class Catalog:
    places: np.ndarray
    efficiency: np.ndarray
    tilt: np.ndarray
    area: float | None
    contaminated: bool
    x: np.ndarray
    u: np.ndarray

    @classmethod
    def draw(cls, born, apart, seed, area=1.0, contaminants=0, slope=1.0):
        rng, cells = np.random.default_rng(seed), len(born)
        places, efficiency = apart * np.arange(cells), rng.uniform(0.5, 1, cells)
        tilt = rng.uniform(0, 1.5, cells)
        cell = np.repeat(np.arange(cells), rng.poisson(np.multiply(born, area or 1)))
        u = np.log(rng.uniform(np.exp(-slope), 1, cell.size)) / slope
        found = rng.random(cell.size) < efficiency[cell] * np.exp(tilt[cell] * u)
        x = np.append(rng.normal(places[cell])[found], rng.normal(0, 8, contaminants))
        u = np.append(u[found], -rng.random(contaminants))
        return cls(places, efficiency, tilt, area, contaminants > 0, x, u)

    @property
    def found(self):
        return self.efficiency * np.exp(np.outer(self.u, self.tilt))

    @property
    def background(self):
        return norm.pdf(self.x, 0, 8)[:, None][:, : int(self.contaminated)]

    def detected(self, slope):
        return self.efficiency * exprel(-slope - self.tilt) / exprel(-slope)

    def at_node(self, shape, node):
        return self.response(shape, STEP * node[0], np.sqrt(1 - STEP**2 / 4)) if node else self.response(shape)

    def response(self, shape, shift=0.0, sd=1.0):
        kernel = norm.pdf(self.x[:, None], self.places + shift, sd) * self.found
        columns = kernel.reshape(-1, *shape).transpose(2, 1, 0).reshape(-1, 1, self.x.size)
        moments = np.ascontiguousarray(columns * self.u ** np.arange(3)[:, None], dtype=np.float32)
        widths = np.gradient(LOG_MASS) * np.r_[0.5, np.ones(LOG_MASS.size - 2), 0.5]
        counts = widths[:, None] * self.efficiency * np.exp(np.outer(LOG_MASS, self.tilt))
        return Response(shape, (pack(np.arange(self.x.size), moments, LOG_MASS, 1),), counts)

    def log_likelihood(self, slope, shift, ratio, born):
        """The plain Poisson likelihood, for arguments of shape (draw, 1), and `born` of (draw, cell)."""
        count = (self.detected(slope) * born).sum(axis=1, keepdims=True)
        found = self.found
        density = sum(
            np.exp(-0.5 * (self.x - place - shift) ** 2) * found[:, cell] * born[:, [cell]]
            for cell, place in enumerate(self.places)
        ) * (np.exp(slope * self.u) / exprel(-slope) / np.sqrt(2 * np.pi))
        density = density + ratio * count * self.background.sum(axis=1)
        expected = (count * (1 + ratio))[:, 0]
        cost = self.area * expected if self.area else self.x.size * np.log(expected)
        return np.log(density).sum(axis=1) - cost


def posterior_of(catalogs, prior, slope=SLOPE, shift=0.0, grid=None, interpolated=False):
    grid = grid or grid_of(catalogs[0].places.size)
    parameters, terms, start = Parameters({"slope": slope, "shift": shift}), [], 0
    lattice = Lattice.point(parameters.centre)
    if isinstance(shift, Free) and not interpolated:
        along = np.eye(len(parameters.names))[-1:]
        lattice = Lattice(parameters.centre, STEP * along.T, along / STEP)
    for index, one in enumerate(catalogs):
        names = (f"share_{index}",) * one.contaminated
        model = Blended(Nodes(partial(one.at_node, grid.shape)), lattice)
        if interpolated:
            responses = tuple(one.response(grid.shape, side * STEP) for side in (0, -1, 1))
            anchors = Anchors(parameters.centre, np.array([len(parameters.names) - 1]), np.array([STEP]))
            model = Interpolated(tuple(Blended.fixed(one, parameters.centre) for one in responses), anchors)
        terms.append(Term(str(index), model, one.area, one.background, slice(start, start + len(names)), names))
        start += len(names)
    weighted = int(isinstance(slope, Free))
    return Posterior(tuple(terms), parameters, weighted, _weigh, lattice, prior.on(grid), grid.shape)


def importance_sample(log_density, start, count=20_000):
    """Points, and their weights, for a density that takes points of shape (point, size)."""

    def loss(x):
        return -log_density(x[None])[0]

    mean = minimize(loss, start).x
    covariance = np.linalg.inv(approx_fprime(mean, lambda x: approx_fprime(x, loss, 1e-3), 1e-3))
    for seed, size in enumerate((count // 10, count // 10, count)):
        proposal = multivariate_t(mean, covariance, df=6, seed=seed)
        points = proposal.rvs(size)
        logs = np.concatenate([log_density(part) for part in np.array_split(points, 40)])
        logs -= proposal.logpdf(points)
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        mean, covariance = weights @ points, np.cov(points.T, aweights=weights)
    assert 1 / (weights @ weights) > count / 4
    return points, weights
