import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbfkit
from sbfkit.commands.tools.from_match import EMBEDDED
from sbfkit.core.parameters import Fitted
from sbfkit.plugin import Library, kinds

PARAM = """\
24.3 24.6 0.05 0.1 0.5 0.05
-2.0 0.0 0.2 -2.0 -1.0 -1.2 0.0
0.4 0.00001 0.00001
2
0.1 0.05 3 -0.4 3.0 WFC475W,UVIS814W
0.1 0.05 3 -0.2 2.0 UVIS814W,IR160W
20 28 WFC475W
19 27 UVIS814W
18 25 IR160W
1 1.5 26 3 26 3 22 1.5 22 0
0 1 0 20 1 20 1 21 0 21
3
9.0 9.5
9.5 10.0
10.0 10.1
-1 5 -1control.dat
"""


def translate(folder, text=PARAM, encoding="utf-8", flags=()):
    (folder / "a.param").write_bytes(text.encode(encoding))
    notes = sbfkit.init_from_match(folder / "a.param", folder / "new" / "run.toml", flags)
    return sbfkit.Spec.load(folder / "new" / "run.toml"), " ".join(notes)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n\r\n")])
def test_everything_carries_over_or_is_noted(tmp_path, encoding, newline):
    for name in ("a.match", "control.dat"):
        (tmp_path / name).touch()
    spec, notes = translate(tmp_path, PARAM.replace("\n", newline), encoding)
    (field,) = spec.observations
    assert spec.sightline.distance_modulus == Fitted(uniform=(24.3, 24.6))
    assert spec.sightline.extinction_av == Fitted(uniform=(0.1, 0.5))
    assert (spec.imf.kind, spec.binaries.fraction) == ("kroupa", 0.4)
    assert spec.grid.age.bounds == pytest.approx([1, 3.16228, 10, 12.5893])
    assert spec.grid.feh.bounds[[0, 1, -1]] == pytest.approx([-2, -1.8, 0])
    assert field.bands == ("ACS/F475W", "WFC3/F814W", "WFC3/F160W")
    assert field.cuts["WFC3/F160W"] == (18, 25) and field.cuts["WFC3/F814W - WFC3/F160W"] == (-0.2, 2)
    (mask,) = field.polygons
    assert (mask.x, mask.y, mask.action) == ("ACS/F475W - WFC3/F814W", "ACS/F475W", "mask")
    assert mask.vertices == ((1.5, 26), (3, 26), (3, 22), (1.5, 22))
    assert (field.catalog.path, field.foreground.path) == (tmp_path / "a.match", tmp_path / "control.dat")
    for words in ("-zinc", "combine gates", "no IMF slope", "YOUR_ARTIFICIAL_STARS", "every CMD"):
        assert words in notes
    assert (spec.prior.kind, spec.systematics.kind, spec.library.kind) == ("enrichment", "smooth", "parsec")


@pytest.mark.parametrize(("first", "kind", "slope"), [("1.35", "power-law", -2.35), ("-1", "kroupa", -2.3)])
def test_the_slope_changes_convention(tmp_path, first, kind, slope):
    imf = translate(tmp_path, f"{first} {PARAM}")[0].imf
    assert (imf.kind, imf.slope) == (kind, slope)


def test_ages_in_years_with_a_gap(tmp_path):
    spec, notes = translate(tmp_path, PARAM.replace("9.0 9.5", "-1e9 -2e9"))
    assert spec.grid.age.bounds[:3] == pytest.approx([1, 2, 3.16228]) and "gaps" in notes


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.4 0.00001", "0,4 0.00001", "line 3.*BF Bad0 Bad1"),
        ("24.3 24.6", "24.6 24.3", "line 1.*backwards"),
        ("19 27 UVIS814W", "19 27 F814W", "line 8.*UVIS814W"),
        ("1.5 22 0\n", "0\n", "line 10.*Nexclude"),
        ("\n3\n", "\n2\n", "line 15.*more age bins"),
        ("\n3\n9.0", "\n3\n8.0 8.5 -1\n8.5 9.0 -1\n9.0 9.5 -1\n9.0 9.5 -1 #", "line 1[678].*more age bins"),
        ("\n3\n", "\n4\n", "line 16.*To Tf"),
        ("0.4 0.00001", "40 0.00001", ".*binaries.fraction: must lie between 0 and 1"),
    ],
)
def test_a_fault_names_its_line(tmp_path, old, new, words):
    with pytest.raises(sbfkit.InputError, match=f"a.param: {words}"):
        translate(tmp_path, PARAM.replace(old, new))
    assert not (tmp_path / "new").exists()


FREE = PARAM.replace(" -2.0 -1.0 -1.2 0.0", "")


