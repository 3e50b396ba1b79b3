"""A small fit whose posterior is known without the core's help.

Every star is detected, shows which of three cells it is from, and has its mass measured. Under a gamma prior
on each cell, the births then have gamma posteriors, and the slope's is an integral in one dimension.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from astropy.table import Table
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from sbfkit.core.arrays import FloatArray
from sbfkit.core.grid import Grid
from sbfkit.core.interfaces.library import Coverage, Library
from sbfkit.core.interfaces.observation import Observation, Sample
from sbfkit.core.interfaces.prior import CellLatent, Latent, Prior
from sbfkit.core.isochrones import Isochrones
from sbfkit.core.points import Points
from sbfkit.core.spec import Spec
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from sbfkit.tables import Rows, Source

MASSES = (0.25, 1.0)
FEH_EDGES = (-0.3, -0.2, -0.1, 0.0)
SLOPES = (-5.0, 3.0)
LOG_MASS_ERROR = 0.05
GAMMA_SHAPE, GAMMA_RATE = 2.0, 0.1


class _Immortal(Library):
    kind: Literal["immortal"] = "immortal"

    def load(self, coverage: Coverage) -> Isochrones:
        mass = np.tile(np.geomspace(*MASSES, 100), (2, 2, 1))
        return Isochrones(np.array([-1.0, 1.0]), np.array([1.0, 20.0]), mass)


class _Weighing(Observation):
    kind: Literal["weighing"] = "weighing"

    def read(self, rows: Rows) -> Sample:
        return Sample(rows, ("log_mass", "cell"), np.column_stack([*map(rows.numbers, ("log_mass", "cell"))]))

    def selection(self, points: Points) -> FloatArray:
        return np.ones(len(points))

    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        same_cell = sample.values[:, 1:] == np.digitize(points.feh, FEH_EDGES[1:-1])
        return np.asarray(same_cell * stats.norm.pdf(sample.values[:, :1], np.log(points.mass), LOG_MASS_ERROR))

    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        cell = np.digitize(points.feh, FEH_EDGES[1:-1]).astype(float)
        return {"log_mass": rng.normal(np.log(points.mass), LOG_MASS_ERROR), "cell": cell}


class _Shares(Latent):
    """z is the log of a gamma variable in each cell. Their proportions are Dirichlet."""

    size = len(FEH_EDGES) - 1

    def born(self, z: FloatArray) -> FloatArray:
        return np.exp(z) / GAMMA_RATE

    def log_density(self, z: FloatArray) -> float:
        return float((GAMMA_SHAPE * z - np.exp(z)).sum())

    def gradient(self, z: FloatArray, by_born: FloatArray) -> FloatArray:
        return np.asarray(GAMMA_SHAPE + np.exp(z) * (by_born / GAMMA_RATE - 1))


class _Cells(_Shares, CellLatent):
    def cell_log_density(self, born: FloatArray) -> FloatArray:
        return np.asarray((GAMMA_SHAPE - 1) * np.log(born + 1e-300) - GAMMA_RATE * born)

    def latent(self, born: FloatArray) -> FloatArray:
        return np.log(GAMMA_RATE * born + 1e-300)


class _Gamma(Prior):
    kind: Literal["gamma"] = "gamma"
    scale_free: bool

    def on(self, grid: Grid) -> Latent:
        return _Shares() if self.scale_free else _Cells()


@dataclass(frozen=True)
class SolvedFit:
    """A catalog with `counts` stars in the cells, under a prior that is scale-free, or else one by cells."""

    counts: tuple[int, int, int]
    scale_free: bool

    @cached_property
    def _log_mass(self) -> FloatArray:
        rng = np.random.default_rng(0)
        # For a slope of −2, the inverse of the mass is uniform.
        return rng.normal(-np.log(rng.uniform(1 / MASSES[1], 1 / MASSES[0], sum(self.counts))), LOG_MASS_ERROR)

    def spec(self) -> Spec:
        table = Table({"log_mass": self._log_mass, "cell": np.repeat([0.0, 1.0, 2.0], self.counts)})
        mass = {"min": MASSES[0], "max": MASSES[1]}
        return Spec.load(
            {
                "grid": {"mass": mass, "age": {"edges": (10, 10.5)}, "feh": {"edges": FEH_EDGES}},
                "library": _Immortal(),
                "imf": {"kind": "power-law", "slope": {"uniform": SLOPES}},
                "observations": [_Weighing(name="stars", catalog=Source(table=table))],
                "prior": _Gamma(scale_free=self.scale_free),
            }
        )

    def posterior(self) -> Posterior:
        problem = Problem.of(self.spec())
        return PosteriorBuilder(problem, Workers()).posterior(problem.parameters.centre)

    def ranks(self, slope: FloatArray, born: FloatArray) -> dict[str, FloatArray]:
        """The true posterior's probability below these values, by quantity. `born` has the cells last."""
        slopes, log_mass = np.linspace(*SLOPES, 801), np.log(np.geomspace(*MASSES, 400))
        imf = np.exp(np.outer(log_mass, slopes + 1))
        blur = stats.norm.pdf(self._log_mass[:, None], log_mass, LOG_MASS_ERROR)
        height = np.log(blur @ imf / imf.sum(axis=0)).sum(axis=0)
        below = cumulative_trapezoid(np.exp(height - height.max()), initial=0)
        shapes, total = GAMMA_SHAPE + np.array(self.counts), born.sum(axis=-1)
        shape, rate = (sum(self.counts), 1) if self.scale_free else (shapes.sum(), 1 + GAMMA_RATE)
        shares = stats.beta.cdf(born / total[..., None], shapes, shapes.sum() - shapes)
        return {
            "the slope": np.interp(slope, slopes, below / below[-1]),
            "the total": stats.gamma.cdf(total * rate, shape),
            **{f"the share of cell {cell}": shares[..., cell] for cell in range(shapes.size)},
        }
