"""The stroke integrator against brute force. With -s, each test prints the errors that it measures.

SBFKIT_TEST_POINTS sets the births in each cell, as a power of 2. More of them lessen brute force's own noise.
"""

import math
import os

import numpy as np
import pytest
from astropy.table import Table

from tests.engine.likelihood.matrix import brute
from tests.specs import BANDS, BLUE, COLOUR, GREEN, RED, assembled, mocked, photometry, with_catalog

POINTS = 2 ** int(os.environ.get("SBFKIT_TEST_POINTS", 15))
TRIANGLE = {"x": COLOUR, "y": RED, "vertices": [(0.4, 2.5), (1.1, 4.0), (0.7, 5.5)]}
RAMP = {"table": Table({"value": [-0.3, 0.0, 0.1, 0.5], "density": [0.0, 3.0, 1.0, 0.0]})}
SPREADS = {
    "distance, narrow normal": {"distance_spread": {"normal": (0.05, 0.1)}},
    "distance, normal": {"distance_spread": {"normal": (0.0, 0.25)}},
    "distance, uniform": {"distance_spread": {"uniform": (-0.4, 0.3)}},
    "distance, log-normal": {"distance_spread": {"log_normal": (0.2, 0.5)}},
    "distance, table": {"distance_spread": {"table": RAMP}},
    "dust, normal": {"extinction_av": 0.5, "extinction_spread": {"normal": (0.0, 0.2)}},
    "dust, uniform": {"extinction_spread": {"uniform": (0.0, 0.6)}},
    "dust, log-normal": {"extinction_spread": {"log_normal": (0.2, 0.6)}},
    "dust, table": {"extinction_av": 0.3, "extinction_spread": {"table": RAMP}},
    "both": {"distance_spread": {"normal": (0.0, 0.2)}, "extinction_spread": {"uniform": (0.0, 0.3)}},
}
CASES = {
    "plain": ({}, {}),
    "three bands to the detection limit": (
        {"bands": BANDS, "cuts": {}, "noise": {"kind": "wfc3-bulge", "scale": 5.0}},
        {},
    ),
    "no model error": ({"model_error": 0}, {}),
    "far and reddened": (
        {"offsets": {GREEN: 0.04}},
        {"sightline": {"distance_modulus": 0.7, "extinction_av": 0.4}},
    ),
    "mixture": ({"noise": brute.Blended(), "completeness": brute.ByTrueMagnitude()}, {}),
    "mixture, logistic": (
        {"noise": brute.Blended(), "completeness": {"kind": "logistic", "band": GREEN, "half_complete": 6.5}},
        {},
    ),
    "binaries": ({}, {"binaries": {"fraction": 0.5}}),
    "twins": ({}, {"binaries": {"fraction": 1, "mass_ratio": {"power": 2.0, "min": 0.6}}}),
    "colour cut": ({"cuts": {COLOUR: (0.62, 0.85), RED: (3.0, 5.5)}}, {}),
    "corner of two cuts": (
        {"cuts": {RED: (0, 4.0), GREEN: (0, 4.62)}},
        {"born": 1500, "sightline": {"distance_spread": {"normal": (0, 0.15)}}},
    ),
    "corner, large errors": (
        {"noise": {"kind": "wfc3-bulge", "scale": 8.0}, "cuts": {RED: (4, 5.8), COLOUR: (0.6, 1)}},
        {},
    ),
    "polygon kept": ({"polygons": [TRIANGLE]}, {"born": 800}),
    "polygon masked": ({"polygons": [TRIANGLE | {"action": "mask"}]}, {}),
    "sharp cuts": (
        {
            "cuts": {RED: (3.63, 4.41), GREEN: (4.3, math.inf)},
            "model_error": 0.003,
            "noise": {"kind": "wfc3-bulge", "scale": 0.1},
        },
        {"born": 1500},
    ),
    "paper's thinning": (
        {"thinning": "paper", "cuts": {}, "noise": {"kind": "wfc3-bulge", "scale": 8.0}},
        {},
    ),
    "slope -3": ({}, {"imf": {"slope": -3.0}}),
    "slope 0": ({}, {"imf": {"slope": 0.0}}),
    "slope 3": ({}, {"imf": {"slope": 3.0}}),
    "broken": ({}, {"imf": {"kind": "kroupa", "break_mass": 0.65}}),
    "log-normal": ({}, {"imf": {"kind": "chabrier", "peak_mass": 0.5, "width": 0.25}}),
} | {name: ({}, {"sightline": sightline}) for name, sightline in SPREADS.items()}


def check(spec, own_errors=None, points=POINTS):
    problem, posterior = assembled(spec)
    theta = problem.parameters.centre
    blend = [(posterior.terms[0].responses[()], posterior.weights(theta))]
    reference = brute.photometric(problem, problem.parameters.named(theta), points, own_errors)
    errors = brute.compare(brute.as_arrays(blend), reference)
    assert abs(errors.bias) < 0.01
    assert errors.rms < 0.04
    assert errors.misplaced < 0.02
    assert errors.detected < 0.01


@pytest.mark.parametrize("case", CASES)
def test_response_matches_brute_force(case):
    keys, sections = CASES[case]
    spec = mocked(photometry(**keys), **{"imf": {"slope": -2.0}, "born": 200} | sections)
    # Brute force is noisiest where few of its points lie within a star's errors.
    factor = 8 if case == "sharp cuts" else 4 if case in ("no model error", "both", "binaries") else 1
    check(spec, points=POINTS * max(factor, 2 if case in SPREADS or "binaries" in sections else 1))


@pytest.mark.parametrize("sightline", [{}, SPREADS["both"]], ids=["alone", "with spreads"])
def test_each_star_has_its_own_errors(sightline):
    spec = mocked(imf={"slope": -2.0}, born=250, sightline=sightline)
    table = spec.observations[0].catalog.table
    errors = np.random.default_rng(0).uniform(0.02, 0.07, (len(table), 2))
    table["green_error"], table["red_error"] = errors.T
    noise = {"kind": "catalog", "columns": ["green_error", "red_error"]}
    check(with_catalog(spec, table, noise=noise, completeness={"kind": "complete"}, model_error=0.01), errors)


def test_missing_bands_are_integrated_out():
    keys = {"bands": BANDS, "noise": brute.Blended(), "missing_bands": "keep"}
    spec = mocked(photometry(**keys), imf={"slope": -2.0}, born=250)
    table = spec.observations[0].catalog.table
    table[BLUE][::2], table[GREEN][::3] = np.nan, np.nan
    check(with_catalog(spec, table))


def test_one_parabola_in_mass_serves_cells_of_very_different_ages():
    grid = {
        "mass": {"min": 0.4, "max": 2.0},
        "age": {"edges": [2.0, 3.0, 6.0, 12.0]},
        "feh": {"edges": [-0.4, -0.2]},
    }
    spec = mocked(photometry(cuts={RED: (-math.inf, 4.0)}), grid=grid, imf={"slope": 0.0}, born=500)
    check(spec, points=2 * POINTS)
