"""The long studies: `python -m tests.validation [STUDY ...] --out DIR`. Exits 1 if any target is missed."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from tests.long_runs import STUDIES

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
parser.add_argument("--out", type=Path, default=Path("out/validation"))
arguments = parser.parse_args()
missed = False
for name in arguments.studies or STUDIES:
    print(f"## {name}", flush=True)
    verdicts = import_module(f"tests.validation.{name}").run(arguments.out / name) or {}
    for target, met in verdicts.items():
        print("met   " if met else "MISSED", target, flush=True)
        missed |= not met
sys.exit(missed)