def test_the_flags_carry_over(tmp_path):
    flags = "-zinc -Chabrier -DART -alpha=0.4 -dAv=0.3 -dAvy=0.0 -mcdata"
    spec, notes = translate(tmp_path, f"1.35 {FREE}", flags=flags)
    assert (spec.prior.kind, spec.imf.kind) == ("enrichment", "chabrier")
    assert (spec.library.kind, spec.library.alpha_fe) == ("dartmouth", 0.4)
    assert spec.sightline.extinction_spread.uniform == (0, 0.3)
    assert "slope of 1.35 is left out" in notes and "-dAvy" not in notes and "-mcdata" not in notes


def test_the_dust_and_the_limits_of_zinc_carry_over(tmp_path):
    spec, notes = translate(tmp_path, flags="-zinc -dAvy=0.4 -diskav=0.20,0.385,-0.95,0.65,0,8,3")
    foreground, layer, young = spec.sightline.dust
    assert (foreground.lowest_av, foreground.width_av, young.highest_av) == (0, 0.2, 0.4)
    assert (layer.share, layer.median_av, layer.width) == (0.385, 0.3867, 0.65)
    assert (spec.prior.oldest_feh, spec.prior.youngest_feh) == ((-2.0, -1.0), (-1.2, 0.0))
    assert "scale heights are left out" in notes


@pytest.mark.parametrize(("flags", "same"), [("", None), ("-ssp", "cluster"), ("–zinc", "enrichment")])
def test_the_mode_chooses_the_prior(tmp_path, flags, same):
    spec = translate(tmp_path, FREE, flags=flags)[0]
    assert spec.prior.kind == (same or sbfkit.Spec.load({k: v for k, v in spec if k != "prior"}).prior.kind)


@pytest.mark.parametrize("flag", ["-ddist=0.1", "-dAv=1,2,0.5", "-logterrsig=0.02", "-zink"])
def test_no_flag_is_dropped_in_silence(tmp_path, flag):
    spec, notes = translate(tmp_path, flags=flag)
    assert f"{flag} is left out" in notes and spec.sightline.extinction_spread is None


@pytest.mark.parametrize(
    ("flag", "youngest", "kind", "poorest"),
    [
        ("-MIST_fast", "8.0", "mist", -2.3),
        ("-PARSEC", "8.0", "parsec", -1.9),
        ("-PADUA06", "8.0", "parsec", -1.9),
        ("-BASTI02nov", "9.0", "basti", -1.9),
        ("-BASTI", "8.0", "mist", -2.3),
        ("-VICTORIA", "9.0", "mist", -2.3),
    ],
)
def test_the_grid_and_the_library_fit_each_other(tmp_path, flag, youngest, kind, poorest):
    text = FREE.replace("9.0 9.5", f"{youngest} 9.5").replace("-2.0 0.0", "-2.4 0.0").replace("10.1\n", "10.35\n")
    spec, notes = translate(tmp_path, text, flags=[flag])
    assert (spec.library.kind, spec.grid.feh.min) == (kind, poorest) and flag in notes
    assert spec.grid.age.bounds[[0, -1]] == pytest.approx([10 ** (float(youngest) - 9), EMBEDDED[kind].age_gyr[1]])


@pytest.mark.parametrize("kind", EMBEDDED)
def test_the_stated_reach_is_that_of_the_embedded_library(kind):
    isochrones = kinds(Library)[kind]().models().isochrones
    ages, fehs = [each.age_gyr for each in isochrones], [each.feh for each in isochrones]
    assert EMBEDDED[kind].feh == pytest.approx((min(fehs), max(fehs)))
    assert EMBEDDED[kind].age_gyr == pytest.approx((min(ages), max(ages)), rel=0.005)


def test_a_whole_command_line_names_the_stars(tmp_path):
    for name in ("my stars.txt", "tests.txt", "other.match"):
        (tmp_path / name).touch()
    line = '$HOME/bin/calcsfh a.param "my stars.txt" /moved/tests.txt out -Kroupa > console.txt 2>&1'
    (field,) = translate(tmp_path, flags=line)[0].observations
    assert (field.catalog.path, field.noise.path) == (tmp_path / "my stars.txt", tmp_path / "tests.txt")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-dAv 0.3", "-dAv needs a number"),
        ("-diskAv=0.2,1.4,-1,0.6", "four or seven numbers"),
        ("-dAv=nan", "needs a number"),
        ("zinc", '"zinc" is not a flag'),
        ("-MIST -PARSEC", "each choose the models"),
        ("-zinc -ssp", "each choose the mode"),
        ("'-zinc", "parted into words"),
    ],
)
def test_a_bad_flag_is_named(tmp_path, flags, words):
    with pytest.raises(sbfkit.InputError, match=f"calcsfh's flags: .*{words}"):
        translate(tmp_path, flags=flags)


