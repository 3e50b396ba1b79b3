"""Seconds to read the magnitudes and errors of a million-row, eight-column text catalog."""

import gzip
import io
import tempfile
import time
from pathlib import Path

import numpy as np

from sbfkit.tables import Source

ROWS = 1_000_000
BLOCK = 50_000
NAMES = ["v", "v_err", "i", "i_err", "x", "y", "sharp", "crowd"]


def _catalogs() -> dict[str, bytes]:
    block = io.StringIO()
    np.savetxt(block, np.random.default_rng(0).uniform(0, 8, (BLOCK, len(NAMES))) + [20, 0] * 4, "%.4f", ",")
    header, rows = ",".join(NAMES) + "\n", block.getvalue() * (ROWS // BLOCK)
    described = "".join(f"# - {{name: {name}, datatype: float64}}\n" for name in NAMES)
    texts = {
        "csv": header + rows,
        "columns": (header + rows).replace(",", "  "),
        "decimal_commas": (header + rows).replace(",", ";").replace(".", ","),
        "quoted": "name," + header + '"a star",' + rows[:-1].replace("\n", '\n"a star",'),
        "indef": header + "INDEF" + rows[rows.index(",") :],
        "ecsv": "# %ECSV 1.0\n# ---\n# datatype:\n" + described + (header + rows).replace(",", " "),
    }
    catalogs = {name: text.encode() for name, text in texts.items()}
    return catalogs | {"gzip": gzip.compress(catalogs["csv"], 1)}


def run() -> dict[str, float]:
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in _catalogs().items():
            path = Path(folder, name)
            path.write_bytes(content)
            start = time.perf_counter()
            rows = Source(path=path).read()
            magnitudes = rows.magnitudes(["v", "i"])
            errors = [rows.numbers(column, "error") for column in ("v_err", "i_err")]
            seconds[f"{name}_seconds"] = time.perf_counter() - start
            assert len(magnitudes) == len(errors[0]) == ROWS
    return seconds


if __name__ == "__main__":
    for name, value in run().items():
        print(f"{name}: {value:.2f}")
