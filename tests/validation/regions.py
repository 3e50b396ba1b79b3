"""Regions: a real cluster in its field, Sculptor's gradient, mocks of four rings, and the two ways of fitting."""

import itertools

import numpy as np
from astropy.table import Table
from scipy.special import expit

import sbfkit
from sbfkit.commands.studies.calibration import trial
from sbfkit.engine.inference.convergence import WATCHED_FRACTIONS
from sbfkit.engine.runtime.workers import open_workers
from tests.data import DATA
from tests.validation import galaxies, ngc1644
from tests.validation.clusters import describe
from tests.validation.examples import example

FRAME = (-1000, 1000), (-1000, 1000)
RINGS = {"kind": "rings", "centre": (0, 0), "edges": (0, 300, 550, 800, np.inf)}
RING_NAMES = "0-300", "300-550", "550-800", "800-inf"
BORN_PER_RING = 30_000


def agree(one, other):
    return abs(one.mean() - other.mean()) < 2 * np.hypot(one.std(), other.std())


def cluster_in_its_field(out):
    spec = example("ngc1644")
    whole = sbfkit.fit(spec, out / "ngc1644", force=True)
    core = sbfkit.fit(
        spec.changed(prior=dict(spec.prior) | {"field": None}, regions=dict(spec.regions) | {"edges": (0, 300)})
    )
    field = sbfkit.fit(ngc1644.field())
    describe("the whole frame", whole)
    describe("the core alone", core)
    ages = whole.draws("field_tau50"), field.draws("tau50")
    print("the field's tau50:", ", alone ".join(f"{one.mean():.2f} ± {one.std():.2f}" for one in ages), flush=True)
    return {
        "NGC 1644 converges": whole.converged,
        "its age is that of its core alone": agree(whole.draws("age_gyr"), core.draws("age_gyr")),
        "its field is that beyond 45 arcsec": agree(*ages),
    }


def sculptor():
    """The reliable members of Tolstoy et al. 2023, in the ellipses of their column `ellr`."""
    stars = {"path": DATA / "catalogs/sculptor/table-e1.csv", "where": {"mem": "m", "feh-rel": 0}}
    return sbfkit.Spec.load(
        {
            "grid": {
                "mass": {"min": 0.6, "max": 1.2},
                "age": {"edges": [8, 10, 12, 13.7]},
                "feh": {"min": -3.4, "max": -0.6, "step": 0.1},
            },
            "library": {"kind": "mist"},
            "imf": {"kind": "kroupa"},
            "sightline": {"distance_modulus": 19.62},
            "prior": {"kind": "enrichment", "feh_spread": 0.3},
            "regions": {
                "kind": "rings",
                "centre": (15.039, -33.709),
                "edges": (0, 360, 720, 1440, np.inf),
                "ellipticity": 0.32,
                "position_angle": 99,
            },
            "observations": [
                {
                    "kind": "spectroscopy",
                    "name": "flames",
                    "catalog": stars,
                    "columns": {"feh": "aveFeH", "error": "feh-err"},
                    "position": {"ra": "Gaia-RA", "dec": "Gaia-DEC"},
                    "selection": {"Gaia/G": (16, 20.3)},
                }
            ],
        }
    )


def fall_in_metallicity(out):
    result = sbfkit.fit(sculptor(), out / "sculptor", force=True)
    result.atlas.table["region", "stars", "radius", "median_feh", "median_feh_low", "median_feh_high"].pprint_all()
    slope = 3600 * result.atlas.gradient("median_feh")
    print(f"Sculptor: {slope.mean():.2f} ± {slope.std():.2f} dex per degree, converged={result.converged}", flush=True)
    return {"Sculptor's [Fe/H] falls outwards": result.converged and np.quantile(slope, 0.995) < 0}


def crowded(photometry):
    """With artificial stars that reach a magnitude less deep at the centre, and are twice as noisy there."""
    rng, count = np.random.default_rng(0), 200_000
    x, y = rng.uniform(*FRAME[0], (2, count))
    red, crowding = rng.uniform(18, 29, count), np.exp(-np.hypot(x, y) / 500)
    true = np.column_stack([red + rng.uniform(-0.5, 3, count), red])
    sigma = np.hypot(0.01, 0.1 * 10 ** (0.3 * (true - [28.5, 27.5]))) * (1 + crowding[:, None])
    measured = rng.normal(true, sigma)
    measured[rng.random(count) > expit((27.7 - crowding - red) / 0.35)] = np.nan
    table = Table([*true.T, *measured.T, x, y], names=("b", "i", "b_out", "i_out", "X", "Y"))
    tests = {"kind": "artificial-stars", "table": table, "inputs": ("b", "i"), "outputs": ("b_out", "i_out")}
    return {key: value for key, value in photometry.items() if key != "completeness"} | {"noise": tests}


