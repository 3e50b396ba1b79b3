"""The known truth of a simulated catalog, as the group `truth` of posterior.nc."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sbfkit.core.errors import InputError, located
from sbfkit.engine.outputs.masses import masses
from sbfkit.engine.outputs.result_groups import CELLS, stored_variables
from sbfkit.engine.problem.problem import Problem
from sbfkit.tables import Rows

REGION = "region"


def read_truth(problem: Problem) -> xr.Dataset | None:
    """The spec's `truth` on the grid, with the parameters that its metadata state."""
    if problem.spec.truth is None:
        return None
    with located("truth"):
        rows = problem.spec.truth.read()
        if (truth := _on_grid(problem, rows, rows.meta)) is None:
            raise InputError(f"{rows.label}: needs age_gyr, feh and born in every row, and some births on the grid")
    return truth


def read_region_truths(problem: Problem) -> dict[str, xr.Dataset]:
    """By the names in the column `region` of the spec's `truth`, if it has one. Each may have parameters of its own."""
    if problem.spec.truth is None or not (rows := problem.spec.truth.read()).has(REGION):
        return {}
    names, which = np.unique(rows.texts(REGION), return_inverse=True)
    own = rows.meta.get("regions", {})
    each = {
        n: _on_grid(problem, rows.take(which == k, REGION), {**rows.meta, **own.get(n, {})})
        for k, n in enumerate(names)
    }
    return {name: truth for name, truth in each.items() if truth is not None}


def _on_grid(problem: Problem, rows: Rows, stated: Mapping[str, Any]) -> xr.Dataset | None:
    """None if a value is missing, or there are no births."""
    spec, (age, feh, born) = problem.spec, (rows.numbers(name) for name in ("age_gyr", "feh", "born"))
    counts = np.histogram2d(age, feh, (spec.grid.age.bounds, spec.grid.feh.bounds), weights=born)[0]
    if not np.isfinite([age, feh, born]).all() or not counts.sum() > 0:
        return None
    known = problem.parameters.declared.keys() - problem.parameters.coefficient_names
    values = {name: float(value) for name, value in stated.items() if name in known and isinstance(value, int | float)}
    scalars = {name: value for name, value in values.items() if name in problem.parameters.names}
    variables = {"born": (CELLS, counts)} | stored_variables({name: ((), value, {}) for name, value in scalars.items()})
    if values.keys() == known:
        found = masses(problem.population, counts[None], [values])
        variables |= {name: (CELLS[: array.ndim - 1], array[0]) for name, array in found.items()}
    return xr.Dataset(variables, {"age": spec.grid.age.centres, "feh": spec.grid.feh.centres})
