"""The benchmarks: `python -m tests.benchmarks [NAME ...]`. Run them with nothing else on the machine."""

import os
import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

from tests.long_runs import BENCHMARKS

os.environ["SBFKIT_CACHE_GB"] = "0"
for name in sys.argv[1:] or BENCHMARKS:
    module = import_module(f"tests.benchmarks.{name}")
    with threadpool_limits(1):
        for figure, value in module.run().items():
            print(f"{name}.{figure}: {value:.4g}", flush=True)
