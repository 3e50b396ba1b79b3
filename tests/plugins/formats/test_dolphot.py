import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sbfkit.plugin import InputError, Source
from tests.tables.saved import read_saved

BANDS = ["ACS/F814W", "ACS/F606W"]
IMAGES = ["a.chip1 (ACS_F606W, 47.0 sec)", "b.chip1 (ACS_F814W, 47.0 sec)", "c.chip1 (ACS_F814W, 9.0 sec)"]
# The one image in F606W has no combined columns.
DESCRIPTIONS = ["Object type (1=bright star, 2=faint)"] + [
    f"{what}, {of}"
    for of in ["ACS_F814W", *IMAGES]
    for what in ["Instrumental VEGAMAG magnitude", "Transformed UBVRI magnitude", "Magnitude uncertainty"]
]
FOUND = "1  20.1 20.2 0.01  21.1 21.2 0.02  20.3 20.4 0.03  20.5 20.6 0.04\n"
LOST = "2" + "  99.999 99.999 9.999" * 4 + "\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "run.columns").write_text("".join(f"{n}. {text}\n" for n, text in enumerate(DESCRIPTIONS, 1)))
    return tmp_path


def test_bands_find_their_columns(folder):
    rows = read_saved(folder, FOUND + LOST, "run")
    assert_array_equal(rows.magnitudes(BANDS), [[20.1, 21.1], [np.nan, np.nan]])
    assert_array_equal(rows.numbers("Magnitude uncertainty, ACS_F814W", "error"), [0.01, np.nan])
    assert Source(path=folder / "run").files() == [folder / "run", folder / "run.columns"]


def test_artificial_stars_take_the_same_cuts(folder):
    put = "0 1 10.5 11.5  900 21.0  800 20.0  150 20.0  "
    rows = read_saved(folder, put + FOUND + put + LOST, "run.fake")
    true, measured = rows.artificial_stars(BANDS)
    assert_array_equal(true, [[20, 21], [20, 21]])
    assert_array_equal(measured, [[20.1, 21.1], [np.nan, np.nan]])
    assert list(rows.passes({"Object type": 1, "col1": 1})) == [True, False]


def test_files_that_do_not_belong_together(folder):
    with pytest.raises(InputError, match=r"3 cells, but run\.columns describes 13"):
        read_saved(folder, "1 2 3\n", "run")
    with pytest.raises(InputError, match=r"to other\.columns"):
        read_saved(folder, FOUND, "other", format="dolphot")
    with pytest.raises(InputError, match="Give the photometry, run"):
        Source(path=folder / "run.columns").read()


def test_the_real_description(data, tmp_path):
    shutil.copy(data / "catalogs/dolphot/j9ec41aiq_flc_dolphot.columns", tmp_path / "run.columns")
    rows = read_saved(tmp_path, " ".join(f"{place}.5" for place in range(1, 29)), "run")
    assert rows.numbers("Instrumental magnitude, j9ec41aiq_flc (355.0 sec)") == 16.5
    assert (rows.numbers("crowding"), rows.numbers("Object type")) == (10.5, 11.5)
