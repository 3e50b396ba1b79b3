import numpy as np
import pytest
from astropy.table import Table
from scipy.spatial import KDTree

import sbfkit
from sbfkit.commands.tools.planning import SCATTER, SHIFT, _spread_evenly
from sbfkit.plugin import Observation
from tests.commands.tools import small
from tests.commands.tools.small import BANDS, I

UNTESTED = {"noise": {"kind": "artificial-stars", "path": "not yet.dat"}}


def values(table):
    return np.column_stack([table[band] for band in BANDS])


@pytest.mark.parametrize(("modulus", "av"), [(18, 0), (21, 1), (18, 1)])
def test_the_list_covers_mocks_at_the_ends_of_the_priors(modulus, av):
    sightline = {
        "distance_modulus": {"uniform": [18, 21]},
        "extinction_av": {"uniform": [0, 1]},
        "distance_spread": {"normal": [0, 0.2]},
    }
    shared = {"sightline": sightline, "binaries": {"fraction": 0.5}}
    listed = sbfkit.plan_asts(small.spec(UNTESTED | {"cuts": {I: (0, 26)}}, **shared), stars=20_000)
    exact = {"noise": {"kind": "wfc3-bulge", "scale": 1e-6}, "completeness": {"kind": "complete"}}
    truth = {
        "born": 5000,
        "history": {"kind": "constant"},
        "parameters": {"distance_modulus": modulus, "extinction_av": av},
    }
    mock = sbfkit.simulate(small.spec(exact | {"cuts": {I: (0, 26)}}, simulation=truth, **shared))
    assert KDTree(values(listed)).query(values(mock.catalogs["field"]), p=np.inf)[0].max() < 0.1
    assert 26.5 < listed[I].max() < 28


def test_tests_of_the_list_satisfy_a_fit(tmp_path):
    stars = small.catalog().copy()
    for _ in range(10):
        stars.add_row([-6.0, -6.0])  # Brighter than any model.
    photometry = {
        "catalog": stars,
        "noise": {"kind": "artificial-stars", "path": tmp_path / "fake", "sign": "output-input"},
    }
    sbfkit.plan_asts(small.spec(photometry), tmp_path / "list.csv", stars=3000)
    true = values(Table.read(tmp_path / "list.csv"))
    np.savetxt(tmp_path / "fake", np.hstack([true, np.random.default_rng(0).normal(0, 0.02, true.shape)]))
    assert sbfkit.check(small.spec(photometry)).warnings == []


def test_one_of_several_fields_is_chosen():
    spec = small.spec(others=[small.PHOTOMETRY | {"name": "acs", "bands": ["ACS/F606W", "ACS/F814W"], "cuts": {}}])
    with pytest.raises(sbfkit.InputError, match=r"--observation.*acs, field"):
        sbfkit.plan_asts(spec)
    assert sbfkit.plan_asts(spec, observation="acs", stars=1).colnames == ["ACS/F606W", "ACS/F814W"]


def test_cuts_far_from_every_model():
    with pytest.raises(sbfkit.InputError, match="no model star comes near"):
        sbfkit.plan_asts(small.spec({"cuts": {I: (20, 26)}}))


def test_the_cuts_of_an_outside_observation_are_its_magnitude_limits():
    class Outside(Observation):
        kind: str = "outside-with-cuts"
        cuts: dict[str, tuple[float, float]]

        def read(self, rows): ...
        def selection(self, points): ...
        def likelihood(self, sample, points): ...
        def simulate(self, points, rng): ...

    assert Outside(name="own", cuts={"V": (20, 25)}).magnitude_limits() == {"V": (20, 25)}


def test_a_colour_gets_the_margin_of_one_band_and_not_the_shift_in_brightness():
    star, bands = np.array([[20.0, 1.0]]), (I, " - ".join(BANDS))
    spread = np.ptp(_spread_evenly(star, bands, 2000, np.random.default_rng(0)), axis=0)
    np.testing.assert_allclose(spread, [2 * (SHIFT + SCATTER), 2 * SCATTER], rtol=0.05)
