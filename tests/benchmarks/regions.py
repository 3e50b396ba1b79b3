"""A million stars in 100 tiles and in 1,000, from the command line. SBFKIT_BENCH_TILES picks one of those numbers."""

import os

import sbfkit
from sbfkit.commands.studies.scoring import Score
from tests.benchmarks.systematics import OUT, timed_fit
from tests.validation import galaxies, regions, right_library

SIDE = 100
COLUMNS_AND_ROWS = {100: (10, 10), 1000: (40, 25)}


def _measure(tiles):
    frame = [(0, SIDE * count) for count in COLUMNS_AND_ROWS[tiles]]
    spec = regions.divided(right_library.million(), {"kind": "tiles", "size": SIDE}, frame=frame)
    seconds, gigabytes, result = timed_fit(sbfkit.simulate(spec, 801).spec.changed(sampler={}), OUT / f"tiles_{tiles}")
    score = Score.of(result)
    galaxies.describe(f"{tiles} tiles, {result.summary['seconds']}", score)
    each = list(score.regions.values())
    figures = {"seconds": seconds, "gb": gigabytes, "converged": sum(one.converged for one in each)}
    return figures | {"age_edges_held": galaxies.held(each, "sfh"), "feh_edges_held": galaxies.held(each, "mdf")}


def run():
    counts = map(int, os.environ.get("SBFKIT_BENCH_TILES", "100,1000").split(","))
    return {f"tiles_{count}_{key}": value for count in counts for key, value in _measure(count).items()}
