"""A small table of two stars, written in each format."""

import io
from functools import cache

import h5py
from astropy.table import MaskedColumn, Table

RULE = "-" * 80
DESCRIPTION = f"""\
Byte-by-byte Description of file: stars.txt
{RULE}
   Bytes Format Units   Label  Explanations
{RULE}
   1-  5  A5    ---     name   Name
   7- 10  F4.1  mag     v      ? Magnitude
{RULE}
"""
FIXED_ROWS = "NGC 1 20.5\nNGC 2\n"
DAOPHOT = """\
#K IRAF = test version %-23s
#
#N name  v
#U ##    magnitudes
#F %-9s  %-10.3f
#
NGC1     20.5
NGC2     INDEF
"""


def stars():
    return Table({"name": ["NGC 1", "NGC 2"], "v": MaskedColumn([20.5, 3.0], mask=[False, True])})


@cache
def sample(kind):
    """The content of a file in which `v` is 20.5, then missing."""
    buffer = io.BytesIO()
    if kind == "hdf5":
        with h5py.File(buffer, "w") as root:
            stars().write(root, path="stars", serialize_meta=True)
    elif kind == "parquet":
        stars().to_pandas().to_parquet(buffer)
    elif kind in ("fits", "votable"):
        stars().write(buffer, format=kind)
    elif kind in ("ecsv", "csv"):
        text = io.StringIO()
        stars().write(text, format=f"ascii.{kind}")
        return text.getvalue().encode()
    else:
        return (DAOPHOT if kind == "daophot" else f"Title: Stars\n{'=' * 80}\n{DESCRIPTION}{FIXED_ROWS}").encode()
    return buffer.getvalue()


KINDS = ["fits", "votable", "hdf5", "parquet", "ecsv", "csv", "mrt", "cds", "daophot"]