def divided(spec, regions, own=None, crowding=False, **simulation):
    """One of the mock galaxies, spread over the frame."""
    photometry = dict(spec.observations[0]) | {"position": {"x": "X", "y": "Y"}}
    return spec.changed(
        regions=regions,
        observations=[crowded(photometry) if crowding else photometry],
        simulation=dict(spec.simulation) | {"frame": FRAME, "regions": own or {}} | simulation,
    )


def fading(e_folds):
    """A history whose rate falls by so many e-folds from 13 to 1 Gyr."""
    return galaxies.ENRICHING | {"kind": "exponential", "end_gyr": 1.05, "end_feh": -0.8, "e_folds": e_folds}


def four_rings(index):
    """The even ones are older outwards. The libraries take turns, and the first is crowded at its centre."""
    drawn, fitted = list(itertools.permutations(galaxies.LIBRARIES, 2))[index // 2]
    folds = np.full(4, 1.0) if index % 2 else np.linspace(0.2, 2.3, 4)
    own = {name: {"born": BORN_PER_RING, "history": fading(fold)} for name, fold in zip(RING_NAMES, folds, strict=True)}
    return divided(galaxies.spec("star-forming", drawn, fitted), RINGS, own, crowding=index == 0)


def gradients(count=20):
    jobs, found, rings = [(four_rings(index), 601 + index) for index in range(count)], [], []
    with open_workers(2, processes=True) as workers:
        for index, score in enumerate(workers.each(trial, jobs)):
            found.append(gradient := score.numbers["gradient_tau50"])
            rings += (own := list(score.regions.values()))
            edges = f"{sum(one.sfh.held for one in own)}/{sum(one.sfh.edges for one in own)} age edges"
            print(f"mock {index}: converged={score.converged}, {score.seconds:.0f} s, {edges}, {gradient}", flush=True)
    held, edges = sum(one.held(0.95) for one in found), galaxies.held(rings, "sfh")
    print(f"gradients held: {held} of {count}; age edges {edges:.1%}, [Fe/H] edges {galaxies.held(rings, 'mdf'):.1%}")
    return {"17 of 20 gradients": held >= 0.85 * count, "90% of the rings' age edges": edges >= 0.9}


def less_first(draws):
    return draws[1:] - draws[0]


def two_ways():
    """Eight tiles of differing histories, as one posterior and one at a time."""
    names = [f"x{column}y{row}" for column in (-2, -1, 0, 1) for row in (-1, 0)]
    own = {name: {"history": fading(fold)} for name, fold in zip(names, np.linspace(0.2, 2.3, 8), strict=True)}
    plain = galaxies.spec("star-forming", "mist", "mist").changed(systematics={"kind": "smooth", "relative": True})
    tiles = {"kind": "tiles", "size": 500}
    spec = sbfkit.simulate(divided(plain, tiles, own, frame=((-1000, 1000), (-500, 500))), 701).spec
    fits = [sbfkit.fit(spec.changed(regions=tiles | {"joint": joint})) for joint in (True, False)]
    older = np.array([one.history.fraction_older.mean(axis=0) for one in fits[0].regions.values()])
    watched = (older > WATCHED_FRACTIONS[0]) & (older < WATCHED_FRACTIONS[1])
    kinds = {
        "tau50": lambda fit: fit.atlas.draws("tau50"),
        "tau50 less the first tile's": lambda fit: less_first(fit.atlas.draws("tau50")),
        "mass": lambda fit: fit.atlas.draws("mass_formed"),
        "[Fe/H]": lambda fit: fit.atlas.draws("median_feh"),
        "[Fe/H] less the first tile's": lambda fit: less_first(fit.atlas.draws("median_feh")),
        "age edges": lambda fit: np.array([one.history.fraction_older.T for one in fit.regions.values()])[watched],
    }
    print("converged, and seconds:", [(fit.converged, round(fit.summary["seconds"]["total"])) for fit in fits])
    for name, fit in itertools.product(("tau50", "median_feh"), fits):
        draws, truth = fit.atlas.draws(name), fit.atlas.true_values[name]
        print(f"{name} less the truth, in sd:", ((draws.mean(1) - truth) / draws.std(1)).round(1))
    worst = 0.0
    for name, draws in kinds.items():
        joint, apart = map(draws, fits)
        shifts, widths = (apart.mean(1) - joint.mean(1)) / joint.std(1), apart.std(1) / joint.std(1)
        worst = max(worst, rms := np.sqrt(np.mean(shifts**2)))
        print(f"{name}: means apart by {rms:.2f} sd rms, at most {np.abs(shifts).max():.2f};", end=" ")
        print(f"widths {np.median(widths):.2f} ({widths.min():.2f} to {widths.max():.2f})", flush=True)
    return {"the two ways agree to half an error, rms": worst < 0.5}


def run(out):
    return cluster_in_its_field(out) | fall_in_metallicity(out) | two_ways() | gradients()
