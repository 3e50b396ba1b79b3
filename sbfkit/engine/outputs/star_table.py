"""What the posterior says of each star."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from astropy.table import Column, Table

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.outputs.library_scales import ScaleErrors
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import idle_workers
from sbfkit.engine.stars.cluster import ClusterCohort


def _lowest_feh(problem: Problem) -> float:
    """[Fe/H] is measured from here, since a moment must be positive."""
    return float(problem.spec.grid.feh.bounds[0] - 1)


def _cell_moments(problem: Problem, state: State) -> FloatArray:
    """For each entry of `born`: the mean age of its stars and the mean square, and likewise for [Fe/H]."""
    centres, variances = ScaleErrors(problem).moments(state.theta)
    centres[1] -= _lowest_feh(problem)
    return np.stack([centres, centres**2 + variances], axis=1).reshape(4, -1)


def _summed_moments(
    problem: Problem, posterior: Posterior, index: int, states: Sequence[State]
) -> dict[str, FloatArray]:
    """By quantity: each star's mean, times its chance of being no contaminant, summed over `states`.

    The quantity "one" gives that chance itself.
    """
    population = problem.population
    mass = np.tile(np.exp(population.log_mass), population.channels)
    binary = np.repeat([0.0, 1.0][: population.channels], population.log_mass.size)

    def moments(state: State) -> dict[str, FloatArray]:
        # Each mean is the likelihood with the quantity multiplied into the IMF's weights, or into the births.
        in_weights: dict[str, FloatArray | float] = {"one": 1.0, "mass": mass, "binary": binary}
        in_births = dict(zip(("age", "age²", "feh", "feh²"), _cell_moments(problem, state), strict=True))
        if problem.cluster:
            in_births["cluster"] = problem.cohorts.within(ClusterCohort)
        prediction = list(posterior.predict(state))[index]
        found = {name: prediction.moment(factor, 1.0) for name, factor in in_weights.items()}
        found |= {name: prediction.moment(1.0, factor) for name, factor in in_births.items()}
        return {name: (moment / prediction.density).astype(np.float32) for name, moment in found.items()}

    sums = defaultdict[str, FloatArray](lambda: np.zeros(len(problem.datasets[index].sample.values)))
    for part in idle_workers().each(moments, states):
        for name, moment in part.items():
            sums[name] += moment
    return dict(sums)


def star_table(problem: Problem, posterior: Posterior, index: int, states: Sequence[State]) -> Table:
    """For one observation: each star's mass, age and [Fe/H] if it is a member, averaged over `states`."""
    sample, sums = problem.datasets[index].sample, _summed_moments(problem, posterior, index, states)
    with np.errstate(all="ignore"):
        mean = {name: np.where(sums["one"] > 0, summed / sums["one"], np.nan) for name, summed in sums.items()}
    age_variance, feh_variance = (
        np.maximum(mean[f"{name}²"] - mean[name] ** 2, 0) + of_scale
        for name, of_scale in zip(("age", "feh"), ScaleErrors(problem).variances(mean["age"]), strict=True)
    )
    table = Table([Column(sample.rows.row_numbers, "row", description="In the catalog's rows of data, from 1")])
    for name, values in zip(sample.quantities, sample.values.T, strict=True):
        table[name] = values

    def add(name: str, values: FloatArray, meaning: str, unit: str | None = None) -> None:
        table.add_column(Column(values.astype(np.float32), name, unit=unit, description=meaning), rename_duplicate=True)

    add("initial_mass", mean["mass"], "Posterior mean; of the primary in a binary", "solMass")
    add("age", mean["age"], "Posterior mean", "Gyr")
    add("age_sd", np.sqrt(age_variance), "Posterior standard deviation", "Gyr")
    add("feh", mean["feh"] + _lowest_feh(problem), "Posterior mean", "dex")
    add("feh_sd", np.sqrt(feh_variance), "Posterior standard deviation", "dex")
    add("p_binary", np.clip(mean["binary"], 0, 1), "Chance of a companion, if a member")
    add("p_contaminant", np.clip(1 - sums["one"] / len(states), 0, 1), "Chance of being an outlier or foreground")
    if problem.cluster:
        add("p_member", np.clip(sums["cluster"] / len(states), 0, 1), "Chance of being of the cluster")
    return table
