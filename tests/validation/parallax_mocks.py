"""Mock samples with parallaxes and each star's own dust. Only the stellar models are the fit's: the places, the errors
and the selection are drawn here."""

import itertools

import numpy as np
from astropy.table import Table

import sbfkit
from sbfkit.commands.studies.scoring import Score
from sbfkit.core.errors import collect_warnings
from sbfkit.core.interfaces.observation import Passbands
from sbfkit.core.points import Births
from sbfkit.engine.fit import solve
from sbfkit.engine.problem.loading import load_population
from sbfkit.engine.runtime.workers import Workers, open_workers
from tests.validation.galaxies import describe, held

G, COLOUR = BANDS = "Gaia/G", "Gaia/BP - Gaia/RP"
GRID = {
    "mass": {"min": 0.55, "max": 5},
    "age": {"edges": [0.2, 0.5, 1.0, 1.5, 2.0, 3, 4, 5.5, 7, 9, 11, 13]},
    "feh": {"min": -1.2, "max": 0.45, "step": 0.15},
}
SLOPE, BINARIES, FEH_SPREAD = -2.3, 0.35, 0.2
FURTHEST_PC, SCALE_HEIGHT_PC, ABSOLUTE = 400, 60, (-1.0, 6.0)
AV_PER_KPC, AV_ERROR, ERRORS = 1.0, 0.04, np.array([0.003, 0.006])
# The faintest G, and the births that then give about 4,000 stars.
LIMITS = {"volume": (20.0, 14_000), "both": (12.5, 22_000), "magnitude": (10.5, 80_000)}
CASES = list(itertools.product(LIMITS, ("uniform", "disk"), ("even", "fainter")))


def spec(faintest, **sections):
    photometry = {
        "kind": "photometry",
        "name": "gaia",
        "bands": BANDS,
        "columns": ("g", "bp_rp"),
        "parallax": {"column": "parallax", "error": "parallax_error", "range": (1000 / FURTHEST_PC, np.inf)},
        "extinction": {"column": "av", "error": "av_error"},
        "cuts": {G: (3, faintest)},
        "absolute_cuts": {G: ABSOLUTE},
        "noise": {"kind": "catalog", "columns": ("g_error", "bp_rp_error")},
    }
    return sbfkit.Spec.load(
        {
            "grid": GRID,
            "library": {"kind": "mist", "phases": "all"},
            "binaries": {"fraction": {"uniform": (0, 1)}},
            "systematics": {"kind": "smooth", "relative": True},
            "observations": [photometry],
            "prior": {"kind": "enrichment", "feh_spread": 0.2},
            "sampler": {"max_minutes": 8},
        }
        | sections
    )


def _places(geometry, count, rng):
    """Distances in pc, to well beyond the sample's edge; and A_V, which is patchy and grows with the distance."""
    distances = np.zeros(0)
    while distances.size < count:
        radius, sine = 1.5 * FURTHEST_PC * np.cbrt(rng.random(count)), rng.random(count)
        kept = rng.random(count) < np.exp(-radius * sine / SCALE_HEIGHT_PC * (geometry == "disk"))
        distances = np.append(distances, radius[kept])
    return distances[:count], AV_PER_KPC * distances[:count] / 1000 * rng.lognormal(-0.1, 0.45, count)


def _born(grid, count, rng):
    """A disk's: a rate that falls with time and has a late burst, and a wide range of [Fe/H] at each age."""
    age = np.where(rng.random(count) < 0.15, rng.uniform(1.5, 3, count), 0.2 + 12.8 * rng.random(count) ** 0.8)
    feh = rng.normal(0.05 - 0.5 * (age / 13) ** 2, FEH_SPREAD)
    low, high = np.array([grid.mass.min, grid.mass.max]) ** (SLOPE + 1)
    mass = rng.uniform(high, low, count) ** (1 / (SLOPE + 1))
    inside = (feh > grid.feh.bounds[0]) & (feh < grid.feh.bounds[-1])
    return mass[inside], age[inside], feh[inside]


