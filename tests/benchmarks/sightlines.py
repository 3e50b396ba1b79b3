"""Fits of stars with parallaxes, and the cost of a fitted dust. SBFKIT_BENCH_CASES picks some of them."""

import os
from functools import partial

import sbfkit
from sbfkit.commands.studies.scoring import Score
from tests.benchmarks.systematics import OUT, timed_fit
from tests.validation import clusters, dust, galaxies, nearby, parallax_mocks


def _dusty(fitted):
    """One mock with its dust fitted, or fixed at the truth; or the same galaxy with no dust at all."""
    share, median, width, young = truth = dust.TRUTHS[0]
    layer = {"kind": "layer", "share": share, "median_av": median, "width": width}
    dusts = {"fitted": dust.DUST, "fixed": (layer, {"kind": "young", "highest_av": young}), "none": ()}
    spec = dust.mock((0, median, width, 0) if fitted == "none" else truth, 951)
    return spec.changed(sightline=galaxies.SIGHTLINE | {"dust": dusts[fitted]}, simulation=None)


CASES = {
    "gaia_mist": nearby.gaia,
    "gaia_parsec": partial(nearby.gaia, "parsec"),
    **{name: partial(nearby.cluster, name) for name in nearby.CLUSTERS},
    "parallaxes_300k": partial(parallax_mocks.mock, ("both", "disk", "fainter"), 921, 75),
    **{f"dust_{fitted}": partial(_dusty, fitted) for fitted in ("fitted", "fixed", "none")},
}


def _measure(name):
    seconds, gigabytes, result = timed_fit(CASES[name]().changed(sampler={"max_minutes": 10}), OUT / name)
    clusters.describe(f"{name}, {seconds:.0f} s, {gigabytes:.2f} GB", result)
    if result.truth:
        galaxies.describe("  ", Score.of(result))
    return {"seconds": seconds, "gb": gigabytes, "converged": result.converged}


def run():
    # A first fit, so that no timed one has kernels to compile.
    sbfkit.fit(nearby.cluster("hyades").changed(sampler={"kind": "none"}))
    names = os.environ.get("SBFKIT_BENCH_CASES", ",".join(CASES)).split(",")
    return {f"{name}_{key}": value for name in names for key, value in _measure(name).items()}
