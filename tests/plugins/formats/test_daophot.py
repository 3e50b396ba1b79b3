"""The files of the standalone DAOPHOT."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sbfkit.plugin import InputError
from tests.tables.saved import read_saved

NAMES = " NL    NX    NY  LOWBAD HIGHBAD  THRESH     AP1  PH/ADU  RNOISE    FRAD\n"
BANDS = ["UBVRI/V", "UBVRI/I"]


def header(layout):
    return f"{NAMES}  {layout}  1024  1024   -10.5 40000.0    9.00    4.00    1.50    5.00    2.50\n \n"


@pytest.mark.parametrize("options", [{}, {"format": "daophot"}, {"header_line": 0}])
def test_a_line_for_each_star(tmp_path, options):
    rows = "  1  10.5  20.5  21.25 0.03  20.5 0.02\n  2  11.5-100.125  99.9999 9.9999  19.5 0.01\n"
    found = read_saved(tmp_path, header(1) + rows, **options)
    assert_array_equal(found.magnitudes(BANDS, ["col4", "col6"]), [[21.25, 20.5], [np.nan, 19.5]])


@pytest.mark.parametrize(
    ("layout", "star"),
    [
        (1, "  {}  10.5  20.5  21.25 0.03\n" + " " * 27 + "20.5 0.02\n"),
        (2, "\n  {} 10.5 20.5 21.25\n  300.1 20.5 0.02\n"),
    ],
)
def test_a_star_of_two_lines(tmp_path, layout, star):
    found = read_saved(tmp_path, header(layout) + star.format(1) + star.format(2))
    assert_array_equal(found.magnitudes(BANDS, ["col4", "col6"]), [[21.25, 20.5]] * 2)


@pytest.mark.parametrize(("rows", "message"), [("", "no star follows"), ("1 2.5 3.5\n2 2.5\n", "line 5 has 2 cells")])
def test_a_file_cut_short(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_saved(tmp_path, header(1) + rows)
