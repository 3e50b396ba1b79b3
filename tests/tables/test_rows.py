import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

from sbfkit.core.errors import FitWarning, InputError
from sbfkit.tables import Source
from tests.tables.saved import read_saved

BANDS = ["ACS/F606W", "ACS/F814W"]
STARS = "id,v,sharp,field\n1,20.5,0.1,a\n2,21.5,-99,b\n3,22.5,0.4,a\n4,99.999,0.0,a\n"
WORDS = ["NaN", "nan", "INDEF", "--", "", "null", "N/A", "#N/A", "None", "******", "inf", "..."]


@pytest.mark.parametrize(
    ("role", "spelling"),
    [("magnitude", each) for each in [*WORDS, "99", "99.999", "-99", "-9.999", "999"]]
    + [("error", each) for each in ["9.999", "9.99", "99", "-99"]]
    + [("abundance", each) for each in ["99", "9.999", "-9.99"]]
    + [("value", each) for each in ["99.999", "-99", "-9999"]],
)
@pytest.mark.parametrize("row", [0, 2])
def test_missing_values_become_nan_and_keep_their_row(tmp_path, role, spelling, row):
    cells = ["0.5"] * 3
    cells[row] = spelling
    rows = read_saved(tmp_path, "x,name,y\n" + "".join(f"{cell},star,1.5\n" for cell in cells))
    assert_array_equal(rows.numbers("x", role), np.where(np.arange(3) == row, np.nan, 0.5))


def test_a_sentinel_of_one_role_is_a_value_of_another(tmp_path):
    rows = read_saved(tmp_path, "a b\n9.999 99\n")
    assert rows.numbers("a", "magnitude") == 9.999
    assert rows.numbers("b") == 99


def test_other_text_is_an_error_that_names_its_row(tmp_path):
    rows = read_saved(tmp_path, STARS.replace("22.5", ">22.5"))
    with pytest.raises(InputError, match=r"stars.txt: row 3, column \"v\": '>22.5' is not a number"):
        rows.where({"field": "a"}).numbers("v")
    assert rows.where({"field": "b"}).numbers("v") == 21.5


def test_dropped_rows_are_counted_by_reason(tmp_path):
    rows = read_saved(tmp_path, STARS, where={"SHARP": [-np.inf, 0.1]})
    rows = rows.take(~np.isnan(rows.numbers("v", "magnitude")), "missing")
    assert (rows.read, len(rows), rows.dropped) == (4, 1, {"where": 2, "missing": 1})
    assert list(rows.row_numbers) == [1]


@pytest.mark.parametrize(
    ("where", "passing"),
    [
        ({"field": "a", "id": [2, 4]}, [3, 4]),
        ({"id": 2}, [2]),
        ({"id": "2"}, [2]),
        ({"sharp": -99}, [2]),
        ({"field": "c"}, []),
    ],
)
def test_conditions(tmp_path, where, passing):
    assert list(np.flatnonzero(read_saved(tmp_path, STARS).passes(where)) + 1) == passing


@pytest.mark.parametrize("spelling", ["NGC 1851.", "ngc 1851", "NGC1851", "ＮＧＣ 1851"])
def test_rows_that_a_condition_misses_by_their_spelling_are_warned_of(tmp_path, spelling):
    text = f"system,v\n{spelling},20.5\nNGC 1851,21.5\nNGC 185,22.5\n"
    with pytest.warns(FitWarning, match=rf'as "{spelling}" \(1 in all\)'):
        rows = read_saved(tmp_path, text, where={"system": "NGC 1851"})
    assert rows.numbers("v").tolist() == [21.5]


@pytest.mark.filterwarnings("error")
def test_labels_that_differ_in_more_than_spelling_are_not_warned_of(tmp_path):
    assert len(read_saved(tmp_path, "grade,v\nA,20.5\nA+,21.5\n A ,22.5\n", where={"grade": "A"})) == 2