def catalog(run, born, geometry, errors, rng, largest_error=0.095):
    """The stars, and their truth. Each parallax's error is `even`, or larger for `fainter` stars."""
    population = load_population(run)
    photometer = population.photometer(Passbands(BANDS, needs_dust_law=True))
    # Stars beyond the edge are drawn too, so that errors scatter them in.
    mass, age, feh = _born(run.grid, round(born * (1.5**3 if geometry == "uniform" else 1.5**2)), rng)
    distance, av = _places(geometry, mass.size, rng)
    ratio = np.where(rng.random(mass.size) < BINARIES, run.binaries.mass_ratio.quantile(rng.random(mass.size)), 0)
    true, level = np.full((mass.size, 2), np.nan), np.rint(av / 0.2) * 0.2
    for near in np.unique(level):
        own = np.flatnonzero(level == near)
        births = Births(mass, age, feh, ratio, 5 * np.log10(distance / 10), av - near).take(own)
        alive, points = population.observe(births, photometer, {"distance_modulus": 0.0, "extinction_av": near})
        true[own[alive]] = points.magnitudes.values
    measured, (brightest, faintest) = rng.normal(true, ERRORS), run.observations[0].cuts[G]
    error = np.full(mass.size, largest_error * 1000 / FURTHEST_PC)
    if errors == "fainter":
        error *= np.interp(measured[:, 0], min(faintest, 14.5) - np.array([4, 0]), [0.2, 1])
    columns = {"g": measured[:, 0], "bp_rp": measured[:, 1], "g_error": ERRORS[0], "bp_rp_error": ERRORS[1]}
    columns |= {"parallax": 1000 / distance + error * rng.standard_normal(mass.size), "parallax_error": error}
    columns |= {"av": av + AV_ERROR * rng.standard_normal(mass.size), "av_error": AV_ERROR}
    kept = (measured[:, 0] > brightest) & (measured[:, 0] < faintest)
    table = Table({name: np.broadcast_to(column, mass.size)[kept] for name, column in columns.items()})
    centres = np.meshgrid(run.grid.age.centres, run.grid.feh.centres, indexing="ij")
    counts = run.grid.count(age[distance < FURTHEST_PC], feh[distance < FURTHEST_PC])
    truth = Table([centres[0].ravel(), centres[1].ravel(), counts.ravel()], names=("age_gyr", "feh", "born"))
    truth.meta |= {"imf_slope": SLOPE, "binary_fraction": BINARIES, "model_error_gaia": 0.0}
    truth.meta |= {"distance_modulus": 0.0, "extinction_av": 0.0}
    return table, truth


def mock(case, seed, scale=1.0, **sections):
    (faintest, born), rng = LIMITS[case[0]], np.random.default_rng(seed)
    run = spec(faintest, **sections)
    table, truth = catalog(run, scale * born, *case[1:], rng)
    photometry = {key: value for key, value in run.observations[0] if key != "model_error"}
    return run.changed(observations=[photometry | {"catalog": {"table": table}}], truth={"table": truth})


def trial(job):
    with collect_warnings():
        return Score.of(solve(mock(*job), Workers()))


def run(out):
    jobs, scores = [(case, seed) for seed, case in enumerate(CASES, 901)], []
    with open_workers(2, processes=True) as workers:
        for (case, _), score in zip(jobs, workers.each(trial, jobs), strict=True):
            describe(" ".join(case), score)
            print("  ", {name: score.numbers[name] for name in ("imf_slope", "born_total")}, flush=True)
            scores.append(score)
    print(f"age edges {held(scores, 'sfh'):.1%}, [Fe/H] edges {held(scores, 'mdf'):.1%}")
    return {
        "each converges": all(score.converged for score in scores),
        "every slope within 3 sd": all(abs(score.numbers["imf_slope"].pull) < 3 for score in scores),
        "90% of the age edges": held(scores, "sfh") >= 0.9,
        "90% of the [Fe/H] edges": held(scores, "mdf") >= 0.9,
    }
