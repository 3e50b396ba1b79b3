"""Mock galaxies under a wrong library, and under the right one with and without systematics."""

import itertools

import numpy as np

import sbfkit
from sbfkit.commands.studies.calibration import Calibration, run_trials
from sbfkit.commands.studies.scoring import Score
from sbfkit.core.progress import quiet
from tests.validation.examples import example

LIBRARIES = ("dartmouth", "mist", "parsec", "basti")
# Dartmouth and BaSTI start at 1 Gyr, and Dartmouth ends at the tip of the giant branch, so every library does here.
GRID = {
    "mass": {"min": 0.55, "max": 2.5},
    "age": {
        "edges": [1.0, 1.26, 1.58, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.6, 6.3, 7.1, 8.0, 9.0, 10.0, 11.2, 12.5, 13.7]
    },
    "feh": {"min": -2.0, "max": -0.4, "step": 0.1},
}
SIGHTLINE = {"distance_modulus": {"normal": (23.5, 0.05)}, "extinction_av": {"normal": (0.135, 0.03)}}
ENRICHING = {"start_gyr": 13.0, "start_feh": -1.7, "feh_scatter": 0.15}
# Each gives 25,000 to 30,000 stars.
HISTORIES = {
    "star-forming": (190_000, ENRICHING | {"kind": "constant", "end_gyr": 1.05, "end_feh": -0.8}),
    "ancient": (400_000, ENRICHING | {"kind": "exponential", "end_gyr": 7.0, "end_feh": -1.1, "e_folds": 2.0}),
}


def spec(history, drawn, fitted, systematics="smooth", sampler="auto"):
    """The survey of Aquarius, for a galaxy at half its distance, so that the oldest turnoff is seen."""
    photometry = dict(example("aquarius").observations[0])
    photometry |= {"catalog": None, "cuts": {"ACS/F814W": (19, 27.6)}}
    del photometry["model_error"]
    born, shape = HISTORIES[history]
    parameters = {"binary_fraction": 0.35} | ({"model_error_acs": 0.0} if systematics == "smooth" else {})
    return sbfkit.Spec.load(
        {
            "grid": GRID,
            "library": {"kind": fitted},
            "imf": {"kind": "kroupa"},
            "binaries": {"fraction": {"uniform": (0, 1)}},
            "sightline": SIGHTLINE,
            "systematics": {"kind": systematics},
            "observations": [photometry | ({} if systematics == "smooth" else {"model_error": 0.0})],
            "prior": {"kind": "enrichment"},
            "sampler": {"kind": sampler, "max_minutes": 15},
            "simulation": {"born": born, "history": shape, "library": {"kind": drawn}, "parameters": parameters},
        }
    )


def held(scores, curve):
    totals = Calibration(scores).summary[curve]
    return totals["held"] / totals["edges"]


def width(scores):
    return np.mean([score.sfh.band for score in scores])


def describe(label, score):
    sfh, mdf = score.sfh, score.mdf
    pulls = {
        key: round(one.pull, 1) for key, one in score.numbers.items() if key.startswith(("imf", "binary", "tau50"))
    }
    print(
        f"{label}: {score.stars} stars, {score.seconds:.0f} s, converged={score.converged}, p={score.p_value:.3f}; "
        f"age edges {sfh.held}/{sfh.edges}, worst error {sfh.worst_error:.3f}, band {sfh.band:.3f}; "
        f"[Fe/H] edges {mdf.held}/{mdf.edges}, worst error {mdf.worst_error:.3f}; pulls {pulls}",
        flush=True,
    )


def study(cases, first_seed, **keys):
    jobs = [(spec(*case, **keys), seed) for seed, case in enumerate(cases, first_seed)]
    scores = run_trials(jobs, 2, None, quiet).scores
    for case, score in zip(cases, scores, strict=True):
        describe(" ".join([*case, *keys.values()]), score)
    print(
        f"together: age edges {held(scores, 'sfh'):.1%}, [Fe/H] edges {held(scores, 'mdf'):.1%},",
        f"band {width(scores):.3f}, mean worst error {np.mean([score.sfh.worst_error for score in scores]):.3f}",
        flush=True,
    )
    return scores


WRONG = [(history, *pair) for history in HISTORIES for pair in itertools.permutations(LIBRARIES, 2)]
RIGHT = [(history, kind, kind) for history in HISTORIES for kind in LIBRARIES]


def on_finer_cells():
    """The worst of the fits without systematics, again with cells of 0.5 Gyr where its stars were born."""
    case, ages = ("ancient", "parsec", "parsec"), {"edges": [*range(1, 7), *np.arange(6.5, 13.6, 0.5).tolist()]}
    finer = spec(*case, systematics="none").changed(grid=GRID | {"age": ages})
    describe("on finer cells", Score.of(sbfkit.fit(sbfkit.simulate(finer, 501 + RIGHT.index(case)).spec)))


def run(out):
    wrong, right, trusting = study(WRONG, 401), study(RIGHT, 501), study(RIGHT, 501, systematics="none")
    on_finer_cells()
    return {
        "wrong library: 90% of the age edges": held(wrong, "sfh") >= 0.9,
        "wrong library: 85% of the [Fe/H] edges": held(wrong, "mdf") >= 0.85,
        "right library: 90% of the age edges": held(right, "sfh") >= 0.9,
        "right library: 90% of the [Fe/H] edges": held(right, "mdf") >= 0.9,
        "right library: at most twice as wide as without systematics": width(right) <= 2 * width(trusting),
    }
