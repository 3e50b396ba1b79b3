"""MATCH's histories: read, converted to our masses, compared, and written."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

import sbfkit
from sbfkit.core import registry
from sbfkit.plugin import IMF, Parameter
from sbfkit.report.match.layout import read_match_file
from sbfkit.report.match.mass import FittedImf, MatchImf, mass_ratio
from sbfkit.report.match.solution import MatchSolution
from tests.results.synthetic import plain

# 1e6 M☉ in each of two bins, from 1 to 10^0.5 Gyr and from there to 10 Gyr.
HEADER = """\
Found 1 fits, best fit = 100.00 (out)
Found 1 fits total

Best fit:
Av=0.100+0.050-0.020, IMF=1.350+0.000-0.000, dmod=24.500+0.000-0.000, dlogZ=0.050+0.000-0.000
totalSF 2.000e+06 2.000e+05 1.000e+05
"""
ROWS = """\
 9.00  9.50 24.50 4.6248e-04 2.0000e-04 1.0000e-04 -1.000 0.000 0.000 0.100 0.000 0.000 1.0000 0.0000 0.0000
 9.50 10.00 24.50 1.4625e-04 0.0000e+00 0.0000e+00 -1.600 0.000 0.000 0.100 0.000 0.000 0.5000 0.2000 0.1000
"""
WHOLE = HEADER + ROWS + "background 1 scale= 1.0000e-02 0.0000e+00 0.0000e+00\n"
RAW = """\
100.0
3 0.1
9.00 9.50 2.3124e-04 10 -1.10 24.50
9.00 9.50 2.3124e-04 10 -0.90 24.50
9.50 10.00 1.4625e-04 10 -1.60 24.50

