import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sbfkit.core.errors import FitWarning, InputError
from sbfkit.tables import Source, files
from sbfkit.tables.reading import read_rows
from tests.tables.saved import read_saved

SAVED = {
    "csv": "v,i\n20.5,-1.25\n21,19.5\n",
    "spaced csv": "v, i\n20.5, -1.25\n21, 19.5",
    "quoted": '"v","i"\n"20.5","-1.25"\n"21","19.5"\n',
    "blanks": "  v     i\n 20.5\t-1.25  \n 21  \t 19.5\n",
    "aligning tabs": "v\t\ti\n20.5\t-1.25\n21\t\t19.5\n",
    "semicolons": "v;i\n20,5;-1,25\n21;19,5\n",
    "declared": "sep=;\nv;i\n20,5;-1,25\n21;19,5\n",
    "tabs and commas": "v\ti\n20,5\t-1,25\n21\t19,5\n",
    "blanks and commas": "v i\n20,5 -1,25\n21 19,5\n",
    "quoted commas": 'v,i\n"20,5","-1,25"\n21,"19,5"\n',
    "title": "Photometry of M 30, 2024\n\nv,i\n20.5,-1.25\n21,19.5\n",
    "padded title": "Photometry,\nExported,2024\n,\nv,i\n20.5,-1.25\n21,19.5\n,\n",
    "blank rows": "\n\nv i\n\n20.5 -1.25\n  \n21 19.5\n\n",
    "units": "v,i\nmag,[mag]\n20.5,-1.25\n21,19.5\n",
    "no units": "v,i\n-,-\n20.5,-1.25\n21,19.5\n",
    "vizier": "#RESOURCE=x\n\nv\ti\nmag\tmag\n----\t--\n20.5\t-1.25\n21\t19.5\n",
    "commented": "# My stars\n# v i\n# mag mag\n20.5 -1.25\n# 1.5 2.5\n21 19.5\n",
    "comment below": "v i\n# second night\n20.5 -1.25\n21 19.5\n",
    "index": ",v,i\n0,20.5,-1.25\n1,21,19.5\n",
    "case": "V,I\n20.5,-1.25\n21,19.5\n",
    "bars": "| v | i |\n|---|---|\n| 20.5 | -1.25 |\n| 21 | 19.5 |\n",
    "fortran": "v i\n2.05D+01 −1.25\n+21. 195e-1\n",
    "names with blanks": 'n v i\n"NGC 1" 20.5 -1.25\n"a, b" 21 19.5\n',
    "two lines in a cell": 'n,v,i\na,20.5,-1.25\n"b\nc",21,19.5\n',
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_one_table_in_many_spellings(tmp_path, text):
    assert read_saved(tmp_path, text).magnitudes(["v", "i"]).tolist() == [[20.5, -1.25], [21, 19.5]]


@pytest.mark.parametrize("first", ["NGC 1,a,,0.1", "NGC 1,a,,", "NGC 1,a,--,--", ",,NaN,0.1"])
def test_a_first_row_with_gaps_is_no_header(tmp_path, first):
    rows = read_saved(tmp_path, f"system,name,feh,e\n{first}\nNGC 2,b,-1.5,0.1\nNGC 2,c,-1.25,0.1\n")
    assert_array_equal(rows.numbers("feh"), [np.nan, -1.5, -1.25])


def test_a_first_row_with_gaps_is_kept_without_a_header(tmp_path):
    rows = read_saved(tmp_path, "a,,\nb,1.5,2.5\nc,1.5,2.5\n")
    assert_array_equal(rows.numbers("col2"), [np.nan, 1.5, 1.5])


def test_numbered_columns_are_no_star(tmp_path):
    rows = read_saved(tmp_path, "0,1\n20.5,19.5\n21.5,20.5\n")
    assert (rows.names, len(rows)) == (("0", "1"), 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v i\n1.5 2.5\n\n1.5\n1.5 2.5\n1.5 2.5\n", "line 4 has 1 cells"),
        ("20.5\n1.5 2.5\n1.5 2.5\n", "line 1 has 1 cells"),
        ("v,i\n20,5,19,5\n21,5,20,5\n", "line 1 has 2 cells, but the rows below it have 4"),
        ('v,i\n1.5,2.5\n"1.5,2.5\n1.5,2.5\n1.5,2.5\n', "line 3 has a quotation mark"),
        ("v;i\n1,234;2.5\n", "row 1.*set `decimal`"),
        ("v;i\n1.234;2,5\n1,5;2,5\n1,5;2,5\n", "row 1.*set `decimal`"),
        ("v,i\n#DIV/0!,2.5\n1.5,2.5\n", "row 1.*DIV"),
        ("v,i\n1.5,2.5\nv,i\n1.5,2.5\n", "row 2"),
        ("v,i\n", "no rows"),
        ("", "no rows"),
    ],
)
def test_damage_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_saved(tmp_path, text).magnitudes(["v", "i"])


