"""The groups of posterior.nc."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.outputs.masses import masses
from sbfkit.engine.outputs.predictive import Check
from sbfkit.engine.parameters.dust_parameters import dust_parameters
from sbfkit.engine.parameters.fitted_prior import FittedPrior
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.cohorts import GridCells

CELLS = ("age", "feh")


def stored_variables(variables: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
    """A parameter that has the name of an axis of `born` is stored as NAME_parameter, and says what it is."""
    stored = {}
    for name, (axes, values, notes) in variables.items():
        key, meaning = (f"{name}_parameter", {"parameter": name}) if name in CELLS else (name, {})
        stored[key] = axes, values, notes | meaning
    return stored


def _notes(problem: Problem) -> dict[str, dict[str, Any]]:
    """The attributes of each parameter: its prior and, for a plugin's, its label."""
    free, titles = dict(problem.parameters.free), {one.name: one.field.title for one in problem.varied}
    titles |= {name: one.title for name, one in dust_parameters(problem.spec.sightline.dust).items()}
    if isinstance(prior := problem.latent, FittedPrior):
        free |= {f"prior_{name}": one for name, one in prior.own.free.items()}
        titles |= {f"prior_{name}": one.title for name, one in zip(prior.own.names, prior.fields, strict=True)}
    notes: dict[str, dict[str, Any]] = {
        name: {"lower": one.lower, "upper": one.upper, "prior_mean": one.mean, "prior_sd": one.sd}
        for name, one in free.items()
    }
    for name, title in titles.items():
        notes[name]["long_name"] = title or name
    return notes


def _draws(problem: Problem, draws: Draws) -> xr.Dataset:
    grid, shape, notes = problem.spec.grid, draws.born.shape[:2], _notes(problem)
    thetas = np.reshape([draws.parameters[name] for name in problem.parameters.free], (-1, shape[0] * shape[1])).T
    named = [problem.parameters.named(theta) for theta in thetas[: None if problem.weighted else 1]]
    found = masses(problem.population, draws.born.reshape(-1, *grid.shape), named)
    arrays = draws.reported | {name: values.reshape(*shape, *values.shape[1:]) for name, values in found.items()}
    variables: dict[str, Any] = {
        name: (("chain", "draw", "age")[: values.ndim], values, notes.get(name, {})) for name, values in arrays.items()
    }
    if draws.entries is not None and (cells := problem.cohorts.within(GridCells) > 0).any():
        variables["field_born"] = ("chain", "draw", *CELLS), draws.entries[..., cells].reshape(draws.born.shape), {}
    coordinates = {
        "chain": range(shape[0]),
        "draw": range(shape[1]),
        "age": grid.age.centres,
        "feh": grid.feh.centres,
    }
    return xr.Dataset({"born": (("chain", "draw", *CELLS), draws.born)} | stored_variables(variables), coordinates)


def peak_group(problem: Problem, best: Draws) -> xr.Dataset:
    return _draws(problem, best).isel(chain=0, draw=0, drop=True)


def _catalogs(problem: Problem, dimension: str, catalogs: Sequence[tuple[FloatArray, Mapping[str, Any]]]) -> xr.Dataset:
    variables = {}
    for k, (dataset, (values, extra)) in enumerate(zip(problem.datasets, catalogs, strict=False)):
        observation, diagram = dataset.observation, int(dataset.observation.has_diagram(dataset.sample.quantities))
        if corrected := observation.diagram_note():
            extra = {**extra, "corrected": corrected}
        variables[f"observation_{k}"] = xr.DataArray(
            values,
            dims=(f"{dimension}_{k}", f"quantity_{k}"),
            coords={f"quantity_{k}": list(dataset.sample.quantities)},
            attrs={"name": observation.name, "kind": observation.kind, "diagram": diagram, **extra},
        )
    return xr.Dataset(variables)


def build_tree(
    problem: Problem,
    draws: Draws,
    best: Draws,
    detected: FloatArray,
    checks: Sequence[Check],
    optional: Mapping[str, xr.Dataset | None],
) -> xr.DataTree:
    grid, peak = problem.spec.grid, peak_group(problem, best)
    constants = {
        "age_edges": ("age_edge", grid.age.bounds, {"units": "Gyr"}),
        "feh_edges": ("feh_edge", grid.feh.bounds),
        "detected_fraction": (CELLS, detected),
    }
    groups = {
        "posterior": _draws(problem, draws),
        "map": peak,
        "constant_data": xr.Dataset(constants, peak.coords),
        "observed_data": _catalogs(problem, "star", [(one.sample.values, {}) for one in problem.datasets]),
        "predicted": _catalogs(
            problem, "model_star", [(one.stars.astype(np.float32), {"weight": one.weight}) for one in checks]
        ),
    }
    return xr.DataTree.from_dict(groups | {name: group for name, group in optional.items() if group is not None})