0
"""
SALPETER_RATIO = (0.08**-0.35 - 100**-0.35) / (0.1**-0.35 - 120**-0.35)


def opened(folder, text, **options):
    (folder / "a.zc").write_text(text, encoding="utf-8")
    return MatchSolution.open(folder / "a.zc", **options)


def result(imf='kind = "kroupa"', masses=(0.5, 20), **scalars):
    spec = f"grid.mass = {{ min = {masses[0]}, max = {masses[1]} }}\nsightline.distance_modulus = 24.5\n[imf]\n{imf}\n"
    born = np.array([[0, 300], [100, 100]]) * np.linspace(0.8, 1.2, 50)[None, :, None, None]
    return replace(plain(born, [1, 3.3, 12], [-2, -1, 0], **scalars), spec_toml=spec)


def test_rates_errors_and_numbers_carry_over(tmp_path):
    solution = opened(tmp_path, WHOLE)
    curves, numbers = solution.history, solution.estimates
    assert_allclose(curves.age_edges, [1, 10**0.5, 10])
    rates = np.array([curves.sfr.median[0], curves.sfr.low[0], curves.sfr.high[0]])
    assert_allclose(rates / SALPETER_RATIO, [4.6248e-4, 3.6248e-4, 6.6248e-4])
    assert_allclose([curves.cumulative_sfh.low, curves.cumulative_sfh.high], [[1, 0.4, 0], [1, 0.7, 0]])
    mass = numbers["mass_formed"]
    assert_allclose(np.array([mass.median, mass.low, mass.high]) / SALPETER_RATIO, [2e6, 1.9e6, 2.2e6], rtol=1e-4)
    assert numbers["tau50"].low < numbers["tau50"].median == pytest.approx(10**0.5) and numbers["tau50"].high > 4
    assert numbers["median_feh"].median == pytest.approx(-1.3, abs=0.01)
    assert (numbers["extinction_av"].low, numbers["distance_modulus"].median) == pytest.approx((0.08, 24.5))
    assert not solution.warnings


@pytest.mark.parametrize(
    "text",
    [ROWS, "totalSF 2e6 0 0\n" + ROWS, "".join(reversed(ROWS.splitlines(True))), ROWS.replace(" -1", "-1"), RAW],
    ids=["bare", "zcmerge", "oldest first", "touching", "calcsfh"],
)
def test_every_layout_gives_the_same_history(tmp_path, text):
    (tmp_path / "a").write_text(text)
    file = read_match_file(tmp_path / "a")
    assert_allclose([*file.masses, *file.older.median, *file.log_z], [1e6, 1e6, 1, 0.5, -1, -1.6], rtol=1e-4)
    assert file.log_z_spread[0] == pytest.approx(0.1)


def test_a_gap_has_no_stars(tmp_path):
    solution = opened(tmp_path, HEADER + ROWS.replace("9.00  9.50", "8.00  8.50").replace("4.6248e-04", "4.6248e-03"))
    assert solution.history.sfr.median[1] == 0 and "gaps" in solution.warnings[0]
    assert_allclose(solution.history.cumulative_sfh.median, [1, 0.5, 0.5, 0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (WHOLE.replace("1.4625e-04", "1,4625e-04"), 'line 8: "1,4625e-04" is not a number'),
        ((HEADER + ROWS)[:-22], "line 8: it has 12 numbers"),
        (WHOLE.replace("1.4625e-04", "-1.4625e-04"), "line 8: its star-formation rate is negative"),
        (WHOLE.replace(" 9.50 10.00", " 3.16 12.00"), "line 8: its ages are not"),
        (WHOLE + WHOLE, "its age bins overlap"),
        (RAW + "\n".join(RAW.split("\n")[2:]), "several solutions"),
        (RAW.replace("-0.90", "-1.10"), "it holds several solutions"),
        ("24.1 23.2\n", "this is not a history of MATCH"),
        ("1\n0.1 0.05 3 -0.5 2.5 WFC475W,WFC814W\n", "this is a parameter file"),
    ],
)
def test_a_fault_is_named(tmp_path, text, words):
    with pytest.raises(sbfkit.InputError, match=f"a.zc: .*{words}"):
        opened(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "total", "tau50", "doubt"),
    [
        ("ddo71.lowres.ben.v1.sfh", 4.798e7, 10.43, None),
        ("tucana.sfh", 3.268e6, 10.72, "does not state its IMF"),
        ("zcombine_test.out", None, 3.30, "rates add up to 1.11e+07 M☉, but its totalSF means 1.01e+06"),
        ("4292.best.zcb", None, None, "97% of the mass formed before its last row"),
    ],
)
def test_real_histories(data, name, total, tau50, doubt):
    path = data / "catalogs/match_runs" / name
    file, solution = read_match_file(path), MatchSolution.open(path)
    if total:
        assert file.masses.sum() == pytest.approx(total, rel=2e-3) and file.header["totalSF"][0] == total
    if tau50:
        assert solution.estimates["tau50"].median == pytest.approx(tau50, rel=0.01)
    else:
        assert "tau50" not in solution.estimates
    assert doubt in " ".join(solution.warnings) if doubt else not solution.warnings


def kroupa(mass):
    return min((mass / 0.5) ** -1.3, (mass / 0.5) ** -2.3)


@pytest.mark.parametrize(
    ("ours", "density"),
    [
        ('kind = "kroupa"', kroupa),
        ('kind = "power-law"\nbeyond_grid = "same"', lambda mass: mass**-2.0),
        (
            'kind = "power-law"',
            lambda mass: min(max(mass, 0.5), 20) ** -2.0 * kroupa(mass) / kroupa(min(max(mass, 0.5), 20)),
        ),
    ],
)
@pytest.mark.parametrize(
    ("slope", "theirs", "limits"), [(-1, kroupa, (0, np.inf)), (1.35, lambda m: m**-2.35, (0.1, 120))]
)
def test_the_converted_mass_has_as_many_sunlike_stars(ours, density, slope, theirs, limits):
    def mass_per_star(imf, low, high):
        return sum(quad(lambda mass: mass * imf(mass), *ends)[0] for ends in ((low, 0.5), (0.5, high))) / imf(1.0)

    fitted = FittedImf.of(result(ours, **({"imf_slope": -2.0} if "power" in ours else {})))
    expected = mass_per_star(density, 0.08, 100) / mass_per_star(theirs, *limits)
    assert mass_ratio(fitted, MatchImf(slope)) == pytest.approx(expected, rel=1e-3)


def test_an_imf_with_a_fitted_parameter_in_a_list_is_taken_at_its_median(request):
    @sbfkit.register
    class Listed(IMF):
        kind: Literal["listed"] = "listed"
        slopes: tuple[Parameter, ...]

        def density(self, mass, values):
            return mass ** sum(self.slopes)

    request.addfinalizer(lambda: registry.unregister(Listed))
    fitted = FittedImf.of(result('kind = "listed"\nslopes = [-1, { uniform = [-2, 0] }]', imf_slopes_1=-1.35))
    assert fitted.nearest == MatchImf(1.35)


def test_a_file_without_an_imf_takes_the_results_unless_it_is_told(tmp_path):
    ours = FittedImf.of(result('kind = "salpeter"\nbeyond_grid = "same"'))
    assumed, told = opened(tmp_path, ROWS, ours=ours), opened(tmp_path, ROWS, ours=ours, imf=MatchImf(-1))
    assert f"{SALPETER_RATIO:.3f}" in assumed.conversion and "slope 1.35" in assumed.warnings[0]
    assert "Kroupa" in told.conversion and not told.warnings


@pytest.mark.parametrize(("imf", "stated"), [('kind = "chabrier"', "IMF=-1.000"), ('kind = "salpeter"', "IMF=1.350")])
def test_a_written_history_reads_back_as_it_was(tmp_path, imf, stated):
    ours = result(imf)
    path = sbfkit.write_match_history(ours, tmp_path)
    # As people's scripts read it: six lines of header, one of background, and 15 columns.
    rows = np.genfromtxt(path, skip_header=6, skip_footer=1)
    assert rows.shape == (2, 15) and stated in path.read_text()
    assert_allclose(rows[:, [2, 6, 12]], [[24.5, -0.5, 1], [24.5, -1, 0.4]])
    total = float(path.read_text().splitlines()[5].split()[1])
    assert rows[:, 3] @ (10 ** rows[:, 1] - 10 ** rows[:, 0]) == pytest.approx(total, rel=1e-2)
    back = MatchSolution.open(path, FittedImf.of(ours))
    for side in ("median", "low", "high"):
        assert_allclose(getattr(back.history.sfr, side), getattr(ours.history.sfr, side), rtol=2e-4)
    assert not back.warnings


def test_a_new_fit_removes_the_old_ones_history(tmp_path):
    path = sbfkit.write_match_history(result(), tmp_path)
    result().save(tmp_path, force=True, figures=False)
    assert not path.exists()


def test_a_history_joins_the_envelope(tmp_path):
    (tmp_path / "a.zc").write_text(WHOLE)
    ours = result()
    sbfkit.compare({"ours": ours, "<b>old</b>": tmp_path / "a.zc"}, tmp_path / "out")
    rows = {row["name"]: row for row in Table.read(tmp_path / "out/envelope.ecsv")}
    assert_allclose(list(rows["tau50"]["median_min", "median_max"]), [ours.estimates["tau50"].median, 10**0.5])
    assert rows["mass_formed"]["median_max"] == pytest.approx(
        2e6 * mass_ratio(FittedImf.of(ours), MatchImf(1.35)), 1e-4
    )
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "multiplied by" in page and "<b>old" not in page


ODD = st.sampled_from(["", "\n", "0", "-1", "1e308", "1e999", "nan", "-nan", "1e-320", "9.5", "#"]) | st.text(
    max_size=4
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sample", [WHOLE, RAW], ids=["zcombine", "calcsfh"])
@settings(max_examples=250)
@given(changes=st.dictionaries(st.integers(0, 60), ODD | st.floats().map(str), max_size=3))
def test_any_file_gives_a_finite_history_or_a_clear_error(tmp_path_factory, sample, changes):
    words = [word for word in sample.replace("\n", " \n ").split(" ") if word]
    for place, word in changes.items():
        words[-1 - place % len(words)] = word
    try:
        solution = opened(tmp_path_factory.getbasetemp(), " ".join(words))
    except sbfkit.InputError as error:
        assert str(error).startswith("a.zc: ")
    else:
        curves = solution.history
        assert np.isfinite([*curves.sfr.high, *curves.cumulative_sfh.low, *curves.mdf.median]).all()
        assert np.isfinite([one.median for one in solution.estimates.values()]).all()
        assert (np.diff(curves.age_edges) > 0).all()
