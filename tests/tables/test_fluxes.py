"""Fluxes become AB magnitudes, by the unit that a table gives them."""

import numpy as np
import pyarrow as pa
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose
from pyarrow import parquet

from sbfkit.plugin import InputError, Label, Source
from tests.tables.saved import read_saved

# 1000 nJy is 23.9 mag, and 99 nJy is a flux like any other.
NANOJANSKY, MAGNITUDES = [1000.0, 99.0, -3.0, 0.0], [23.9, 26.41091, np.nan, np.nan]


def magnitudes(rows, column="g"):
    return rows.magnitudes(["DECam/g"], [column])[:, 0]


@pytest.mark.parametrize(
    ("unit", "zero_point"),
    [
        *[(unit, 22.5) for unit in ("nanomaggy", "nanomaggies", "nMgy", "NANOMAGGIES")],
        *[(unit, 23.9) for unit in ("uJy", "µJy", "μJy", "microJy", "muJy", "microJansky", "1e-6 Jy")],
        ("nJy", 31.4),
        ("mJy", 16.4),
        ("MJy", -6.1),
        ("JY", 8.9),
        ("maggy", 0),
        ("erg/s/cm2/Hz", -48.6),
        ("W m-2 Hz-1", -56.1),
    ],
)
def test_units(unit, zero_point):
    rows = Source(table=Table({"g": [100.0]}), column_units={"g": unit}).read()
    assert magnitudes(rows) == pytest.approx(zero_point - 5)


@pytest.mark.parametrize(
    ("format", "options"),
    [(one, {}) for one in ("ascii.ecsv", "ascii.ipac", "ascii.mrt", "fits", "votable", "parquet")]
    + [("hdf5", {"path": "stars", "serialize_meta": True})],
)
def test_each_format_keeps_its_units(tmp_path, format, options):
    Table({"g": NANOJANSKY, "n": [1, 2, 3, 4]}, units={"g": "nJy"}).write(tmp_path / "stars", format=format, **options)
    assert_allclose(magnitudes(Source(path=tmp_path / "stars").read()), MAGNITUDES, atol=1e-5)


def test_units_that_astropy_does_not_write(tmp_path):
    fits.BinTableHDU.from_columns([fits.Column("g", "D", "nanomaggies", array=[10.0])]).writeto(tmp_path / "a")
    schema = pa.schema([pa.field("g", pa.float64(), metadata={"unit": "nanomaggies"})])
    parquet.write_table(pa.table({"g": [10.0]}, schema), tmp_path / "b")
    Source(path=tmp_path / "a").write_table(tmp_path / "c")
    for name in "abc":
        assert magnitudes(Source(path=tmp_path / name).read()) == pytest.approx(20)


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("g,x\nnJy,pix", "g"),
        ("g,x\n[nJy],[pix]", "g"),
        ("# g,x\n# nJy,pix", "g"),
        ("#RESOURCE=yCat\n#Table\tstars:\ng,x\nnJy,pix\n---,---", "g"),
        ("g [nJy],x", "g [nJy]"),
        ("g_nJy,x", "g_nJy"),
    ],
)
def test_units_in_text(tmp_path, header, column):
    text = header + "".join(f"\n{flux},1.5" for flux in NANOJANSKY)
    assert_allclose(magnitudes(read_saved(tmp_path, text), column), MAGNITUDES, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "unit", "value"),
    [
        ("e", "nanomaggy", 0.5),
        ("e", "uJy", 0.5 * 3.63078),
        ("e", "1 / nanomaggy2", 4),
        ("e", "1/nanomaggies^2", 4),
        ("e", "nanomaggy2", 0.25),
        ("FLUX_IVAR_G", "", 4),
        ("g_psfFluxErr", "", 0.5),
        ("mag_err", "", 0.0108574),
        ("e", "mag", 0.0108574),
    ],
)
def test_errors(name, unit, value):
    rows = Source(table=Table({"g": [50.0], name: [value]}), column_units={"g": "nanomaggy", name: unit}).read()
    assert rows.errors(name, of="g") == pytest.approx(2.5 / np.log(10) / 100, rel=1e-5)


@pytest.mark.parametrize(
    ("units", "message"), [({"g": "nJy"}, "in flux or in magnitudes"), ({"e": "nJy"}, '"g" holds magnitudes')]
)
def test_doubtful_errors_are_refused(units, message):
    with pytest.raises(InputError, match=message):
        Source(table=Table({"g": [20.0], "e": [0.1]}), column_units=units).read().errors("e", of="g")


@pytest.mark.parametrize(
    ("name", "unit"), [("g_psfFlux", ""), ("g", "electron / s"), ("g", "count"), ("g", "erg/s/cm2/AA"), ("g", "Jy/sr")]
)
def test_fluxes_of_no_known_size_are_refused(name, unit):
    table = Table({name: [20.0]})
    with pytest.raises(InputError, match=r"holds fluxes.*column_units"):
        magnitudes(Source(table=table, column_units={name: unit}).read(), name)
    assert magnitudes(Source(table=table, column_units={name: "mag"}).read(), name) == 20


@pytest.mark.parametrize(
    ("label", "systems"),
    [
        (Label("F090W_aper_total_abmag"), {"ab"}),
        (Label("MAG_AB"), {"ab"}),
        (Label("gmagAB"), {"ab"}),
        (Label("g", "mag(AB)"), {"ab"}),
        (Label("g", "AB"), {"ab"}),
        (Label("g", "mag", "Total AB magnitude"), {"ab"}),
        (Label("g", "mag", "Vega magnitude, converted from AB"), {"vega"}),
        (Label("F814W_VEGA", table_system="ab"), {"vega"}),
        (Label("J", "mag", "J magnitude. Add 0.91 for AB"), set()),
        (Label("J_SIRIUS", "mag", "IRSF/SIRIUS magnitude"), set()),
        (Label("F090W_vega", "mag", "Sirius-based Vega magnitude"), {"sirius"}),
        (Label("F814W_STMAG"), {"st"}),
        (Label("Instrumental VEGAMAG magnitude, NIRCAM_F090W"), {"sirius"}),
        (Label("Instrumental VEGAMAG magnitude, ACS_F814W"), {"vega"}),
        (Label("g_vega", "mag(AB)"), {"ab", "vega"}),
        *[(Label(name), set()) for name in ("F814W_ST", "best_mag", "mag_abs", "absmag", "STAB", "V")],
    ],
)
def test_what_a_label_says_of_the_system(label, systems):
    assert label.systems() == systems and label.jansky() is None
