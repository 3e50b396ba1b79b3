"""The science from end to end: the reference case, real Hubble photometry, and a real isochrone file."""

import numpy as np
import pytest

import sbfkit
from tests.validation import reference
from tests.validation.examples import free_form_crater

pytestmark = pytest.mark.usefixtures("data")


def test_detected_fractions_match_the_brute_force_program():
    assert reference.detected_error() < 0.01


def test_the_reference_spec_gives_the_reference_posterior():
    errors = reference.lomax_errors()
    assert errors["converged"]
    assert max(errors["slope"], errors["age"], errors["feh"]) < 0.02
    assert errors["slope_sd"] < 0.25


def test_the_defaults_recover_the_reference_truth():
    errors = reference.default_errors()
    assert errors["converged"]
    assert errors["slope"] < 0.08
    assert errors["age"] < 0.06


@pytest.mark.slow
def test_crater_has_its_published_age_and_its_red_clump_is_left_to_the_outliers():
    result = sbfkit.fit(
        free_form_crater().changed(binaries={}, sightline={"distance_modulus": 20.83, "extinction_av": 0.1})
    )
    assert result.converged
    assert 5.5 < result.estimates["median_age_gyr"].median < 9
    stars = result.stars["acs"]
    colour, magnitude = stars["ACS/F606W"] - stars["ACS/F814W"], stars["ACS/F814W"]
    clump = (np.abs(magnitude - 20.45) < 0.2) & (np.abs(colour - 0.62) < 0.05)
    assert clump.sum() >= 10
    assert stars["p_contaminant"][clump].mean() > 0.8


def test_a_catalog_from_the_victoria_regina_file_and_the_marcs_tables_is_recovered(data):
    corrections = {"kind": "marcs", "path": data / "models/marcs_cv14"}
    history = {"kind": "constant", "start_gyr": 11, "end_gyr": 8, "start_feh": 0, "end_feh": 0}
    photometry = {
        "kind": "photometry",
        "name": "wfc3",
        "bands": ["WFC3/F390W", "WFC3/F555W", "WFC3/F814W"],
        "cuts": {"WFC3/F814W": [-np.inf, 9]},
        "noise": {"kind": "wfc3-bulge"},
    }
    spec = {
        "grid": {
            "mass": {"min": 0.2, "max": 1.5},
            "age": {"min": 5.5, "max": 13.5, "step": 0.5},
            "feh": {"min": 0, "max": 0, "step": 0.1},
        },
        "library": {
            "kind": "victoria-regina",
            "path": data / "models/victoria_regina",
            "corrections": corrections,
        },
        "observations": [photometry],
        "simulation": {"history": history},
    }
    result = sbfkit.fit(sbfkit.simulate(spec).spec)
    assert result.converged
    for name in ("imf_slope", "born_total", "tau50", "tau90"):
        draws = result.draws(name)
        assert abs(draws.mean() - result.true_values[name]) < 3 * draws.std(), name
    assert result.draws("tau50").std() < 0.3
