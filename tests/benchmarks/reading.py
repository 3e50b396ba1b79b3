"""Seconds to read the magnitudes and errors of a million-row, eight-column text catalog."""

import gzip
import io
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import numbers_printed

ROWS = 1_000_000
BLOCK = 50_000
NAMES = ["v", "v_err", "i", "i_err", "x", "y", "sharp", "crowd"]

TIMER = f"""
import sys, time
import astropy.io.ascii, pyarrow.compute
from sbfkit.tables import Source
names = {NAMES[:4]}
for path in sys.argv[2:]:
    source = Source(path=path)
    source.formats()
    start = time.perf_counter()
    rows = source.read()
    columns = [rows.magnitudes(["v", "i"], names[::2]), *(rows.numbers(name, "error") for name in names[1::2])]
    print(time.perf_counter() - start)
    assert all(len(column) == int(sys.argv[1]) for column in columns)
"""


def _catalogs(count: int) -> dict[str, bytes]:
    block = io.StringIO()
    np.savetxt(block, np.random.default_rng(0).uniform(0, 8, (BLOCK, len(NAMES))) + [20, 0] * 4, "%.4f", ",")
    header, rows = ",".join(NAMES) + "\n", block.getvalue() * (count // BLOCK)
    described = "".join(f"# - {{name: {name}, datatype: float64}}\n" for name in NAMES)
    numbered = "".join(f"# {place} {name}\n" for place, name in enumerate(NAMES, 1))
    bars = "".join(f"|{name:>{7 - place % 2}}" for place, name in enumerate(NAMES)) + "|\n"
    texts = {
        "csv": header + rows,
        "columns": (header + rows).replace(",", "  "),
        "decimal_commas": (header + rows).replace(",", ";").replace(".", ","),
        "quoted": "name," + header + '"a star",' + rows[:-1].replace("\n", '\n"a star",'),
        "indef": header + "INDEF" + rows[rows.index(",") :],
        "ecsv": "# %ECSV 1.0\n# ---\n# datatype:\n" + described + (header + rows).replace(",", " "),
        "sextractor": numbered + rows.replace(",", " "),
        "vizier": ("#RESOURCE=yCat_1\n" + header + "mag," * 7 + "mag\n" + "---," * 7 + "---\n" + rows).replace(
            ",", "\t"
        ),
        "rdb": (header + "N," * 7 + "N\n" + rows).replace(",", "\t"),
        "ipac": bars + " " + rows.replace(",", " ").replace("\n", "\n "),
    }
    catalogs = {name: text.encode() for name, text in texts.items()}
    return catalogs | {"gzip": gzip.compress(catalogs["csv"], 1)}


def run(rounds: int = 2, rows: int = ROWS) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for name, content in _catalogs(rows).items():
            files.append(Path(folder, name))
            files[-1].write_bytes(content)
        least = np.min([numbers_printed(TIMER, rows, *files) for _ in range(rounds)], axis=0)
    return {f"{file.name}_seconds": seconds for file, seconds in zip(files, least, strict=True)}
