"""Reading each star's parallax and A_V, and the true distance that they imply."""

import re

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.core.errors import collect_warnings
from sbfkit.engine.problem.problem import Problem
from sbfkit_plugins.observations.distances.columns import MAG_PER_LN, Parallax, Sightings
from sbfkit_plugins.observations.distances.lutz_kelker import true_modulus
from sbfkit_plugins.observations.distances.strata import MOST_STRATA, stratify
from tests.specs import GREEN, RED, photometry, small

PARALLAX = {"column": "plx", "error": "e_plx"}
COUNT = 400


def stars():
    rng = np.random.default_rng(0)
    absolute, parallax = np.linspace(3, 6, COUNT), rng.uniform(10, 40, COUNT)
    modulus = 10 - 5 * np.log10(parallax)
    columns = {GREEN: absolute + modulus + 0.7, RED: absolute + modulus, "plx": parallax, "e_plx": np.full(COUNT, 0.1)}
    return Table(columns | {"snr": parallax / 0.1, "mu": modulus, "e_mu": MAG_PER_LN * 0.1 / parallax})


def read(table, **keys):
    keys = {"catalog": {"table": table}, "cuts": {}, "absolute_cuts": {RED: (0, 6.5)}, "parallax": PARALLAX} | keys
    return Problem.of(small(photometry(**keys))).datasets[0]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"parallax": {"column": "plx", "signal_to_noise": "snr"}},
        {"parallax": {"column": "plx", "error": 0.1}},
        {"parallax": None, "modulus": {"column": "mu", "error": "e_mu"}},
    ],
)
def test_every_way_to_state_a_distance_gives_the_same_stars(keys):
    table, dataset = stars(), read(stars(), **keys)
    np.testing.assert_allclose(dataset.sample.values, np.linspace([3.7, 3], [6.7, 6], COUNT))
    np.testing.assert_allclose(dataset.blur.stars.modulus_error, table["e_mu"])


def test_a_stated_unit_is_followed():
    table = stars()
    for name in ("plx", "e_plx"):
        table[name] = table[name] / 1000
        table[name].unit = "arcsec"
    np.testing.assert_allclose(read(table).sample.values, read(stars()).sample.values)


@pytest.mark.parametrize(("factor", "unit"), [(1e-3, "in arcseconds"), (1e3, "in microarcseconds")])
@pytest.mark.parametrize("error", [{"error": "e_plx"}, {"signal_to_noise": "snr"}])
def test_parallaxes_in_another_unit_are_refused(factor, unit, error):
    table = stars()
    table["plx"] *= factor
    table["e_plx"] *= factor
    with pytest.raises(sbfkit.InputError, match=unit):
        read(table, parallax={"column": "plx", "range": (10, np.inf)} | error)


def test_stars_without_a_good_parallax_are_dropped_and_counted():
    table = stars()
    table["plx"][[5, 105, 205, 305]] = np.nan, 0, -3, 9
    table["e_plx"][[55, 355]] = np.nan, 8
    with collect_warnings() as warnings:
        dropped = read(table, parallax=PARALLAX | {"range": (10, np.inf)}).sample.rows.dropped
    assert dropped == {"no distance": 4, "range": 1, "poor distance": 1}
    assert not any("unevenly" in one for one in warnings)


def test_an_uneven_loss_is_warned_of():
    table = stars()
    table["e_plx"][table[RED] > 9.5] = 5
    with collect_warnings() as warnings:
        read(table)
    assert any("unevenly" in one and "of those with WFC3/F" in one for one in warnings), warnings


def test_each_stars_dust_is_taken_off():
    table = stars()
    table["av"] = np.linspace(0, 2, COUNT)
    table[GREEN] += 1.05 * table["av"]
    table[RED] += 0.6 * table["av"]
    table["av"][7] = -99
    sample = read(table, extinction={"column": "av"}, extinction_ratios={GREEN: 1.05, RED: 0.6}).sample
    np.testing.assert_allclose(sample.values, np.delete(read(stars()).sample.values, 7, axis=0), atol=1e-6)
    assert sample.rows.dropped == {"no extinction": 1}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"parallax": {"column": "plx"}}, "exactly one of"),
        ({"parallax": {"column": "plx", "error": "parallax_over_error"}}, "signal_to_noise"),
        ({"parallax": PARALLAX | {"sky_deg2": 100}}, "`range`"),
        ({"parallax": PARALLAX | {"range": (100, 200)}}, "Widen `range`"),
        ({"parallax": None}, "absolute magnitudes need"),
        ({"modulus": {"column": "mu", "error": 0}}, "Keep one"),
        ({"absolute_cuts": {RED: (-5, -4)}}, "absolute_cuts: no star"),
        ({"noise": {"kind": "wfc3-bulge", "scale": {"uniform": (1, 2)}}}, "cannot be fitted"),
    ],
)
def test_bad_input_is_explained(keys, words):
    with pytest.raises(sbfkit.InputError, match=words):
        read(stars(), **keys)


@pytest.mark.parametrize("growth", [2, 3])
def test_the_true_modulus_is_that_of_simulated_stars(growth):
    rng = np.random.default_rng(0)
    true = 10 / (2.5 * rng.random(3_000_000) ** (1 / growth))
    errors = -MAG_PER_LN * np.log(true / 10)[np.abs(rng.normal(true, 1) - 10) < 0.1]
    star = Sightings(*np.array([[5.0], [MAG_PER_LN * 0.1], [0], [0]]))
    mean, variance = true_modulus(Parallax(**PARALLAX), star, growth)
    assert mean == pytest.approx(errors.mean(), abs=0.008) and mean > 0.07
    assert variance**0.5 == pytest.approx(errors.std(), rel=0.03)


def test_a_few_poor_stars_get_a_stratum_of_their_own():
    variances = np.full((1000, 2), 0.005**2)
    variances[:15, 1] = 0.2**2
    assert list(np.bincount(stratify(variances))) == [985, 15]
    assert stratify(np.geomspace(1e-4, 10, 2000).reshape(-1, 2)).max() == MOST_STRATA - 1


def test_the_starter_reads_what_its_query_asks_for(tmp_path):
    spec = sbfkit.Spec.load(sbfkit.init(tmp_path / "near.toml", purpose="gaia"))
    asked = (tmp_path / "near.adql").read_text().partition("SELECT")[2].partition("FROM")[0]
    names, table = [part.split()[-1] for part in re.sub(r"\(.*\)", "", asked).split(",")], stars()
    known = {"phot_g_mean_mag": table[RED], "bp_rp": table[GREEN] - table[RED], "parallax": table["plx"]}
    Table({name: known.get(name, np.full(COUNT, 0.01)) for name in names}).write(spec.observations[0].catalog.path)
    with collect_warnings():
        assert len(Problem.of(spec).datasets[0].sample.values) == np.sum(np.linspace(3, 6, COUNT) <= 5.5)
