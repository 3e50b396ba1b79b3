"""Where a band's magnitudes and extinction come from, and what the user is told of that."""

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.core.errors import collect_warnings
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.bands import SUN, BandFinder
from sbfkit.plugin import Coverage, FitWarning, InputError
from sbfkit_plugins.corrections import Marcs
from sbfkit_plugins.libraries import Dartmouth, Parsec
from tests.plugins.libraries import toy
from tests.specs import GRID, mocked, photometry, small, with_catalog


def parsec_with(folder, system, columns):
    text = toy.parsec().replace("Gaia EDR3 (all Vegamags)", system).replace("G_BPmag G_RPmag", columns)
    (path := folder / "isochrones.dat").write_text(text)
    return BandFinder(Parsec(path=path).load(Coverage()), Marcs())


def per_av(band):
    return float((band.dimmed(*SUN, 0.0) - band.dimmed(*SUN, 0.1))[0] / 0.1)


def test_a_filters_name_is_never_taken_for_its_wavelength():
    band = BandFinder(Dartmouth().load(Coverage((10, 10), (0, 0))), Marcs()).find("WFC3/F350LP", "vega", None, True)
    assert per_av(band) == pytest.approx(0.92, abs=0.04)


@pytest.mark.parametrize(
    ("system", "columns", "name", "expected"),
    [
        ("HST/ACS WFC", "F606W_fSBmag F814W_fSBmag", "ACS/F606W", "vega"),
        ("Gaia EDR3 (all Vegamags)", "G_fSBmag G_BP_fSBmag", "Gaia/G", "vega"),
        ("Pan-STARRS1", "gP1mag rP1mag", "PS1/g", "ab"),
        ("SDSS ugriz + 2MASS JHKs", "gmag Jmag", "SDSS/g", "ab"),
        ("SDSS ugriz + 2MASS JHKs", "Jmag gmag", "2MASS/J", "vega"),
    ],
)
def test_a_files_own_column_is_used_in_its_own_system(tmp_path, system, columns, name, expected):
    finder = parsec_with(tmp_path, system, columns)
    band = finder.find(name, finder.system_of(name, "usual"), None, True)
    np.testing.assert_array_equal(band.column, finder.isochrones.magnitudes[columns.split()[0]])
    assert band.system == expected and columns.split()[0] in band.origin.magnitudes and 0.25 < per_av(band) < 1.3


def test_a_column_of_no_known_curve_needs_its_extinction(tmp_path):
    finder = parsec_with(tmp_path, "A measurement of our own", "F350Xmag F900Xmag")
    with pytest.raises(InputError, match=r"extinction_ratios.*needs its curve"):
        finder.find("F350Xmag", "vega", None, True)
    assert finder.find("F350Xmag", "vega", 0.9, True).ratio == 0.9


def test_corrections_do_not_replace_a_likely_column_in_silence(tmp_path):
    with collect_warnings() as warnings:
        parsec_with(tmp_path, "A measurement of our own", "F606Wmag F814Wmag").find("ACS/F606W", "vega", None, False)
    assert 'column "F606Wmag" is not known to be that band' in warnings[0]


def test_a_grid_beyond_a_library_gets_the_names_of_those_that_reach():
    poor = GRID | {"feh": {"edges": [-3.6, -3.2, -2.8]}}
    with pytest.raises(InputError, match=r'this grid is reached by "mist" \([^)]*\)$'):
        Problem.of(small(grid=poor))
    assert len(mocked(grid=poor, library={"kind": "mist"}).observations[0].catalog.table) > 50


@pytest.mark.parametrize(("masses", "faintest", "warned"), [((0.15, 0.4), 14, True), ((0.6, 1.3), 6.5, False)])
def test_a_fit_that_rests_on_doubtful_corrections_says_so(masses, faintest, warned):
    errors = {"kind": "curves", "table": Table({"magnitude": [0, 20], "error": [0.02, 0.02]}), "columns": ["error"] * 2}
    observation = photometry(bands=("UBVRI/B", "UBVRI/I"), noise=errors, cuts={"UBVRI/I": (0, faintest)})
    spec = mocked(observation, grid=GRID | {"mass": dict(zip(("min", "max"), masses, strict=True))})
    real = with_catalog(spec, Table(spec.observations[0].catalog.table, meta={"origin": "a telescope"}))
    assert any("known to be off by over 0.05 mag" in one for one in sbfkit.check(real).warnings) == warned
    assert not any("known to be off" in one for one in sbfkit.check(spec).warnings)


@pytest.mark.parametrize(("column", "band"), [("wfc_f606w", "ACS/F606W"), ("Mk", "2MASS/Ks"), ("Kmag", "2MASS/Ks")])
def test_a_likely_column_is_named_however_it_is_spelled(tmp_path, column, band):
    finder = parsec_with(tmp_path, "A measurement of our own", f"{column.removesuffix('mag')}mag othermag")
    with pytest.warns(FitWarning, match="is not known to be that band"):
        finder.find(band, "vega", None, False)


def test_a_library_does_not_change_the_catalogs_system(tmp_path):
    finder = parsec_with(tmp_path, "Roman latest filters, Vegamags", "F062mag F158mag")
    with pytest.warns(FitWarning, match="moved by"):
        band = finder.find("Roman/F158", finder.system_of("Roman/F158", "usual"), None, False)
    assert band.system == "ab"
    np.testing.assert_allclose(band.column - finder.isochrones.magnitudes["F158mag"], 1.29, atol=0.01)


@pytest.mark.parametrize(
    ("name", "vega_jy", "sirius_jy"), [("F070W", 2765.9, 2927.3), ("F150W", 1171.8, 1193.3), ("F444W", 184.3, 184.8)]
)
def test_nircam_has_the_zero_points_of_stsci(tmp_path, name, vega_jy, sirius_jy):
    finder, band = parsec_with(tmp_path, "Gaia EDR3", "Gmag G_RPmag"), f"NIRCam/{name}"
    ab, vega, sirius = (finder.find(band, one, None, True).correction(*SUN, 0.0)[0] for one in ("ab", "vega", "sirius"))
    assert 3630.78 * 10 ** (-0.4 * (np.array([vega, sirius]) - ab)) == pytest.approx([vega_jy, sirius_jy], rel=1e-4)
    own = parsec_with(tmp_path, "JWST NIRCam (Vegamags)", f"{name}mag othermag")
    moved = own.find(band, "sirius", None, True).column - own.isochrones.magnitudes[f"{name}mag"]
    np.testing.assert_allclose(moved, 2.5 * np.log10(sirius_jy / vega_jy))
