"""The paper's three-band survey, fitted with another library than drew it."""

import sbfkit
from sbfkit.commands.studies.paper import CATALOGS
from sbfkit.commands.studies.scoring import Score
from tests.validation.galaxies import describe, held

# The catalog, the library that draws it, and the one that fits it.
CASES = (("Blg", "dartmouth", "mist"), ("Exp", "mist", "basti"), ("Const", "basti", "dartmouth"))


def spec(name, drawn, fitted):
    paper = CATALOGS[name].spec()
    photometry = {key: value for key, value in paper.observations[0] if key not in ("model_error", "outliers")}
    simulation = {"library": {"kind": drawn}, "parameters": {"model_error_wfc3": 0.0}}
    return paper.changed(
        library={"kind": fitted},
        # BaSTI ends at [Fe/H] = +0.3.
        grid=dict(paper.grid) | ({} if name == "Blg" else {"feh": {"min": -2.0, "max": 0.2, "step": 0.1}}),
        systematics={"kind": "smooth"},
        observations=[photometry],
        prior={"kind": "enrichment"},
        sampler={"max_minutes": 10},
        simulation=dict(paper.simulation) | simulation,
    )


def score(case, seed, out):
    found = Score.of(sbfkit.fit(sbfkit.simulate(spec(*case), seed).spec, out / case[0], force=True))
    describe(" ".join(case), found)
    return found


def run(out):
    scores = [score(case, seed, out) for seed, case in enumerate(CASES, 1)]
    return {
        "each converges in 10 minutes": all(one.converged for one in scores),
        "each slope within 3 sd": all(abs(one.numbers["imf_slope"].pull) < 3 for one in scores),
        "85% of the age edges": held(scores, "sfh") >= 0.85,
        "85% of the [Fe/H] edges": held(scores, "mdf") >= 0.85,
    }
