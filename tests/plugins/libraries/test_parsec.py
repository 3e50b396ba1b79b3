import numpy as np
import pytest

from sbfkit.plugin import Coverage, InputError
from sbfkit_plugins.libraries import Parsec
from tests.plugins.libraries import toy


@pytest.mark.parametrize(("phases", "g"), [("rgb", -1.926), ("all", -2.010)])
def test_the_real_file(data, phases, g):
    grid = Parsec(path=data / "models/parsec/parsec_DECAM.dat", phases=phases).load(Coverage())
    assert (grid.feh.tolist(), grid.system) == ([-2.19174, -2, -1.8, -1.6], "ab")
    np.testing.assert_allclose(grid.age_gyr, np.arange(1, 10.1, 0.5), rtol=2e-5)
    assert list(grid.aliases) == [f"DECam/{band}" for band in "ugrizY"]
    assert grid.magnitudes["gmag"][-1, -1, -1] == pytest.approx(g)


def test_metallicity_from_z_matches_the_stated_one(data, load):
    text = (data / "models/parsec/parsec_DECAM.dat").read_text().replace(" MH ", " other ")
    # The form was asked for −2.2, which Zini keeps, and gave its poorest models, which MH states.
    np.testing.assert_allclose(load(Parsec, text).feh, [-2.2, -2, -1.8, -1.6], atol=0.001)


def test_the_layout_of_cmd_2(load):
    lines = ["#\tZ\tlog(age/yr)\tM_ini\tlogL/Lo\tlogTe\tlogG\tmbol\tV\tI\tint_IMF\tstage"]
    for row in toy.rows(0, 5):
        lines.append("\t" + "\t".join(map(str, [0.0152, 9.7, *row[:4], 1.0, *row[4:], 2.0, 1])))
    grid = load(Parsec, "\n".join(lines))
    assert list(grid.magnitudes) == ["V", "I"]
    assert (grid.feh[0], grid.age_gyr[0]) == pytest.approx((0.015, 5.012), abs=0.001)


def test_the_placeholder_after_the_agb_is_left_out(load):
    last = " 0.0152 0 9.90309 9 1.2 -9.999 4.4 8.0 99.9 99.9\n#isochrone"
    assert load(Parsec, toy.parsec().replace("#isochrone", last), phases="rgb").mass[0, 1, -1] < 1.14


def test_extinction_is_refused(load):
    with pytest.raises(InputError, match=r"A_V = 0\.115"):
        load(Parsec, toy.parsec(note="Attention: photometry includes extinction of Av=0.115, with"))


def test_a_file_cut_short_is_refused(load):
    with pytest.raises(InputError, match="cut short"):
        load(Parsec, "\n".join(toy.parsec().splitlines()[:-3]))


def tagged(tags):
    """The early layout of CMD 2, with these tags by row."""
    lines = []
    for age in (5, 8):
        lines.append(f"#\tIsochrone\tZ = 0.01520\t\tAge = \t{age}.000e+09 yr")
        lines.append("# log(age/yr)\tM_ini\tlogL/Lo\tlogTe\tlogG\tmbol\tV\tI\tlogMdot\tint_IMF\tstage")
        for place, row in enumerate(toy.rows(0, age)):
            cells = [round(9 + np.log10(age), 2), *row[:4], 1.0, *row[4:], -99.0, 2.0, tags.get(place, "")]
            lines.append("\t" + "\t".join(map(str, cells)))
    return "\n".join(lines)


def test_tags_of_stages(load):
    grid = load(Parsec, tagged({30: "TO", 45: "RGBb", 57: "RGBt", 58: "BHeb"}), phases="rgb")
    assert (grid.age_gyr.tolist(), list(grid.magnitudes)) == ([5, 8], ["V", "I"])
    assert grid.feh[0] == pytest.approx(0.015, abs=0.001)
    assert grid.magnitudes["I"][0, 0, -1] == pytest.approx(toy.rows(0, 5)[57, 5])


@pytest.mark.parametrize(
    ("tags", "message"), [({30: "XYZ"}, 'the stage "XYZ" is none of'), ({}, '"stage" .* is blank')]
)
def test_stages_that_cannot_be_told(load, tags, message):
    with pytest.raises(InputError, match=message):
        load(Parsec, tagged(tags))
