"""A user's own filter."""

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

import sbfkit
from sbfkit.plugin import FitWarning, InputError
from sbfkit_plugins.corrections import Marcs
from sbfkit_plugins.corrections.curve_file import CurveFile
from sbfkit_plugins.corrections.fitting.instruments import from_sedpy
from tests.specs import GREEN, mocked, photometry

ANGSTROM = np.linspace(5000, 7000, 41)
THROUGHPUT = np.sin(np.linspace(0, np.pi, 41)).round(4)
ERRORS = Table({"magnitude": [0.0, 9.0], GREEN: [0.01, 0.05], "mine": [0.01, 0.05]})
STARS = np.log10([4300.0, 5800, 9000, 25_000]), np.array([1.5, 4.4, 4.0, 4.0]), np.array([-1.5, 0, -0.5, 0])


def written(folder, wavelength=ANGSTROM, throughput=THROUGHPUT, header="", between=" "):
    rows = [f"{one:.8g}{between}{other:.8g}" for one, other in zip(wavelength, throughput, strict=True)]
    (path := folder / "curve.txt").write_text("\n".join([header, *rows]).lstrip() + "\n", encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("keys", "unit"),
    [
        ({"header": "wavelength_angstrom throughput"}, None),
        ({"wavelength": ANGSTROM / 10}, None),
        ({"wavelength": ANGSTROM / 1e4}, None),
        ({"wavelength": ANGSTROM / 1e4, "header": "lambda (µm),T", "between": ","}, None),
        ({"wavelength": ANGSTROM[::-1], "throughput": THROUGHPUT[::-1]}, "Å"),
        ({"wavelength": THROUGHPUT, "throughput": ANGSTROM, "header": "response wavelength_AA"}, None),
        ({"header": "wavelength_AA,,T", "between": ",,"}, None),
        ({"throughput": 100 * THROUGHPUT, "header": "# Wavelength units: Angstrom"}, None),
    ],
)
def test_a_curve_is_the_same_in_any_unit_order_or_scale(tmp_path, keys, unit):
    curve = CurveFile(path=written(tmp_path, **keys), unit=unit).curve()
    pivot = np.sqrt(np.trapezoid(THROUGHPUT * ANGSTROM) / np.trapezoid(THROUGHPUT / ANGSTROM))
    assert curve.pivot == pytest.approx(pivot, rel=1e-4)
    np.testing.assert_allclose(curve.wavelength, ANGSTROM)


@pytest.mark.parametrize(
    ("keys", "unit", "words"),
    [
        ({"throughput": 0 * THROUGHPUT}, "angstrom", "the curve is empty"),
        ({"throughput": THROUGHPUT - 0.5}, "angstrom", "the throughput is negative"),
        ({"header": "GHz throughput"}, None, '"GHz", which is no known unit'),
        ({"wavelength": ANGSTROM / 300}, "micron", "beyond the model spectra"),
        ({}, None, "could be in angstrom or nm"),
        ({"wavelength": np.roll(ANGSTROM, 5)}, "angstrom", "turn back"),
    ],
)
def test_a_table_that_is_no_curve_is_refused(tmp_path, keys, unit, words):
    with pytest.raises(InputError, match=f"curve.txt.*{words}"):
        CurveFile(path=written(tmp_path, **keys), unit=unit).curve()


@given(st.lists(st.tuples(st.floats(-10, 2e5), st.floats(-0.01, 1)), max_size=6))
def test_any_two_columns_give_a_band_or_an_input_error(tmp_path_factory, rows):
    path = written(tmp_path_factory.mktemp("curve"), *np.reshape(rows, (-1, 2)).T)
    try:
        curve = CurveFile(path=path, unit="angstrom").curve()
    except InputError:
        return
    assert 1000 <= curve.pivot <= 100_000


@pytest.mark.parametrize(("system", "av"), [("vega", 0.0), ("ab", 3.0)])
def test_another_copy_of_a_curve_gives_the_tabulated_band(tmp_path, system, av):
    curve = from_sedpy("acs_wfc_f814w")
    corrections = Marcs(curves={"mine": {"path": written(tmp_path, curve.wavelength, curve.throughput), "unit": "AA"}})
    mine, embedded = (corrections.table(band, system, 0.0).correction(*STARS, av) for band in ("mine", "ACS/F814W"))
    np.testing.assert_allclose(mine, embedded, atol=0.02)


def test_a_fit_in_such_a_band_reruns_from_its_own_folder(tmp_path):
    library = {"kind": "dartmouth", "corrections": {"curves": {"mine": written(tmp_path, ANGSTROM / 10)}}}
    observation = photometry(bands=(GREEN, "mine"), noise={"kind": "curves", "table": ERRORS}, cuts={"mine": (0, 7)})
    spec = mocked(observation, library=library, sightline={"extinction_av": 0.3}, sampler={"kind": "none"})
    result = sbfkit.fit(spec, tmp_path / "result")
    assert result.map.born.sum() == pytest.approx(result.truth.born.sum(), rel=0.3)
    assert any("the curve in curve.txt (pivot 598 nm)" in line for line in sbfkit.check(spec).lines())
    assert sbfkit.Spec.load(tmp_path / "result/run.toml").library.corrections.curves["mine"].curve().pivot > 5900


def from_svo(folder, detector, unit="Angstrom", keyword="Angstrom", scale=1):
    rows = "".join(f"<TR><TD>{a * scale}</TD><TD>{b}</TD></TR>" for a, b in zip(ANGSTROM, THROUGHPUT, strict=True))
    (path := folder / "curve.xml").write_text(
        f"""<?xml version="1.0"?><VOTABLE version="1.1"><RESOURCE><TABLE>
        <PARAM name="WavelengthUnit" value="{keyword}" datatype="char" arraysize="*"/>
        <PARAM name="DetectorType" value="{detector}" datatype="char" arraysize="*"/>
        <FIELD name="Wavelength" unit="{unit}" datatype="double"/><FIELD name="Transmission" datatype="double"/>
        <DATA><TABLEDATA>{rows}</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"""
    )
    return path


@pytest.mark.parametrize("keys", [{}, {"unit": "AA"}, {"unit": "0.1nm"}, {"unit": ""}, {"unit": "nm", "scale": 0.1}])
def test_a_votable_states_its_unit(tmp_path, keys):
    np.testing.assert_allclose(CurveFile(path=from_svo(tmp_path, 1, **keys)).curve().wavelength, ANGSTROM)


def test_svos_mark_of_an_energy_counter_holds_unless_the_spec_says_otherwise(tmp_path):
    path = from_svo(tmp_path, 0)
    with pytest.warns(FitWarning, match="state `response`"):
        np.testing.assert_allclose(CurveFile(path=path).curve().throughput, THROUGHPUT / ANGSTROM)
    np.testing.assert_allclose(CurveFile(path=path, response="photon").curve().throughput, THROUGHPUT)
