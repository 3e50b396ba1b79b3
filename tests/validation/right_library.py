"""Systematics must spoil nothing: mocks that are drawn and fitted with one library, with the IMF's slope free."""

import itertools

import numpy as np
from astropy.table import Table
from scipy.special import expit

import sbfkit
from sbfkit.commands.studies.calibration import run_trials
from sbfkit.commands.studies.paper import BANDS
from sbfkit.core.progress import quiet
from tests.validation import galaxies
from tests.validation.galaxies import describe, held

GRID = {
    "mass": {"min": 0.3, "max": 1.5},
    "age": {"min": 7.0, "max": 14.0, "ratio": 1.07},
    "feh": {"min": -1.8, "max": 0.0, "step": 0.15},
}
HISTORY = {"kind": "constant", "start_gyr": 13, "end_gyr": 8, "start_feh": -1.3, "end_feh": -0.5, "feh_scatter": 0.12}
# The limit in F814W, where the turnoff is near 3.5; and the births, which give 5,000 to 10,000 stars.
DEPTHS = {"deep": (6.5, 25_000), "shallow": (4.5, 60_000)}
LIMITS = ("sharp", "fading", "artificial")
CASES = list(itertools.product((2, 3), DEPTHS, LIMITS))
MILLION_BORN = 1e6 / 0.123


def artificial_stars(bands, limit):
    """Tests whose errors grow towards the limit and are shared between the bands, and a tenth of which are blends."""
    rng, count = np.random.default_rng(0), 60_000
    red, colour = rng.uniform(-5, limit + 1.5, count), rng.uniform(0.2, 2.2, count)
    true = np.column_stack([red + 2.2 * colour, red + colour, red])[:, -len(bands) :]
    sigma = np.hypot(0.006, 0.06 * 10 ** (0.3 * (true - limit - np.array([2.2, 1.0, 0.0])[-len(bands) :])))
    blended = rng.random((count, 1)) < 0.1
    normal = 0.8 * rng.standard_normal(true.shape) + 0.6 * rng.standard_normal((count, 1))
    measured = true + sigma * np.where(blended, 2.5 * normal - 1, normal)
    measured[rng.random(count) > expit((limit - red) / 0.25)] = np.nan
    inputs, outputs = ([f"{side}_{k}" for k in range(len(bands))] for side in ("in", "out"))
    table = Table(np.hstack([true, measured]), names=inputs + outputs)
    return {"kind": "artificial-stars", "table": table, "inputs": inputs, "outputs": outputs}


def survey(bands, limit, kind):
    fading = {"kind": "logistic", "band": BANDS[-1], "half_complete": limit, "width": 0.3}
    keys = {
        "sharp": {"noise": {"kind": "wfc3-bulge"}, "cuts": {BANDS[-1]: (-3, limit)}},
        "fading": {"noise": {"kind": "wfc3-bulge"}, "cuts": {BANDS[-1]: (-3, limit + 1)}, "completeness": fading},
        "artificial": {"noise": artificial_stars(bands, limit), "cuts": {BANDS[-1]: (-3, limit)}},
    }
    return {"kind": "photometry", "name": "wfc3", "bands": bands} | keys[kind]


def spec(bands, depth, kind):
    limit, born = DEPTHS[depth]
    true = {"imf_slope": -2.0, "binary_fraction": 0.35, "model_error_wfc3": 0.0}
    return sbfkit.Spec.load(
        {
            "grid": GRID,
            "library": {"kind": "mist"},
            "binaries": {"fraction": {"uniform": (0, 1)}},
            "systematics": {"kind": "smooth", "relative": True},
            "observations": [survey(BANDS[-bands:], limit, kind)],
            "prior": {"kind": "enrichment"},
            "sampler": {"max_minutes": 15},
            "simulation": {"born": born, "history": HISTORY, "parameters": true},
        }
    )


def million():
    """The mock dwarf galaxy of `galaxies`, with about a million stars."""
    dwarf = galaxies.spec("star-forming", "mist", "mist")
    true = dwarf.simulation.parameters | {"imf_slope": -2.0}
    return dwarf.changed(
        imf={},
        systematics={"kind": "smooth", "relative": True},
        sampler={"max_minutes": 15},
        simulation=dict(dwarf.simulation) | {"born": MILLION_BORN, "parameters": true},
    )


def study(name, jobs):
    """`jobs` gives a spec and a seed for each label."""
    scores = run_trials(list(jobs.values()), 2, None, quiet).scores
    for label, score in zip(jobs, scores, strict=True):
        describe(label, score)
    pulls = np.array([score.numbers[key].pull for score in scores for key in ("imf_slope", "binary_fraction")])
    print(f"{name}: age edges {held(scores, 'sfh'):.1%}, [Fe/H] edges {held(scores, 'mdf'):.1%}", flush=True)
    return {
        f"{name}: each converges": all(score.converged for score in scores),
        f"{name}: every slope and binary fraction within 3 sd": (np.abs(pulls) < 3).all(),
        f"{name}: 90% of the age edges": held(scores, "sfh") >= 0.9,
        f"{name}: 90% of the [Fe/H] edges": held(scores, "mdf") >= 0.9,
    }


def run(out):
    small = {" ".join(map(str, case)): (spec(*case), seed) for seed, case in enumerate(CASES, 201)}
    large = {f"a million, seed {seed}": (million(), seed) for seed in (301, 302)}
    return study("twelve surveys", small) | study("a million stars", large)
