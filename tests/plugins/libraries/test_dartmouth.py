import numpy as np
import pytest

from sbfkit.core.errors import FitWarning
from sbfkit.plugin import Coverage, InputError
from sbfkit_plugins.libraries import Dartmouth
from tests.plugins.libraries import toy
from tests.validation.interpolation import Case, blend


@pytest.fixture(scope="module")
def gaia(data):
    return Case("", Dartmouth(path=data / "models/dartmouth_gaia", alpha_fe=0), ("Gaia_BP", "Gaia_RP"))


def test_the_grid_files_join_their_young_halves(gaia):
    grid = gaia.library.grid(gaia.models, Coverage())
    assert grid.feh.tolist() == [-2.5, -2, -1.5, -1, -0.5, 0.07, 0.21, 0.36, 0.56]
    assert (grid.age_gyr[0], grid.age_gyr[-1], grid.age_gyr.size) == (0.25, 15, 52)
    assert (grid.system, grid.alpha_fe, grid.aliases["Gaia/BP"]) == ("vega", 0, "Gaia_BP")
    tip = [0.847835, 3.3293, 3.5794, 0.3081, -2.9348, -1.9765, -3.8642]
    np.testing.assert_allclose(blend(grid, -1, 12)[-1], tip, atol=1e-6)
    assert blend(grid, -1, 1)[-1, 0] == pytest.approx(1.810902)
    # The file's youngest isochrone runs from 0.33 M☉ to the AGB, at log L = 4.1.
    assert blend(grid, -1, 0.25)[0, 0] < 0.12
    assert 2.5 < blend(grid, -1, 0.25)[-1, 1] < 3


@pytest.mark.parametrize(("alpha_fe", "feh"), [(0.2, [0.37, 0.57]), (0.4, [-2.49, -1.99, -1.49, -0.99, -0.49, 0.07])])
def test_alpha_fe_picks_the_files(data, alpha_fe, feh):
    grid = Dartmouth(path=data / "models/dartmouth_gaia", alpha_fe=alpha_fe).load(Coverage((10, 10)))
    assert (grid.feh.tolist(), grid.alpha_fe) == (feh, alpha_fe)


def test_web_files_with_an_age_column_and_with_all_ages_at_the_top(data):
    grid = Dartmouth(path=data / "models/dartmouth_web", alpha_fe=0.4).load(Coverage())
    assert (grid.feh.tolist(), grid.age_gyr.tolist()) == ([-2.49, -2, -1.5], [10, 11, 12, 13, 14])
    assert "AGE" not in grid.magnitudes
    assert grid.mass[0, 0, -1] == 0.856273
    assert grid.magnitudes[grid.aliases["UBVRI/V"]][0, 0, -1] == -2.6435
    assert (np.diff(grid.mass[0, :, -1]) < 0).all()


def test_a_web_file_of_one_isochrone(data):
    grid = Dartmouth(path=data / "models/dartmouth_web/tmp1612262138.iso").load(Coverage())
    assert (grid.feh.tolist(), grid.age_gyr.tolist()) == ([-1.75], [13.32])
    assert grid.magnitudes[grid.aliases["ACS/F606W"]][0, 0, 0] == 12.2195


def test_the_embedded_grid_agrees_with_the_files(gaia):
    grid, case = Dartmouth().load(Coverage()), Case("", Dartmouth())
    shared = [each for each in gaia.models.isochrones if each.feh in (-1, -2) and each.age_gyr in grid.age_gyr]
    assert len(shared) == 58
    errors = np.array([case.errors(each, blend(grid, each.feh, each.age_gyr)) for each in shared])
    assert errors[:, :3].max() < 0.005
    assert np.median(errors[:, 3]) < 0.001


def test_a_file_cut_at_a_line_is_refused(load):
    lines = toy.dartmouth().splitlines()
    with pytest.raises(InputError, match=r"0\.txt: line 72: 61 rows are announced, but 57"):
        load(Dartmouth, "\n".join(lines[:-5]))
    with pytest.raises(InputError, match="fewer ages"):
        load(Dartmouth, "\n".join(lines[:68]))


def test_helium_rich_files_do_not_mix_with_others(load):
    with pytest.raises(InputError, match="differ in their helium"):
        load(Dartmouth, toy.dartmouth(-1), toy.dartmouth(0, helium=0.4))


def test_later_phases_are_kept_only_if_every_isochrone_has_them(gaia):
    library = gaia.library.model_copy(update={"phases": "all"})
    assert library.grid(gaia.models, Coverage((0.25, 0.25), (-1, -1))).mass.max() > 3.27
    with pytest.warns(FitWarning, match="ends at the tip"):
        assert library.grid(gaia.models, Coverage((0.25, 1), (-1, -1))).mass.max() == 3.096591


def test_real_files_whose_age_column_has_no_name(data):
    grid = Dartmouth(path=data / "models/dartmouth_decam", alpha_fe=0).load(Coverage())
    assert (grid.feh.size, grid.age_gyr.tolist(), len(grid.magnitudes)) == (5, [10, 11, 12, 13, 14], 6)
    assert grid.magnitudes[grid.aliases["DECam/Y"]][-1, -1, -1] == -4.0893


def test_a_column_without_a_name_must_hold_the_age(load):
    def with_column(value):
        return "\n".join(f"{line} {value}" if line[:1] == " " else line for line in toy.dartmouth(ages=[5]).split("\n"))

    assert list(load(Dartmouth, with_column(5)).magnitudes) == ["F555W", "F814W"]
    with pytest.raises(InputError, match="is not the age of 5 Gyr"):
        load(Dartmouth, with_column(8))


def test_names_that_touch(load):
    apart, touching = (
        load(Dartmouth, toy.dartmouth().replace("F555W F814W", names)) for names in ("F555W F160W", "uvf555wirf160w")
    )
    assert touching.aliases == {"WFC3/F555W": "uvf555w", "WFC3/F160W": "irf160w"}
    np.testing.assert_array_equal(touching.magnitudes["irf160w"], apart.magnitudes["F160W"])
    with pytest.raises(InputError, match="If some names touch"):
        load(Dartmouth, toy.dartmouth().replace("LogL/Lo F555W F814W", "LogL/LoF555WF814W"))
