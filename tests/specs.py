"""Small runs on the embedded models: four cells, a few hundred stars."""

import math
import subprocess
import sys

import numpy as np
from astropy.table import Table

from sbfkit.core.spec import Spec
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.simulation.mock import simulate
from sbfkit.results import Result

BANDS = BLUE, GREEN, RED = "WFC3/F390W", "WFC3/F555W", "WFC3/F814W"
COLOUR = f"{GREEN} - {RED}"
GRID = {
    "mass": {"min": 0.4, "max": 1.3},
    "age": {"edges": [9.0, 10.0, 11.0]},
    "feh": {"edges": [-1.0, -0.8, -0.6]},
}


def photometry(**keys):
    noise, cuts = {"kind": "wfc3-bulge"}, {RED: (-math.inf, 6.5)}
    plain = {"kind": "photometry", "name": "field", "bands": (GREEN, RED), "outliers": False}
    return plain | {"noise": noise, "cuts": cuts} | keys


def spectroscopy(**keys):
    return {"kind": "spectroscopy", "name": "targets", "selection": {RED: (2.0, 4.0)}} | keys


def even_history(grid):
    """The same births in each cell."""
    age, feh = grid["age"]["edges"], grid["feh"]["edges"]
    rows = [(*age[a : a + 2], *feh[f : f + 2], 1.0) for a, f in np.ndindex(len(age) - 1, len(feh) - 1)]
    names = "age_min", "age_max", "feh_min", "feh_max", "born"
    return {"kind": "table", "table": Table(rows=rows, names=names)}


def small(*observations, born=700, true=None, stars=None, grid=GRID, **sections):
    """A spec to simulate. `true` holds the true parameters."""
    simulation = {"born": born, "history": even_history(grid), "parameters": true or {}, "stars": stars or {}}
    return Spec.load(
        {"grid": grid, "observations": observations or [photometry()], "simulation": simulation} | sections
    )


def mocked(*observations, **keys):
    """The spec that fits a simulation of `small`."""
    return simulate(small(*observations, **keys)).spec


def with_catalog(spec, table, **keys):
    """`spec` with another catalog, and other keys, in its first observation."""
    first = dict(spec.observations[0]) | {"catalog": table} | keys
    return spec.changed(observations=[first, *spec.observations[1:]])


def assembled(spec, workers=None):
    """The problem, and its posterior about the middle of the priors."""
    problem = Problem.of(spec)
    return problem, PosteriorBuilder(problem, workers or Workers()).posterior(problem.parameters.centre)


def fit_in_new_process(run, out, *flags):
    """This process may have compiled kernels itself, and those can round otherwise than the cached ones."""
    subprocess.run([sys.executable, "-m", "sbfkit", "fit", run, "--out", out, *flags], check=True, capture_output=True)
    return Result.open(out)
