"""Small fields of an old centre and a young, metal-rich outside."""

import numpy as np
from astropy.table import Table
from scipy.special import expit

import sbfkit
from tests.specs import RED, photometry

GRID = {
    "mass": {"min": 0.6, "max": 1.6},
    "age": {"edges": [4.0, 6.0, 8.5, 12.0]},
    "feh": {"edges": [-1.2, -0.9, -0.6]},
}
POSITION = {"x": "X", "y": "Y"}
RINGS = {"kind": "rings", "centre": (0, 0), "edges": (0, 500, np.inf)}
INNER, OUTER = "0-500", "500-inf"
FRAME = (-1000, 1000), (-1000, 1000)


def history(oldest, youngest, feh):
    return {
        "kind": "constant",
        "start_gyr": oldest,
        "end_gyr": youngest,
        "start_feh": feh,
        "end_feh": feh,
        "feh_scatter": 0.03,
    }


OLD, YOUNG = history(12, 7, -1.05), history(7.5, 4, -0.75)


def survey(**keys):
    return photometry(**{"position": POSITION, "cuts": {RED: (-np.inf, 5.0)}} | keys)


def field(*observations, regions=RINGS, simulation=None, **sections):
    """A spec to simulate."""
    own = {INNER: {"born": 1200, "history": OLD}, OUTER: {"born": 900}} if regions["kind"] == "rings" else {}
    table = {
        "grid": GRID,
        "imf": {"kind": "kroupa"},
        "regions": regions,
        "observations": observations or [survey()],
        "prior": {"kind": "enrichment"},
        "simulation": {"born": 2000, "history": YOUNG, "frame": FRAME, "regions": own} | (simulation or {}),
    }
    return sbfkit.Spec.load(table | sections)


def mock(*observations, **keys):
    return sbfkit.simulate(field(*observations, **keys)).spec


def crowded_tests(count=40_000):
    """The noise of artificial stars that are found to 1.5 mag less deep inside the first ring."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-1000, 1000, (2, count))
    red = rng.uniform(-5, 7, count)
    true = np.column_stack([red + rng.uniform(0.2, 2.2, count), red])
    measured = rng.normal(true, 0.02)
    measured[rng.random(count) > expit((np.where(np.hypot(x, y) < 500, 4.0, 5.5) - red) / 0.25)] = np.nan
    table = Table([*true.T, *measured.T, x, y], names=("v", "i", "v_out", "i_out", "X", "Y"))
    return {"kind": "artificial-stars", "table": table, "inputs": ("v", "i"), "outputs": ("v_out", "i_out")}
