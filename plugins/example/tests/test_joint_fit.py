"""The colours of giants trade age against metallicity, and their masses break the tie."""

import numpy as np
import pytest

import sbfkit

AGE_GYR = 6.0
SPEC = {
    "grid": {
        "mass": {"min": 0.7, "max": 1.6},
        "age": {"min": 3.5, "max": 11.5, "step": 1},
        "feh": {"min": -0.8, "max": -0.2, "step": 0.15},
    },
    "imf": {"kind": "salpeter"},
    "observations": [
        {
            "kind": "photometry",
            "name": "hst",
            "bands": ["WFC3/F555W", "WFC3/F814W"],
            "cuts": {"WFC3/F814W": [-2, 1.5]},
            "noise": {"kind": "wfc3-bulge"},
            "model_error": 0.05,
            "outliers": False,
        },
        {"kind": "seismic-masses", "name": "kepler"},
    ],
    "simulation": {
        "born": 20_000,
        "history": {
            "kind": "bursts",
            "bursts": [{"age_gyr": AGE_GYR, "age_sd": 0.6, "feh": -0.5, "feh_sd": 0.06}],
        },
        "stars": {"kepler": 60},
    },
}


def test_masses_tighten_the_age():
    joint = sbfkit.simulate(SPEC).spec
    results = sbfkit.fit(joint.changed(observations=joint.observations[:1])), sbfkit.fit(joint)
    assert all(result.converged for result in results)
    alone, together = (result.draws("median_age_gyr") for result in results)
    for name, ages in (("photometry", alone), ("with masses", together)):
        print(f"{name}: {np.median(ages):.2f} ± {ages.std():.2f} Gyr")
    assert together.std() < alone.std() / 2
    assert abs(np.median(together) - AGE_GYR) < 3 * together.std()


def test_the_new_library_serves_a_fit():
    spec = sbfkit.simulate(SPEC | {"library": {"kind": "scaling-laws"}, "sampler": {"kind": "none"}}).spec
    by_age = sbfkit.fit(spec).map.born[0].sum(axis=1)
    assert abs(np.average(spec.grid.age.centres, weights=by_age) - AGE_GYR) < 0.5


@pytest.mark.parametrize("prior", ["log-gaussian", "enrichment", "cluster", "parametric", "lomax", "flat"])
def test_the_masses_give_the_age_under_each_prior(prior):
    spec = sbfkit.simulate(SPEC).spec.changed(prior={"kind": prior}, sampler={"kind": "none"}, truth=None)
    by_age = sbfkit.fit(spec).map.born[0].sum(axis=1)
    assert abs(np.average(spec.grid.age.centres, weights=by_age) - AGE_GYR) < 1
