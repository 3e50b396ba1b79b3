"""A first column that has no name."""

import pytest

from sbfkit.plugin import InputError
from tests.tables.saved import read_saved

LINED_UP = "             V      I\n S-1     21.25  20.50\n S-2     22.25  21.50\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LINED_UP, {}),
        (LINED_UP, {"header_line": 1}),
        ("Photometry of a cluster, by one author\n" + LINED_UP, {}),
        (LINED_UP.replace("S-", "S "), {}),
        (LINED_UP.replace("S-", "  "), {}),
        ('"V" "I"\n"1" 21.25 20.5\n"2" 22.25 21.5\n', {}),
        ('"V","I"\n"a",21.25,20.5\n"b",22.25,21.5\n', {}),
    ],
)
def test_the_names_belong_to_the_last_columns(tmp_path, text, options):
    rows = read_saved(tmp_path, text, **options)
    assert rows.names[0] == "col1" and rows.magnitudes(["V", "I"]).tolist() == [[21.25, 20.5], [22.25, 21.5]]


@pytest.mark.parametrize(
    "text", ["name V\nS1 21.25 0.02\nS2 22.25 0.03\n", "   V      I\n21.25  20.50  1\n22.25  21.50  1\n"]
)
def test_it_is_not_guessed_which_column_has_none(tmp_path, text):
    with pytest.raises(InputError, match="name every column"):
        read_saved(tmp_path, text)
