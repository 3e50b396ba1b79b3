"""The known truth of a simulated catalog, as the group `truth` of posterior.nc."""

import numpy as np
import xarray as xr

from sbfkit.core.errors import InputError, located
from sbfkit.engine.outputs.masses import masses
from sbfkit.engine.outputs.result_groups import CELLS, stored_variables
from sbfkit.engine.problem.problem import Problem


def read_truth(problem: Problem) -> xr.Dataset | None:
    """The spec's `truth` on the grid, with the parameters that its metadata state."""
    spec = problem.spec
    if spec.truth is None:
        return None
    with located("truth"):
        rows = spec.truth.read()
        age, feh, born = (rows.numbers(name) for name in ("age_gyr", "feh", "born"))
        counts = np.histogram2d(age, feh, (spec.grid.age.bounds, spec.grid.feh.bounds), weights=born)[0]
        if not np.isfinite([age, feh, born]).all() or not counts.sum() > 0:
            raise InputError(f"{rows.label}: needs age_gyr, feh and born in every row, and some births on the grid")
    known = problem.parameters.declared.keys() - problem.parameters.coefficient_names
    values = {
        name: float(value) for name, value in rows.meta.items() if name in known and isinstance(value, int | float)
    }
    scalars = {name: value for name, value in values.items() if name in problem.parameters.names}
    variables = {"born": (CELLS, counts)} | stored_variables({name: ((), value, {}) for name, value in scalars.items()})
    if values.keys() == known:
        found = masses(problem.population, counts[None], [values])
        variables |= {name: (CELLS[: array.ndim - 1], array[0]) for name, array in found.items()}
    return xr.Dataset(variables, {"age": spec.grid.age.centres, "feh": spec.grid.feh.centres})
