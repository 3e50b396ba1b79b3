import gzip
from contextlib import suppress

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sbfkit.plugin import InputError, Source
from tests.plugins.formats.samples import DESCRIPTION, FIXED_ROWS, KINDS, sample, stars
from tests.tables.saved import read_saved


def check(rows):
    assert_array_equal(rows.numbers("v"), [20.5, np.nan])


@pytest.mark.parametrize("kind", KINDS)
def test_each_format_is_told_from_its_content_or_named(tmp_path, kind):
    check(read_saved(tmp_path, sample(kind)))
    check(read_saved(tmp_path, gzip.compress(sample(kind)), format=kind))


@pytest.mark.parametrize("kind", ["votable", "ecsv", "mrt", "daophot"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_described_text_saved_on_windows(tmp_path, kind, encoding):
    check(read_saved(tmp_path, (sample(kind).decode() + "\n").replace("\n", "\r\n").encode(encoding)))


@pytest.mark.parametrize(
    ("format", "options"),
    [
        ("parquet", {}),
        ("votable", {"tabledata_format": "binary2"}),
        ("ascii.ecsv", {"delimiter": ","}),
        ("ascii.ecsv", {"serialize_method": "data_mask"}),
        ("fits", {"serialize_method": "data_mask"}),
    ],
)
def test_astropys_other_ways_to_store_a_mask(tmp_path, format, options):
    stars().write(tmp_path / "a", format=format, **options)
    rows = Source(path=tmp_path / "a").read()
    check(rows)
    assert list(rows.passes({"name": "NGC 1"})) == [True, False]


def test_ecsv_keeps_its_metadata(tmp_path):
    Table({"v": [1.5]}, meta={"slope": -2.0}).write(tmp_path / "a.ecsv")
    assert Source(path=tmp_path / "a.ecsv").read().meta == {"slope": -2.0}


def test_a_cds_table_is_described_by_its_readme(tmp_path):
    with pytest.raises(InputError, match="ReadMe"):
        read_saved(tmp_path, FIXED_ROWS, format="cds")
    (tmp_path / "ReadMe").write_text(DESCRIPTION)
    check(read_saved(tmp_path, FIXED_ROWS))
    assert Source(path=tmp_path / "stars.txt").files() == [tmp_path / "stars.txt", tmp_path / "ReadMe"]
    check(read_saved(tmp_path, sample("csv"), "other.csv"))


def test_one_of_several_tables_must_be_chosen(tmp_path):
    tables = [fits.BinTableHDU(Table({"v": [v], "pair": [[1, 2]]}), name=name) for v, name in [(1.5, "A"), (2.5, "B")]]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(tmp_path / "a.fits")
    with pytest.raises(InputError, match=r'2 tables. Set `hdu` to one of: 1 \("A"\), 2 \("B"\)'):
        Source(path=tmp_path / "a.fits").read()
    for hdu in 2, "b":
        rows = Source(path=tmp_path / "a.fits", hdu=hdu).read()
        assert rows.numbers("v") == 2.5
    with pytest.raises(InputError, match="several values in each row"):
        rows.numbers("pair")


def test_an_hdf5_group_is_a_table(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root["field/v"], root["field/id"], root["other/v"] = [20.5, np.nan], [1, 2], [1.0]
    check(Source(path=tmp_path / "a.h5", hdu="/field").read())


def test_a_declared_size_is_refused_before_it_is_taken(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as root:
        root.create_dataset("v", (10**11,), "f8", chunks=(1000,))
    rows = b"NAXIS2  = %20d"
    for content in (
        (tmp_path / "a.h5").read_bytes(),
        sample("fits").replace(rows % 2, rows % 10**11),
        sample("votable").replace(b"<TABLE", b'<TABLE nrows="100000000000"', 1),
    ):
        with pytest.raises(InputError, match="100,000,000,000 rows, and the limit"):
            read_saved(tmp_path, content)


def test_nothing_is_followed_or_evaluated(tmp_path):
    link = f'<BINARY><STREAM href="{(tmp_path / "rows").as_uri()}"/></BINARY><TABLEDATA>'
    with pytest.raises(InputError, match="links to data elsewhere"):
        read_saved(tmp_path, sample("votable").decode().replace("<TABLEDATA>", link))
    call = f"# ---\n# meta: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']"
    with pytest.raises(InputError, match="not valid ECSV"):
        read_saved(tmp_path, sample("ecsv").decode().replace("# ---", call))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize("kind", ["fits", "votable", "hdf5", "parquet"])
def test_a_file_cut_short_is_an_error(tmp_path, kind):
    with pytest.raises(InputError, match=r"stars\.txt"):
        read_saved(tmp_path, sample(kind)[: -2870 if kind == "fits" else -60])


def read_everything(folder, content, **options):
    """Any fault but an `InputError` fails the test."""
    with suppress(InputError):
        rows = read_saved(folder, content, **options)
        for name in rows.names:
            with suppress(InputError):
                assert rows.numbers(name).shape == (rows.read,)
        rows.artificial_stars(["a"])


PIECES = st.sampled_from(
    [*'\n\n\n,,;;\t  |#"-.\xa0\x0b\x1c\x85²', "1.5", "2,5", "7", "v", "mag", "nan", "sep=;", "1e999"]
)
TEXT = st.lists(PIECES | st.characters(codec="utf-8"), max_size=40).map("".join)


@given(
    TEXT | st.binary(),
    st.sampled_from([None, " ", ",", "#", "é"]),
    st.sampled_from([None, ".", ","]),
    st.sampled_from([None, 0, 1, 3]),
)
def test_any_text_gives_a_table_or_a_clear_error(tmp_path_factory, content, delimiter, decimal, line):
    folder = tmp_path_factory.getbasetemp()
    read_everything(folder, content)
    read_everything(folder, content, delimiter=delimiter, decimal=decimal, header_line=line)


@pytest.mark.parametrize("kind", ["ecsv", "csv", "mrt", "daophot", "votable", "fits", "parquet"])
@given(place=st.floats(0, 1), length=st.integers(0, 9), damage=TEXT)
def test_any_damage_gives_a_table_or_a_clear_error(tmp_path_factory, kind, place, length, damage):
    start = int(place * len(sample(kind)))
    content = sample(kind)[:start] + damage.encode()[:9] + sample(kind)[start + length :]
    read_everything(tmp_path_factory.getbasetemp(), content)


@given(TEXT, TEXT)
def test_any_dolphot_files_give_a_table_or_a_clear_error(tmp_path_factory, description, content):
    folder = tmp_path_factory.getbasetemp()
    (folder / "run.columns").write_bytes(f"1. Instrumental VEGAMAG magnitude, {description}".encode())
    read_everything(folder, content, name="run")
