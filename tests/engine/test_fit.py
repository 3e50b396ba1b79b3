"""Whole fits of small mocks."""

import numpy as np
import pytest
import xarray as xr
from astropy.table import Table, vstack

from sbfkit.engine.fit import fit
from sbfkit.engine.simulation.mock import simulate
from tests.specs import BANDS, GREEN, RED, mocked, photometry, small, spectroscopy, with_catalog

QUICK = {"prior": {"kind": "flat"}, "sampler": {"chains": 2}}


def assert_recovered(draws, truth):
    assert abs(float(draws.mean()) - truth) < 3.5 * float(draws.std())


def test_fields_of_known_and_free_area_and_targets_share_one_population():
    wide = photometry(name="wide", area=3, cuts={RED: (0, 4.5)})
    fields = photometry(), wide, photometry(name="other"), spectroscopy(selection={RED: (3, 6)})
    stars = {"other": 150, "targets": 50}
    result = fit(mocked(*fields, born=800, stars=stars, true={"imf_slope": -1.5}, **QUICK))
    draws = result.data["posterior"]
    assert result.summary["converged"] and result.summary["stars"]["other"]["used"] == 150
    assert result.summary["goodness_of_fit"]["p_value"] > 0.001
    assert_recovered(draws["imf_slope"], -1.5)
    assert_recovered(total := draws["born"].sum(("age", "feh")), 800)
    assert total.std() < 60
    for cell in draws["born"].values.reshape(-1, 4).T:
        assert_recovered(cell, 200)


def test_distance_and_dust_are_found_from_a_start_that_is_off():
    true = {"distance_modulus": 0.12, "extinction_av": 0.2}
    sightline = {"distance_modulus": {"uniform": (-0.3, 0.3)}, "extinction_av": {"uniform": (0, 0.6)}}
    result = fit(mocked(photometry(bands=BANDS), true=true, sightline=sightline, **QUICK))
    assert result.summary["converged"]
    for name, value in true.items():
        assert_recovered(result.data["posterior"][name], value)
        assert result.data["posterior"][name].std() < 0.03


def test_binaries_and_a_foreground_are_recovered():
    rng = np.random.default_rng(0)
    red = rng.uniform(2, 6.4, 560)
    strangers = Table({GREEN: red + rng.normal(1, 0.3, red.size), RED: red})
    spec = mocked(born=1200, binaries={"fraction": {"uniform": (0, 1)}}, true={"binary_fraction": 0.3}, **QUICK)
    catalog = vstack([spec.observations[0].catalog.table, strangers[:60]])
    result = fit(with_catalog(spec, catalog, foreground=strangers[60:]))
    draws = result.data["posterior"]
    assert result.summary["converged"]
    assert_recovered(draws["binary_fraction"], 0.3)
    assert_recovered(draws["foreground_share_field"], 60 / len(catalog))
    assert_recovered(draws["born"].sum(("age", "feh")), 1200)


def test_a_wrong_model_and_a_capped_run_are_both_reported():
    spec = mocked(photometry(outliers=True), born=1500, sightline={"distance_spread": {"normal": (0, 0.3)}})
    summary = fit(spec.changed(sightline={}, sampler={"chains": 2, "max_draws": 10})).summary
    assert not summary["converged"] and summary["goodness_of_fit"]["p_value"] < 0.01
    for words in ("NOT CONVERGED", "does not reproduce"):
        assert any(words in warning for warning in summary["warnings"])


def test_a_saved_result_reruns_from_its_own_folder(tmp_path):
    result = fit(simulate(small(photometry(outliers=True), born=300, sampler={"kind": "none"})).spec)
    result.save(tmp_path / "out", figures=False)
    xr.testing.assert_equal(fit(tmp_path / "out" / "run.toml").data, result.data)


@pytest.mark.parametrize("prior", ["log-gaussian", "lomax", "parametric"])
def test_one_cell_and_a_handful_of_stars(prior):
    grid = {"mass": {"min": 0.4, "max": 1.3}, "age": {"edges": [9.0, 10.0]}, "feh": {"edges": [-1.0, -0.9]}}
    result = fit(mocked(photometry(outliers=True), born=12, grid=grid, prior={"kind": prior}, sampler={"chains": 2}))
    assert result.summary["converged"]
    assert_recovered(result.data["posterior"]["born"], 12)


def test_a_catalog_in_which_no_star_has_every_band_gets_no_verdict(tmp_path):
    spec = mocked(photometry(bands=BANDS), born=400, sampler={"kind": "none"})
    catalog = spec.observations[0].catalog.table.copy()
    catalog[BANDS[0]][::2], catalog[BANDS[1]][1::2] = np.nan, np.nan
    result = fit(with_catalog(spec, catalog, missing_bands="keep"), tmp_path / "out")
    assert result.summary["goodness_of_fit"]["p_value"] is None
    assert any("is not tested" in warning for warning in result.warnings)
    assert "consistent with the model" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
