"""Mock clusters from 0.1 to 13 Gyr: under a wrong library with systematics, and under the right one without."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from astropy.table import Table

import sbfkit
from sbfkit.commands.studies.scoring import Score
from tests.validation.galaxies import LIBRARIES

AGES_GYR = np.geomspace(0.1, 13, 36)
YOUNG_LIBRARIES, YOUNG_GYR = ("mist", "parsec"), 1.4
"""The other libraries start at 1 Gyr, which leaves too little room for a younger cluster's prior."""
BANDS = ("ACS/F606W", "ACS/F814W")
PRIORS = {"feh": (None, 0.1), "distance_modulus": (15.0, 0.1), "extinction_av": (0.2, 0.03)}


def spec(age, drawn, fitted, seed):
    """About 1,500 stars, down to 3.5 mag below the turnoff. The truth is drawn from the priors, but for the age."""
    rng, turnoff_mass, turnoff_mag = np.random.default_rng(seed), (10 / age) ** 0.36, 16.5 + 2.5 * np.log10(age)
    feh = round(-0.2 - age / 11, 1)
    priors = PRIORS | {"feh": (feh, 0.1)}
    truth = {name: rng.normal(*prior) for name, prior in priors.items()}
    truth |= {"age_gyr": age, "binary_fraction": rng.uniform(0.1, 0.5)}
    errors = Table({"magnitude": turnoff_mag + np.array([-10, 0, 2, 5]), "error": [0.005, 0.007, 0.015, 0.06]})
    photometry = {"kind": "photometry", "name": "acs", "bands": BANDS, "cuts": {BANDS[0]: (5, turnoff_mag + 3.5)}}
    photometry["noise"] = {"kind": "curves", "table": errors, "columns": ["error"] * 2}
    if drawn == fitted:
        photometry["model_error"] = 0.005
    else:
        truth["model_error_acs"] = 0.005
    youngest = 0.5 * age if age < YOUNG_GYR else max(0.5 * age, 1.0)
    return sbfkit.Spec.load(
        {
            "grid": {
                "mass": {"min": 0.33 * turnoff_mass, "max": 1.7 * turnoff_mass},
                "age": {"edges": np.geomspace(youngest, min(2 * age, 15), 7).tolist()},
                "feh": {"edges": np.linspace(feh - 0.4, feh + 0.4, 5).tolist()},
            },
            "library": {"kind": fitted},
            "imf": {"kind": "kroupa"},
            "binaries": {"fraction": {"uniform": (0, 1)}},
            "sightline": {name: {"normal": priors[name]} for name in ("distance_modulus", "extinction_av")},
            "systematics": {"kind": "none" if drawn == fitted else "smooth"},
            "observations": [photometry],
            "prior": {"kind": "cluster", "feh": {"normal": priors["feh"]}},
            "sampler": {"max_minutes": 3},
            "simulation": {"born": 3000, "library": {"kind": drawn}, "parameters": truth},
        }
    )


def cases(pairs_of):
    """Each age, with the libraries that draw and fit it. The pairs take turns."""
    young, old = (itertools.cycle(pairs_of(kinds)) for kinds in (YOUNG_LIBRARIES, LIBRARIES))
    return [(age, *next(young if age < YOUNG_GYR else old)) for age in AGES_GYR]


WRONG = cases(lambda kinds: itertools.permutations(kinds, 2))
RIGHT = cases(lambda kinds: zip(kinds, kinds, strict=True))


def describe(case, score):
    age = score.numbers["age_gyr"]
    print(
        f"{age.truth:.3f} Gyr, {case[1]} fitted with {case[2]}: {age.mean:.3f} ± {age.sd:.3f}, rank {age.rank:.3f};",
        f"{score.stars} stars, {score.seconds:.0f} s, converged={score.converged}, p={score.p_value:.3f}",
        flush=True,
    )


def score_of(case, seed, left_out):
    """With `left_out`, the prior of the systematics knows nothing of the library that drew the stars."""
    given = spec(*case, seed)
    drawn = sbfkit.simulate(given, seed).spec
    score = Score.of(sbfkit.fit(drawn if left_out else drawn.changed(systematics=given.systematics), workers=1))
    describe(case, score)
    return score


def share_held(chosen, first_seed, level, left_out=False):
    with ThreadPoolExecutor(2) as pool:
        scores = list(pool.map(score_of, chosen, itertools.count(first_seed), itertools.repeat(left_out)))
    held = np.mean([score.numbers["age_gyr"].held(level) for score in scores])
    print(f"together: the {level:.0%} interval holds the age in {held:.1%}", flush=True)
    return held


def run(out):
    return {
        "wrong library: the 95% interval holds 85%": share_held(WRONG, 201, 0.95) >= 0.85,
        "the same, with that library left out of the prior": share_held(WRONG, 201, 0.95, left_out=True) >= 0.85,
        "right library: the 68% interval holds 53% to 83%": 0.53 <= share_held(RIGHT, 101, 0.68) <= 0.83,
    }
