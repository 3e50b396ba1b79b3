"""Aquarius with everything fitted, and mock galaxies of a hundred thousand and a million stars.

The results stay in out/bench. SBFKIT_BENCH_CASES picks some of the cases, by their names with commas between.
"""

import json
import os
from pathlib import Path

import sbfkit
from tests.benchmarks.timing import command
from tests.validation import aquarius, galaxies

OUT = Path("out/bench")
DETECTED = 0.123
"""The share of the mock's births that enters its catalog."""
MOST_MINUTES = 10


def _mock(stars):
    spec = galaxies.spec("star-forming", "mist", "mist", sampler="hamiltonian")
    simulation = dict(spec.simulation) | {"born": stars / DETECTED}
    return sbfkit.simulate(spec.changed(simulation=simulation, sampler={"max_minutes": MOST_MINUTES}))


CASES = {
    "laplace": lambda: aquarius.spec(sampler={"kind": "laplace"}),
    "mist": aquarius.spec,
    "parsec": lambda: aquarius.spec("parsec"),
    "log_gaussian": lambda: aquarius.spec(prior={"kind": "log-gaussian"}, sampler={"max_minutes": 15}),
    "small": lambda: _mock(1e5),
    "large": lambda: _mock(1e6),
}


def _measure(name):
    case, folder = CASES[name](), OUT / name
    if isinstance(case, sbfkit.Mock):
        path = case.save(folder / "mock", force=True)
    else:
        folder.mkdir(parents=True, exist_ok=True)
        (path := folder / "run.toml").write_text(case.to_toml())
    seconds, gigabytes = command("fit", path, "--out", folder / "fit", "--force", "--workers", 2)
    summary = json.loads((folder / "fit/summary.json").read_text())
    return {
        "seconds": seconds,
        "gb": gigabytes,
        "estimated_gb": sbfkit.check(path).memory_bytes / 1e9,
        "stars": summary["stars"]["acs"]["used"],
        "converged": summary["converged"],
        **{key: summary["diagnostics"][key] for key in ("max_rhat", "min_ess", "draws")},
    }


def run():
    names = os.environ.get("SBFKIT_BENCH_CASES", ",".join(CASES)).split(",")
    # A first fit, so that no timed one has kernels to compile.
    sbfkit.fit(aquarius.spec(sampler={"kind": "laplace"}))
    figures = {f"{name}_{key}": value for name in names for key, value in _measure(name).items()}
    if {"small", "large"} <= set(names):
        figures["large_over_small"] = figures["large_seconds"] / figures["small_seconds"]
    return figures