def test_conditions_keep_each_type_exact(tmp_path):
    text = "id ok\n597743311687984768 True\n597743311687984769 False\n"
    assert list(read_saved(tmp_path, text, where={"id": 597743311687984769}).row_numbers) == [2]
    assert list(read_saved(tmp_path, text, where={"ok": True}).row_numbers) == [1]
    assert len(Source(table=Table({"x": np.float32([0.1, 0.2])}), where={"x": [0, 0.1]}).read()) == 1


@pytest.mark.parametrize(
    ("where", "message"),
    [({"field": "A"}, 'Did you mean "a"'), ({"id": [7, 9]}, "from 1 to 4"), ({"shrp": 0}, 'mean "sharp"')],
)
def test_a_condition_that_leaves_nothing_is_explained(tmp_path, where, message):
    with pytest.raises(InputError, match=message):
        read_saved(tmp_path, STARS, where=where)


def test_names_that_differ_in_case_alone_are_told_apart(tmp_path):
    rows = read_saved(tmp_path, "Mv MV\n1.5 2.5\n")
    assert rows.numbers("MV") == 2.5
    with pytest.raises(InputError, match="2 columns are named"):
        rows.numbers("mv")


def test_names_win_over_places_and_places_must_agree(tmp_path):
    rows = read_saved(tmp_path, "acs/f814w acs/f606w\n19.5 20.5\n", format="match")
    assert rows.magnitudes(BANDS).tolist() == [[20.5, 19.5]]
    with pytest.raises(InputError, match="has 3 columns"):
        read_saved(tmp_path, "1 20.5 19.5\n").magnitudes(BANDS)
    with pytest.raises(InputError, match="`columns`"):
        read_saved(tmp_path, "v i\n20.5 19.5\n").magnitudes(BANDS)
    with pytest.raises(InputError, match="a different column for each band"):
        rows.magnitudes(BANDS, ["acs/f814w", "acs/f814w"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("20 19 0.1 -0.2\n26 25 99.999 0\n", {}),
        ("20 19 0.1 -0.2\n26 25 9.999 0\n", {}),
        ("20 19 -0.1 0.2\n26 25 -73.999 0\n", {}),
        ("20 19 -0.1 0.2\n26 25 nan 0\n", {"sign": "input-output"}),
        ("a b c d\n20 19 20.1 18.8\n26 25 99 25\n", {"inputs": "ab", "outputs": "cd"}),
        ("a b c d\n20 19 0.1 -0.2\n26 25 99 0\n", {"inputs": "ab", "outputs": "cd", "sign": "output-input"}),
    ],
)
def test_artificial_stars_in_each_convention(tmp_path, text, options):
    true, measured = read_saved(tmp_path, text).artificial_stars(BANDS, **options)
    assert_allclose(true, [[20, 19], [26, 25]])
    assert_allclose(measured, [[20.1, 18.8], [np.nan, 25]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("20 19 0.1 -0.2\n", {}, "Set `sign`"),
        ("20 19 0.1 -0.2\n26 25 -99.999 0\n", {}, "Set `sign`"),
        ("20 19 20.1 18.8\n", {}, "hold magnitudes"),
        ("20 19 0.1\n", {}, "has 3 columns"),
        ("20 19 0 0\n99.999 19 0 0\n", {}, "row 2 lacks an input"),
        ("a b c d\n20 19 0.1 -0.2\n", {}, "Name them in `inputs` and `outputs`"),
        ("a b c d\n20 19 0.1 -0.2\n", {"inputs": "ab", "outputs": "cd"}, "set `sign`"),
        ("a b c d\n20 19 0.1 -0.2\n", {"inputs": "ab", "outputs": "ab"}, "share a column"),
    ],
)
def test_doubtful_artificial_stars_are_refused(tmp_path, text, options, message):
    with pytest.raises(InputError, match=message):
        read_saved(tmp_path, text).artificial_stars(BANDS, **options)