@pytest.mark.parametrize(
    ("filters", "bands", "system", "words"),
    [
        ("F439W F555W F814W", "WFPC2/F439W WFPC2/F555W WFPC2/F814W", "vega", 'put "ACS/"'),
        ("F475W F814W F160W", "ACS/F475W ACS/F814W WFC3/F160W", "vega", "WFPC2 has no F475W"),
        ("JWST090W JWST150W2 JWST444W", "NIRCam/F090W NIRCam/F150W2 NIRCam/F444W", "vega", "sirius"),
        ("WFC850LP IR098M HRC555W", "ACS/F850LP WFC3/F098M HRC555W", "vega", "HRC555W is kept"),
        ("GALEXFUV GALEXNUV GALEXV", "GALEX/FUV GALEX/NUV UBVRI/V", "vega", "GALEX/NUV are usually AB"),
        ("F555W F702W F814W", "WFPC2/F555W WFPC2/F702W WFPC2/F814W", "vega", '"WFPC2/F702W" is not embedded'),
        ("V I Ks", "UBVRI/V UBVRI/I 2MASS/Ks", "vega", ""),
        ("gp1 rp1 ip", "PS1/g PS1/r SDSS/i", "ab", "taken to be AB"),
    ],
)
def test_filters(tmp_path, filters, bands, system, words):
    text = PARAM
    for old, new in zip(("WFC475W", "UVIS814W", "IR160W"), filters.split(), strict=True):
        text = text.replace(old, new)
    spec, notes = translate(tmp_path, text)
    assert (spec.observations[0].bands, spec.observations[0].system) == (tuple(bands.split()), system)
    assert words in notes


@pytest.mark.parametrize(
    ("lines", "found", "words"),
    [
        ("-1 3 -1.bg.dat\n-1 1 -1", "bg.dat", "outliers takes its place"),
        ("-1 1 -1\n-1 5 0.001466bg.dat", "bg.dat", "scale is fitted"),
        ("-1 5 1e-3 bg.dat", "bg.dat", "scale is fitted"),
        ("-1 5 -1./bg.dat", "bg.dat", "scale is fitted"),
        ("-1 5 -1.run/elsewhere/bg.dat", "bg.dat", "scale is fitted"),
        ("-1 5 -1.2mass.dat", "2mass.dat", "scale is fitted"),
        ("-1 5 -1bg.dat\n-1 5 -1 2mass.dat", "bg.dat", "Add the stars of 2mass.dat"),
        ("-1 -5 -1bg.dat", None, "binned CMD"),
        ("-1 5 -1gone.dat", None, "gone.dat was not found"),
    ],
)
def test_backgrounds(tmp_path, lines, found, words):
    for name in ("bg.dat", "2mass.dat"):
        (tmp_path / name).touch()
    spec, notes = translate(tmp_path, PARAM.replace("-1 5 -1control.dat", lines))
    foreground = spec.observations[0].foreground
    assert (foreground and foreground.path.name) == found and words in notes


@pytest.mark.parametrize(
    ("name", "band", "prior", "foreground"),
    [
        ("cases/match-filters/match.param", "WFPC2/F555W", False, None),
        ("cases/match-filters/jwst.param", "NIRCam/F090W", False, None),
        ("cases/match-background/match.param", "ACS/F555W", False, "bg.dat"),
        ("catalogs/match_runs/ap142_param.sfh", "ACS/F475W", False, None),
        ("catalogs/match_runs/m83_no_zinc_2filters_woback.param", "WFC3/F336W", False, None),
        ("catalogs/match_runs/m83_zinc_wback.param", "WFC3/F336W", True, None),
    ],
)
def test_real_files(data, tmp_path, name, band, prior, foreground):
    sbfkit.init_from_match(data / name, tmp_path / "run.toml")
    spec = sbfkit.Spec.load(tmp_path / "run.toml")
    (field,) = spec.observations
    assert (field.bands[0], spec.prior.kind == "enrichment") == (band, prior)
    assert (field.foreground and field.foreground.path.name) == foreground


WORDS = PARAM.replace("\n", " \n ").split(" ")
ODD = st.sampled_from(["", "\n", "0", "-1", "1e308", "-1e308", "nan", "1e-320", ",", "\x7f"]) | st.text(max_size=4)
FLAGS = st.sampled_from(["-zinc", "-ssp", "-DART", "-alpha=", "-dAv=", "-", "0.4", "1e999", " ", "'", "\0"]) | ODD


@settings(max_examples=150)
@given(st.dictionaries(st.integers(0, len(WORDS) - 1), ODD, max_size=3), st.lists(FLAGS, max_size=4))
def test_any_file_gives_a_valid_spec_or_a_clear_error(changes, flags):
    with tempfile.TemporaryDirectory() as name:
        with suppress(sbfkit.InputError):
            text = " ".join(changes.get(index, word) for index, word in enumerate(WORDS))
            translate(Path(name), text, flags="".join(flags))
        for written in Path(name).glob("new/*"):
            sbfkit.Spec.load(written)
