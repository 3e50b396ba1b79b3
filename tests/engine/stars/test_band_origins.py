"""Where a band's magnitudes and extinction come from, and what the user is told of that."""

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.core.errors import collect_warnings
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.bands import SUN, BandFinder
from sbfkit.plugin import Coverage, InputError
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
