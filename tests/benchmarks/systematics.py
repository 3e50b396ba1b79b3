"""Fits with systematics, from the command line and under the default sampler, for three seeds each.

The results stay in out/bench. These variables, each with commas between its values, pick a part of the work:
SBFKIT_BENCH_CASES and SBFKIT_BENCH_SEEDS.
"""

import os
from functools import partial
from pathlib import Path

import sbfkit
from sbfkit.commands.studies.scoring import Score
from sbfkit.engine.problem.inline_tables import with_tables_as_files
from tests.benchmarks.timing import command
from tests.validation import aquarius, clusters, galaxies, ngc1644, right_library, three_bands
from tests.validation.examples import example

OUT = Path("out/bench")
MOST_MINUTES, HOPELESS_MINUTES = 10, {"aquarius_log_gaussian": 2.5}

REAL = {
    "aquarius_mist": aquarius.spec,
    "aquarius_parsec": partial(aquarius.spec, "parsec"),
    "ngc1644_field": ngc1644.field,
    **{name: partial(example, name) for name in clusters.PUBLISHED_GYR},
    "aquarius_log_gaussian": partial(aquarius.spec, prior={"kind": "log-gaussian"}),
}
MOCKS = {
    "three_bands": lambda seed: sbfkit.simulate(three_bands.spec(*three_bands.CASES[(seed - 1) % 3]), seed),
    "million": lambda seed: sbfkit.simulate(right_library.million(), 300 + seed),
}


def spec_of(name, seed):
    spec = MOCKS[name](seed).spec if name in MOCKS else REAL[name]()
    return spec.changed(seed=seed, sampler={"max_minutes": HOPELESS_MINUTES.get(name, MOST_MINUTES)})


def timed_fit(spec, folder):
    """The seconds, the gigabytes and the result of a fit from the command line."""
    spec, files = with_tables_as_files(spec)
    folder.mkdir(parents=True, exist_ok=True)
    for file, content in files.items():
        (folder / file).write_bytes(content)
    (folder / "run.toml").write_text(spec.to_toml())
    seconds, gigabytes = command("fit", folder / "run.toml", "--force", "--workers", 2, "--out", folder / "fit")
    return seconds, gigabytes, sbfkit.Result.open(folder / "fit")


def _measure(name, seed):
    seconds, gigabytes, result = timed_fit(spec_of(name, seed), OUT / f"{name}_{seed}")
    clusters.describe(f"{name}, seed {seed}, {seconds:.0f} s, {gigabytes:.2f} GB", result)
    if name in MOCKS:
        galaxies.describe("  ", Score.of(result))
    return {"seconds": seconds, "gb": gigabytes, "converged": result.converged}


def run():
    names = os.environ.get("SBFKIT_BENCH_CASES", ",".join([*REAL, *MOCKS])).split(",")
    seeds = [int(seed) for seed in os.environ.get("SBFKIT_BENCH_SEEDS", "1,2,3").split(",")]
    # First fits, so that no timed one has kernels to compile.
    for name in ("m67", "ngc1644_field"):
        sbfkit.fit(REAL[name]().changed(sampler={"kind": "none"}))
    jobs = [(name, seed) for seed in seeds for name in names]
    return {f"{name}_{seed}_{key}": value for name, seed in jobs for key, value in _measure(name, seed).items()}
