import numpy as np
from astropy.table import Table

from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.outputs.star_table import star_table
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.simulation.mock import simulate
from tests.specs import BANDS, assembled, photometry, small, with_catalog

GRID = {
    "mass": {"min": 0.4, "max": 1.3},
    "age": {"edges": [6.0, 8.0, 10.0, 12.0]},
    "feh": {"edges": [-1.0, -0.85, -0.7, -0.55, -0.4]},
}


def test_the_table_is_calibrated_against_the_true_stars():
    observation, rng = photometry(bands=BANDS, cuts={}, outliers=True), np.random.default_rng(0)
    spec = small(observation, born=900, grid=GRID, imf={"slope": -1.0}, binaries={"fraction": 0.4})
    mock, problem = simulate(spec), Problem.of(spec)
    true = problem.population.observe(mock.births, problem.datasets[0].photometer, mock.values)[1]
    errors = problem.datasets[0].observation.blur().errors(true.magnitudes).draw(rng)
    strays = np.array([[4.0, 4.5, 5.0], [9.0, 5.0, 2.0]])
    catalog = Table(np.vstack([true.magnitudes.values + errors, strays]), names=BANDS)
    problem, posterior = assembled(with_catalog(spec, catalog, completeness={"kind": "complete"}))
    table = star_table(problem, posterior, 0, [State(np.zeros(0), np.array([0.003, 1e-6]), np.ones(12))])
    assert (table["p_contaminant"][-2:] > 0.999).all() and table["p_contaminant"][:-2].mean() < 0.005
    table = table[:-2]
    for name, values in (("age", true.age_gyr), ("feh", true.feh)):
        pulls = (table[name] - values) / table[f"{name}_sd"]
        assert abs(pulls.mean()) < 0.15 and 0.85 < pulls.std() < 1.15, name
        telling = np.argsort(table[f"{name}_sd"])[:20]
        assert np.std((table[name] - values)[telling]) < 0.7 * values.std(), name
    miss = np.log(table["initial_mass"] / true.mass)
    assert abs(miss.mean()) < 0.004 and miss.std() < 0.04
    for group in np.array_split(np.argsort(table["p_binary"]), 4):
        chance = table["p_binary"][group]
        assert abs((true.mass_ratio[group] > 0).sum() - chance.sum()) < 4 * np.sqrt(chance @ (1 - chance))
