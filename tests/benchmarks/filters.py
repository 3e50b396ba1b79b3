"""What the corrections cost: in the start of the demo, and for a user's own curve."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import numbers_printed

DEMO_START = """
import os, sys, time
began = time.perf_counter()
import sbfkit
def progress(stage, share):
    if stage == "Integrating the response":
        print(time.perf_counter() - began, flush=True)
        os._exit(0)
sbfkit.demo(sys.argv[1], force=True, progress=progress)
"""
OWN_CURVE = """
import sys, time
from sbfkit_plugins.corrections import Marcs
corrections = Marcs(curves={"mine": sys.argv[1]})
began = time.perf_counter()
corrections.table("mine", "vega", 0.2)
print(time.perf_counter() - began)
"""


def run(rounds=3):
    with tempfile.TemporaryDirectory() as name:
        out, curve = Path(name, "demo"), Path(name, "curve.txt")
        start = min(numbers_printed(DEMO_START, out)[0] for _ in range(rounds))
        np.savetxt(curve, np.column_stack([np.linspace(330, 990, 200), np.hanning(200)]))
        (own,) = numbers_printed(OWN_CURVE, curve)
    return {"demo_start_seconds": start, "own_curve_seconds": own}
