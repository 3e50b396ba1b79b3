"""A cluster's fitted isochrone, draw by draw, for the result and its report."""

from dataclasses import replace

import numpy as np
import xarray as xr

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.likelihood.cluster.sheets import Sheets
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.cluster import AGE, FEH
from sbfkit.engine.stars.population import Population

MOST_DRAWS = 60


def _curves(problem: Problem, population: Population, dataset: Dataset, theta: FloatArray) -> FloatArray:
    """The single stars as they are fitted, and the library's own at the same parameters; shape (2, point, band)."""
    assert problem.cluster and dataset.displacement
    values = problem.parameters.named(theta)
    ln_age, feh, _ = problem.cluster.labels(theta)
    spreads = population.spreads(values[AGE], values)
    distance, dust = (float(spread.quantile(np.array(0.5))) if spread else 0.0 for spread in spreads)
    places = np.array([ln_age, np.log(values[AGE])]), np.array([feh, values[FEH]])
    found = Sheets(problem.population, dataset.photometer).curves(*places, values["extinction_av"] + dust)
    moved = values | {"distance_modulus": values["distance_modulus"] + distance}
    curves = found.light[:, :, 0].transpose(1, 0, 2) + population.shift(dataset.displacement.bands, moved)
    curves[0] += dataset.displacement.error(curves[0], theta)[:, :-1]
    # Where no star lies, as in the leap to the horizontal branch, the line is broken.
    empty = np.diff(found.mass.T, prepend=-np.inf) <= 1e-13
    return np.where(empty[:, :, None], np.nan, curves)


def isochrone_band(problem: Problem, draws: Draws) -> xr.Dataset | None:
    """The group `isochrone` of posterior.nc; None unless a cluster is fitted to photometry."""
    if not problem.cluster:
        return None
    picks = np.unique(draws.spread_out(MOST_DRAWS))
    thetas = [problem.parameters.vector(draws.pick(pick)[1]) for pick in picks]
    # The problem's own population holds a fitted dust at its anchor. The spec's sightline still has its priors.
    population = replace(problem.population, sightline=problem.spec.sightline)
    variables = {}
    for k, dataset in enumerate(problem.datasets):
        if dataset.displacement:
            drawn = [_curves(problem, population, dataset, theta) for theta in thetas]
            curves = np.stack(drawn, axis=1).astype(np.float32)
            labels, dimensions = {f"band_{k}": list(dataset.sample.quantities)}, ("curve", "point", f"band_{k}")
            for name, values in zip(("fitted", "library"), curves, strict=True):
                variables[f"{name}_{k}"] = xr.DataArray(
                    values, labels, dimensions, attrs={"name": dataset.observation.name}
                )
    return xr.Dataset(variables) if variables else None