def test_options_settle_what_cannot_be_told(tmp_path):
    rows = read_saved(tmp_path, "x\n606:814\nmag:mag\n20,5:19,5\n", delimiter=":", decimal=",", header_line=2)
    assert rows.magnitudes(["606", "814"]).tolist() == [[20.5, 19.5]]
    rows = read_saved(tmp_path, "Stars of Crater\n20.5 19.5\n", header_line=0)
    assert rows.magnitudes(["v", "i"]).tolist() == [[20.5, 19.5]]


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="11 rows, and the limit is 10"):
        read_saved(tmp_path, "v\n" + "1.5\n" * 11)


STYLES = [style for style in itertools.product([",", ";", "\t", "  ", "|"], ".,") if style != (",", ",")]
MAGNITUDES = st.integers(-8000, 35000).map(lambda thousandths: thousandths / 1000)


@given(
    st.integers(2, 5).flatmap(
        lambda width: st.lists(st.lists(MAGNITUDES | st.just(np.nan), min_size=width, max_size=width), max_size=9)
    ),
    st.sampled_from(STYLES),
    st.sampled_from(["", "# ", "A title\n\n", "# A note\n"]),
    st.sampled_from(["nan", "INDEF", "--", "99.999"]),
)
def test_what_is_written_is_read(tmp_path_factory, values, style, opening, missing):
    delimiter, decimal = style
    values = [[20.5] * len(values[0]), *values][::-1] if values else [[20.5, 19.5]]
    names = [f"m{place}" for place in range(len(values[0]))]
    lines = [[missing if np.isnan(value) else f"{value:.3f}" for value in row] for row in values]
    text = opening + "\n".join(delimiter.join(line) for line in [names, *lines]).replace(".", decimal)
    assert_array_equal(read_saved(tmp_path_factory.getbasetemp(), text).magnitudes(names), values)


@pytest.mark.parametrize("ending", ["Total,41.5,18.25\n", ',,\n"Mean:",20.75,9.125\nSUM,41.5,18.25\n,,\n'])
def test_a_spreadsheets_summary_is_not_a_star(tmp_path, ending):
    with pytest.warns(FitWarning, match="the last rows are a summary"):
        rows = read_saved(tmp_path, "id,v,i\na,20.5,-1.25\nb,21,19.5\n" + ending)
    assert_array_equal(rows.numbers("v"), [20.5, 21])


def test_a_word_that_other_rows_start_with_is_no_summary(tmp_path):
    rows = read_saved(tmp_path, "stack,v\nmean,20.5\nsingle,21\nmean,22\n")
    assert_array_equal(rows.numbers("v"), [20.5, 21, 22])


@pytest.mark.parametrize(
    "text", ["v,i", "\ufeffv,i\r\n\r\n", "v;i\n;\n", "v\ti\n", "v i\n", "# v i\n", "# No star was found.\nv,i\n"]
)
def test_a_header_alone_is_a_table_of_no_rows_where_that_is_allowed(tmp_path, text):
    (path := tmp_path / "none.csv").write_bytes(text.encode())
    assert read_rows(Source(path=path), may_be_empty=True).magnitudes(["v", "i"]).shape == (0, 2)
    with pytest.raises(InputError, match="no rows"):
        Source(path=path).read()
