import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from sbfkit import InputError
from sbfkit.results import Band
from sbfkit.results.intervals import geometric_median
from tests.results.synthetic import plain

AGES = np.array([1.0, 1.5, 3.0, 7.0, 11.0])
FEH = np.array([-2.0, -1.5, 0.0])
# 1,000 stars per Gyr, uniform in [Fe/H], on unequal cells.
CONSTANT = 1000 * np.outer(np.diff(AGES), np.diff(FEH) / 2)


def medians(result):
    return {name: entry["median"] for name, entry in result.summary["derived"].items()}


def test_a_constant_history_has_its_closed_form_summaries():
    expected = {"born_total": 1e4, "mass_formed": 5e3, "tau50": 6, "tau90": 2, "median_age_gyr": 6}
    assert medians(plain(CONSTANT, AGES, FEH)) == pytest.approx(expected | {"median_feh": -1})


def test_a_constant_history_has_its_closed_form_tables():
    tables = plain(CONSTANT, AGES, FEH).tables
    assert_allclose(tables["sfh"]["sfr"].quantity.to_value("solMass / Gyr"), 500)
    assert_allclose(tables["sfh"]["birth_rate"], 1000)
    assert_allclose(tables["cumulative_sfh"]["fraction_older"], (11 - AGES) / 10)
    assert_allclose(tables["mdf"]["density"], 0.5)
    assert_allclose(tables["amr"]["feh_map"], -1)
    assert_allclose(tables["amr"]["dispersion_map"], 2 / np.sqrt(12))
    cells = tables["cells"]
    areas = (cells["age_max"] - cells["age_min"]) * (cells["feh_max"] - cells["feh_min"])
    assert_allclose(cells["born_map"], 500 * areas)
    assert cells["mass_formed_mean"].sum() == pytest.approx(5000)


def test_an_exponential_history_on_logarithmic_cells():
    edges, scale = np.geomspace(0.01, 14, 400), 3.0
    found = medians(plain(np.diff(np.exp(edges / scale))[:, None], edges, [-1.1, -0.9]))
    first, last = np.exp(edges[[-1, 0]] / scale)
    for name, share in (("tau50", 0.5), ("tau90", 0.9)):
        assert found[name] == pytest.approx(scale * np.log(first - share * (first - last)), abs=0.005)
    assert found["median_feh"] == pytest.approx(-1)


def test_empty_ages_have_no_metallicity():
    amr = plain([[0, 0], [4, 0], [0, 0], [0, 4]], AGES, FEH).tables["amr"]
    assert_allclose(amr["feh"], [np.nan, -1.75, np.nan, -0.75])


def test_intervals_are_percentiles_and_mass_is_taken_draw_by_draw():
    ramp = np.linspace(1, 2, 202).reshape(2, 101)
    born = ramp[..., None, None] * CONSTANT
    summary = plain(born, AGES, FEH, mass_per_born=1 / ramp, imf_slope=-ramp).summary
    assert summary["parameters"] == {"imf_slope": pytest.approx({"median": -1.5, "low": -1.84, "high": -1.16})}
    assert summary["derived"]["born_total"] == pytest.approx({"median": 15000, "low": 11600, "high": 18400})
    assert summary["derived"]["mass_formed"] == pytest.approx({"median": 1e4, "low": 1e4, "high": 1e4})


def test_the_geometric_median_minimises_the_summed_distance():
    points = np.random.default_rng(0).lognormal(size=(200, 5))
    best = minimize(lambda x: np.linalg.norm(points - x, axis=1).sum(), np.ones(5)).x
    assert_allclose(geometric_median(points), best, atol=1e-4)
    assert_allclose(Band.of(points).median, best, atol=1e-4)


@pytest.mark.parametrize(
    ("points", "expected"),
    [([[-1, 0], [1, 0], [0, 5]], [0, 3**-0.5]), ([[0], [1], [50]], [1]), ([[2, 3]], [2, 3])],
    ids=["Fermat point", "on a draw", "one draw"],
)
def test_known_geometric_medians(points, expected):
    assert_allclose(geometric_median(np.array(points, dtype=float)), expected, atol=1e-4)


def test_mean_rates_weigh_each_cell_by_its_time_in_the_span():
    edges = np.array([0.004, 0.008, 0.05, 0.5, 2.0])
    rates = np.array([4.0, 1.0, 2.0, 3.0])
    result = plain(2e9 * (rates * np.diff(edges))[:, None], edges, [0, 1])
    assert medians(result)["sfr_10myr"] == pytest.approx((4 * 4 + 1 * 2) / 6)
    assert medians(result)["sfr_100myr"] == pytest.approx((4 * 4 + 1 * 42 + 2 * 50) / 96)
    assert_allclose(result.history.mean_sfr(0.25, 1.0), (2 * 0.25 + 3 * 0.5) / 0.75, rtol=1e-6)
    with pytest.raises(InputError, match="the younger first"):
        result.history.mean_sfr(1.0, 0.25)
