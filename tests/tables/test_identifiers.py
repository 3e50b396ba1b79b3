"""An identifier of 19 digits picks one row, though its column has a gap."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import MaskedColumn, Table
from pyarrow import parquet

from sbfkit.plugin import FitWarning, Source
from tests.tables.saved import read_saved

IDS = [6049113758826745601, 6049113758826745602, 0, 6049113758826745604]
WHERE = {"id": IDS[1]}


def table():
    return Table({"id": MaskedColumn(IDS, mask=[False, False, True, False]), "g": [13.0, 14, 15, 16]})


@pytest.mark.parametrize(
    ("format", "options"),
    [
        ("ascii.csv", {}),
        ("ascii.ecsv", {}),
        ("ascii.ecsv", {"serialize_method": "data_mask"}),
        ("ascii.ipac", {}),
        ("fits", {}),
        ("votable", {}),
        ("hdf5", {"path": "stars", "serialize_meta": True}),
    ],
)
def test_in_a_file(tmp_path, format, options):
    table().write(tmp_path / "stars", format=format, **options)
    assert list(Source(path=tmp_path / "stars", where=WHERE).read().numbers("g")) == [14]
    assert np.isnan(Source(path=tmp_path / "stars").read().numbers("id")).tolist() == [False, False, True, False]


def test_in_parquet_in_memory_and_saved_again(tmp_path):
    ids = [one or None for one in IDS]
    parquet.write_table(pa.table({"id": ids}), tmp_path / "stars")
    Source(table=table()).write_table(tmp_path / "saved")
    frame = pd.DataFrame({"id": pd.array(ids, dtype="Int64")})
    for keys in {"path": tmp_path / "stars"}, {"path": tmp_path / "saved"}, {"table": table()}, {"table": frame}:
        assert list(Source(**keys, where=WHERE).read().row_numbers) == [2]


@pytest.mark.parametrize("gap", ["", "nan", "null", "5"])
@pytest.mark.parametrize("first", [IDS[0], 12345678901234567890])
@pytest.mark.parametrize("given", [int, str])
def test_in_text(tmp_path, gap, first, given):
    text = f"id,g\n{first},13.5\n{first + 1},14.5\n{gap},15.5\n"
    assert list(read_saved(tmp_path, text, where={"id": given(first + 1)}).row_numbers) == [2]


def test_identifiers_that_are_floats_already_are_warned_of():
    with pytest.warns(FitWarning, match="cannot tell 6049113758826745602 from its neighbours"):
        Source(table=Table({"id": np.array(IDS, float)}), where=WHERE).read()
