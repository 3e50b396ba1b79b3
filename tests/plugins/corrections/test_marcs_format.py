import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbfkit.plugin import InputError
from sbfkit_plugins.corrections.marcs_format import parse_filter, parse_header

HEADER = (
    "  3 Teffs         3 log gs        2 [Fe/H]s       5 BC values   E(B-V) = 0.12\r\n"
    " 3000. 4000. 5000.\r\n-0.5 3.0 5.5\r\n   2   3   1\r\n"
)


def written(*blocks):
    lines = []
    for feh, values in zip((-1, 0), blocks, strict=False):
        lines.append(f" [Fe/H] ={feh:6.2f} [alpha/Fe] =-0.40 BC value = F606W")
        for row in (values[:2], values[2:5], values[5:]):
            lines.append("".join(f"{value:8.4f}" for value in row))
    return "\r\n".join(lines) + "\r\n"


GOOD = written([-6.3811, -11.5, 1, 2, 3, 4], [5, 6, 7, 8, 9, 10])


def edits(text):
    pieces = st.text(max_size=4) | st.sampled_from(["\n", "-", "0", "9", ".", " ", "NaN", "********"])
    return st.builds(
        lambda at, cut, new: text[:at] + new + text[at + cut :],
        st.integers(0, len(text)),
        st.integers(0, 9),
        pieces,
    )


@given(st.lists(st.integers(-999_999, 999_999), min_size=12, max_size=12))
def test_values_come_back_in_their_ragged_places(numbers):
    values = np.array(numbers) / 1e4
    feh, table = parse_filter(written(values[:6], values[6:]), parse_header(HEADER))
    assert feh.tolist() == [-1, 0]
    assert np.isfinite(table).sum(axis=2).tolist() == [[2, 3, 1]] * 2
    np.testing.assert_allclose(table[np.isfinite(table)], values)


def test_a_block_may_lack_the_last_gravity():
    _, table = parse_filter(written([1, 2, 3, 4, 5], [1, 2, 3, 4, 5, 6]), parse_header(HEADER))
    np.testing.assert_array_equal(table[:, 2, 0], [np.nan, 6])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace("-11.5000", "********"), "line 2"),
        (GOOD.replace("  7.0000", " 7.0000"), "line 7"),
        (written([1, 2, 3, 4, 5, 6], [1, 2, 3]), "line 5: the block has 3 values"),
        (written([1, 2, 3, 4, 5, 6]), "announces 2 blocks"),
    ],
)
def test_damage_is_located(text, message):
    with pytest.raises(InputError, match=message):
        parse_filter(text, parse_header(HEADER))


@given(st.tuples(edits(HEADER) | st.text(), st.just(GOOD)) | st.tuples(st.just(HEADER), edits(GOOD) | st.text()))
def test_any_text_gives_a_table_or_a_clear_error(texts):
    try:
        header = parse_header(texts[0])
        feh, table = parse_filter(texts[1], header)
    except InputError:
        return
    assert table.shape == (feh.size, len(header.log_g), len(header.teff))
    assert np.isfinite(table).any(axis=1).all()
