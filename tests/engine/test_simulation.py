import numpy as np
import pytest
from astropy.table import Table
from scipy import stats

from sbfkit.core.errors import InputError
from sbfkit.core.spec import Spec
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.outputs.truth import read_truth
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.simulation.mock import simulate
from tests.specs import (
    GREEN,
    GRID,
    RED,
    assembled,
    even_history,
    photometry,
    small,
    spectroscopy,
    with_catalog,
)


def test_births_follow_the_imf_the_binaries_and_the_spreads():
    sightline = {"distance_spread": {"normal": (0, 0.2)}, "extinction_spread": {"uniform": (0, 0.3)}}
    births = simulate(
        small(born=5000, true={"imf_slope": -2.5}, binaries={"fraction": 0.3}, sightline=sightline)
    ).births
    paired = births.mass_ratio > 0
    assert stats.binomtest(paired.sum(), len(births), 0.3).pvalue > 1e-3
    for values, expected in (
        (births.mass, stats.truncpareto(1.5, 1.3 / 0.4, scale=0.4)),
        (births.mass_ratio[paired], stats.uniform()),
        (births.extra_distance, stats.norm(0, 0.2)),
        (births.extra_av, stats.uniform(0, 0.3)),
    ):
        assert stats.kstest(values, expected.cdf).pvalue > 1e-3


def test_each_field_has_the_stars_that_its_area_and_response_predict():
    shallow = photometry(name="shallow", area=2.5, cuts={}, noise={"kind": "wfc3-bulge", "scale": 20.0})
    sections = {"imf": {"slope": -1.0}, "binaries": {"fraction": 0.4}}
    mock = simulate(small(photometry(), shallow, spectroscopy(), born=60_000, stars={"targets": 33}, **sections))
    assert len(mock.catalogs["targets"]) == 33
    few = [dict(one) | {"catalog": mock.catalogs[one.name][:20]} for one in mock.spec.observations[:2]]
    posterior = assembled(mock.spec.changed(observations=few))[1]
    for one in posterior.predict(State(np.zeros(0), np.zeros(0), np.full(4, 15_000))):
        assert abs(len(mock.catalogs[one.term.name]) - one.expected) < 4 * np.sqrt(one.expected)


def test_a_saved_mock_keeps_its_catalogs_and_its_truth(tmp_path):
    mock = simulate(small(photometry(name="a/b"), spectroscopy(), true={"imf_slope": -1.3}), seed=5)
    mock.save(tmp_path / "mock")
    spec = Spec.load((tmp_path / "mock").rename(tmp_path / "moved") / "run.toml")
    problem = Problem.of(spec)
    truth = read_truth(problem)
    old, rich = mock.births.age_gyr > 10, mock.births.feh > -0.8
    np.testing.assert_array_equal(truth["born"].values.ravel(), np.bincount(2 * old + rich))
    assert (float(truth["imf_slope"]), spec.seed) == (-1.3, 5)
    assert float(truth["mass_per_born"]) == problem.population.mass_per_born(mock.values)
    np.testing.assert_array_equal(problem.datasets[0].sample.values[:, 1], mock.catalogs["a/b"][RED])
    np.testing.assert_array_equal(problem.datasets[1].sample.values[:, 0], mock.catalogs["targets"]["feh"])


def test_a_saved_mock_keeps_filter_curves_that_were_in_memory(tmp_path):
    wavelength, throughput = np.linspace(5000, 7000, 41), np.sin(np.linspace(0, np.pi, 41)).round(4)
    curves = {
        name: Table({"wavelength_angstrom": wavelength + shift, "throughput": throughput})
        for name, shift in (("Mine/V", 0), ("Mine_V", 500))
    }
    mock = simulate(small(library={"corrections": {"curves": curves}}))
    saved = Spec.load(mock.save(tmp_path / "mock")).library.corrections.curves
    for name, table in curves.items():
        np.testing.assert_array_equal(saved[name].read().numbers("wavelength_angstrom"), table["wavelength_angstrom"])


def test_the_seed_decides_the_catalog():
    one, same, other = (simulate(small(), seed).catalogs["field"][RED][:50] for seed in (1, 1, 2))
    assert (one == same).all() and (one != other).all()


def test_a_mock_of_a_real_catalog_passes_its_quality_cuts():
    table = simulate(small()).catalogs["field"]
    table["sharp"], table["kind"] = 0.15, "star"
    mock = simulate(with_catalog(small(), {"table": table, "where": {"sharp": (0.1, 0.2), "kind": "star"}}))
    assert len(Problem.of(mock.spec).datasets[0].sample.values) == len(mock.catalogs["field"])


def test_true_extinction_applies_where_the_fit_assumes_none():
    stated, assumed = small(sightline={"extinction_av": 0.5}), small(true={"extinction_av": 0.5})
    np.testing.assert_array_equal(*(simulate(spec).catalogs["field"][GREEN] for spec in (stated, assumed)))


@pytest.mark.parametrize(
    ("simulation", "message"),
    [
        ({"parameters": {"imf_slop": -1}}, 'Did you mean "imf_slope"'),
        ({"parameters": {"binary_fraction": 40}}, "binary_fraction.*between 0 and 1"),
        ({"parameters": {"extinction_av": -0.1}}, "extinction_av.*between 0 and"),
        ({"parameters": {"extinction_av": 30}}, "reddening tables"),
        ({"stars": {"field": 10}}, "no observation of free area"),
        ({"history": {"kind": "bulge"}}, "outside the grid"),
        ({"born": 1e-6}, "no simulated star"),
    ],
)
def test_a_bad_simulation_is_refused(simulation, message):
    with pytest.raises(InputError, match=message):
        simulate(small().changed(simulation={"born": 500, "history": even_history(GRID)} | simulation))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"age_gyr": 0}, "parameters.age_gyr: must be above 0"),
        ({"age_gyr": 3}, "simulation.parameters: 100% of the stars lie outside the grid"),
        ({"age_spread": -0.1}, "parameters.age_spread: must lie between 0 and"),
        ({"model_error_field": -0.1}, "parameters.model_error_field: must lie between 0 and"),
    ],
)
def test_a_cluster_with_impossible_true_values_is_refused(parameters, message):
    spec = small(photometry(model_error={"uniform": (0, 0.1)}), prior={"kind": "cluster"})
    with pytest.raises(InputError, match=message):
        simulate(spec.changed(simulation={"born": 500, "parameters": parameters}))


@pytest.mark.parametrize(
    ("second", "stars", "refusal"),
    [
        (photometry(name="wide", area=1e7), {}, r"observations\[1\].area.*limit is 50,000,000"),
        (spectroscopy(), {"targets": 10**10}, "simulation.stars.targets.*20,000,000"),
        (spectroscopy(), {"targets": 10**7}, "limit of 10,000,000 births"),
    ],
)
def test_a_simulation_beyond_the_limits_is_refused_at_once(second, stars, refusal):
    with pytest.raises(InputError, match=refusal):
        simulate(small(photometry(), second, stars=stars))
