"""Fits with systematics, from the command line and under the default sampler, for three seeds each.

The results stay in out/bench. These variables, each with commas between its values, pick a part of the work:
SBFKIT_BENCH_CASES and SBFKIT_BENCH_SEEDS. With SBFKIT_BENCH_BEFORE set to a commit, that is timed too, once, for
at most SBFKIT_BENCH_BEFORE_SECONDS.
"""

import os
import re
import tempfile
from functools import partial
from pathlib import Path

import sbfkit
from sbfkit.commands.studies.scoring import Score
from sbfkit.engine.problem.inline_tables import with_tables_as_files
from tests.benchmarks import release
from tests.benchmarks.timing import command
from tests.validation import aquarius, clusters, galaxies, ngc1644, right_library, three_bands
from tests.validation.examples import example

OUT = Path("out/bench")
MOST_MINUTES, BEFORE_SECONDS = 10, float(os.environ.get("SBFKIT_BENCH_BEFORE_SECONDS", 300))
NEWER_KEYS = r'kind = "auto"|count_error|dust = \[\]|absolute = |\[.*absolute_cuts\]|\[.*column_units\]'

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
    return spec.changed(seed=seed, sampler={"max_minutes": MOST_MINUTES})


def written(spec, folder, for_release=True):
    """The path of a spec. If it is `for_release`, it lacks the keys that an earlier commit could not read."""
    spec, files = with_tables_as_files(spec)
    folder.mkdir(parents=True, exist_ok=True)
    for file, content in files.items():
        (folder / file).write_bytes(content)
    lines = [line for line in spec.to_toml().splitlines() if not (for_release and re.match(NEWER_KEYS, line))]
    (folder / "run.toml").write_text("\n".join(lines))
    return folder / "run.toml"


def _measure(name, seed, before):
    folder = OUT / f"{name}_{seed}"
    fit = "fit", written(spec_of(name, seed), folder), "--force", "--workers", 2, "--out"
    seconds, gigabytes = command(*fit, folder / "fit")
    result = sbfkit.Result.open(folder / "fit")
    clusters.describe(f"{name}, seed {seed}, {seconds:.0f} s, {gigabytes:.2f} GB", result)
    if name in MOCKS:
        galaxies.describe("  ", Score.of(result))
    figures = {"seconds": seconds, "gb": gigabytes, "converged": result.converged}
    if before:
        # One that is stopped at its limit makes the ratio an upper bound.
        figures["over_before"] = seconds / command(*fit, folder / "before", tree=before, limit=BEFORE_SECONDS)[0]
    return figures


def run():
    names = os.environ.get("SBFKIT_BENCH_CASES", ",".join([*REAL, *MOCKS])).split(",")
    seeds = [int(seed) for seed in os.environ.get("SBFKIT_BENCH_SEEDS", "1,2,3").split(",")]
    with tempfile.TemporaryDirectory() as folder:
        before = (commit := os.environ.get("SBFKIT_BENCH_BEFORE")) and release.unpacked(Path(folder), commit)
        if before:
            for name in ("ngc4147", "m67", "ngc1644_field"):
                spec = written(spec_of(name, 1), Path(folder, name))
                command("fit", spec, "--out", spec.with_name("fit"), tree=before, limit=BEFORE_SECONDS / 2)
        # First fits, so that no timed one has kernels to compile.
        for name in ("m67", "ngc1644_field"):
            sbfkit.fit(REAL[name]().changed(sampler={"kind": "none"}))
        jobs = [(name, seed, seed == seeds[0] and name in REAL and before) for seed in seeds for name in names]
        return {f"{job[0]}_{job[1]}_{key}": value for job in jobs for key, value in _measure(*job).items()}
