"""Mock clusters of 5,000 and 45,000 stars with everything fitted; and the ESS per second against ASteCA.

For the latter, each fits an age, a metallicity, a distance and a reddening on one core, from the same PARSEC file and
the same 1,000 or so simulated stars. ASteCA has no sampler of its own, so emcee runs on its likelihood, with
differential-evolution moves, which suit the degeneracies.
"""

import contextlib
import io
import tempfile
import time
from pathlib import Path

import numpy as np

import sbfkit
from tests.benchmarks.timing import command
from tests.data import DATA
from tests.validation import cluster_mocks

ISOCHRONES = DATA / "models/parsec/parsec_DECAM.dat"
BANDS = ["DECam/g", "DECam/i"]
ERROR = 0.02
ASTECA_SECONDS = 60
# Z, log age, modulus, A_V: the ranges of the spec below.
LOWER, UPPER = np.array([1.4e-4, 9.77, 15.7, 0.0]), np.array([3.7e-4, 9.99, 16.3, 0.3])


def _mock():
    from astropy.table import Table

    curve = Table({"magnitude": [5.0, 35.0], "error": [ERROR, ERROR]})
    photometry = {
        "kind": "photometry",
        "name": "cluster",
        "bands": BANDS,
        "system": "ab",
        "model_error": 0,
        "outliers": False,
    }
    photometry |= {
        "cuts": {"DECam/g": [-np.inf, 22]},
        "noise": {"kind": "curves", "table": curve, "columns": ["error"] * 2},
    }
    spec = {
        "grid": {
            "mass": {"min": 0.4, "max": 1.2},
            "age": {"min": 6.1, "max": 9.7, "step": 0.15},
            "feh": {"min": -2.0, "max": -1.65, "step": 0.07},
        },
        "library": {"kind": "parsec", "path": ISOCHRONES},
        "imf": {"kind": "kroupa"},
        "sightline": {"distance_modulus": {"uniform": [15.7, 16.3]}, "extinction_av": {"uniform": [0, 0.3]}},
        "observations": [photometry],
        "prior": {"kind": "cluster"},
        "simulation": {"born": 4000, "parameters": {"age_gyr": 8.0, "feh": -1.8}},
    }
    return sbfkit.simulate(spec)


def _import_asteca():
    """It asks the internet for a newer version, unless this file is in the working folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("asteca_disable_check.txt").touch()
        import asteca
    return asteca


def _asteca(stars, seconds):
    import emcee
    from arviz_stats.base import array_stats

    asteca = _import_asteca()
    began = time.perf_counter()
    frame = stars.to_pandas().assign(colour=stars[BANDS[0]] - stars[BANDS[1]], e=ERROR, e_colour=ERROR * 2**0.5)
    with contextlib.redirect_stdout(io.StringIO()):
        isochrones = asteca.isochrones("PARSEC", str(ISOCHRONES), "gmag", ("gmag", "imag"), None, 4800, (4800, 7700))
        cluster = asteca.cluster(frame, magnitude=BANDS[0], e_mag="e", color="colour", e_color="e_colour")
        synthetic = asteca.synthetic(isochrones, IMF_name="kroupa_2001", seed=0)
        synthetic.calibrate(cluster, {"alpha": 0.0, "beta": 0.0, "Rv": 3.1, "DR": 0.0})
        likelihood = asteca.likelihood(cluster)

    def log_density(point):
        if ((point < LOWER) | (point > UPPER)).any():
            return -np.inf
        return likelihood.get(synthetic.generate(dict(zip(("met", "loga", "dm", "Av"), point, strict=True))))

    start = LOWER + (UPPER - LOWER) * np.random.default_rng(0).uniform(0.4, 0.6, (16, 4))
    sampler = emcee.EnsembleSampler(16, 4, log_density, moves=emcee.moves.DEMove())
    for _ in sampler.sample(emcee.State(start, random_state=np.random.RandomState(0).get_state()), iterations=10**6):
        if time.perf_counter() - began > seconds:
            break
    chains = sampler.get_chain(discard=sampler.iteration // 4).T
    print("ASteCA's Z, log age, modulus and A_V:", chains.mean(axis=(1, 2)), "±", chains.std(axis=(1, 2)))
    return array_stats.ess(chains, method="bulk").min() / seconds, array_stats.rhat(chains).max()


def _whole_fit(stars, folder):
    """Of a mock like those of the study of coverage, at 8 Gyr, from the command line."""
    spec = cluster_mocks.spec(8.0, "basti", "mist", 1)
    born = stars * spec.simulation.born / len(sbfkit.simulate(spec).catalogs["acs"])
    mock = sbfkit.simulate(spec.changed(simulation=dict(spec.simulation) | {"born": born}, sampler={"max_minutes": 6}))
    path = mock.save(folder / "mock")
    seconds, gigabytes = command("fit", path, "--out", folder / "fit", "--workers", 2)
    return {
        "stars": len(mock.catalogs["acs"]),
        "seconds": seconds,
        "gb": gigabytes,
        "estimated_gb": sbfkit.check(path).memory_bytes / 1e9,
        "converged": sbfkit.Result.open(folder / "fit").converged,
    }


def _against_asteca():
    mock = _mock()
    sbfkit.fit(mock.spec.changed(sampler={"max_draws": 8}))
    result = sbfkit.fit(mock.spec, workers=1)
    print({name: f"{draws.mean():.3f} ± {draws.std():.3f}" for name, draws in result.parameters.items()})
    summary, seconds = result.summary, result.summary["seconds"]["total"]
    ours = summary["diagnostics"]["min_ess"] / seconds
    theirs, rhat = _asteca(mock.catalogs["cluster"], ASTECA_SECONDS)
    return {
        "seconds": seconds,
        "converged": summary["converged"],
        "ess_per_second": ours,
        "asteca_ess_per_second": theirs,
        "asteca_rhat": rhat,
        "over_asteca": ours / theirs,
    }


def run():
    # A first fit, so that no timed one has kernels to compile.
    sbfkit.fit(sbfkit.simulate(cluster_mocks.spec(8.0, "basti", "mist", 1)).spec.changed(sampler={"max_draws": 8}))
    with tempfile.TemporaryDirectory() as name:
        fits = {label: _whole_fit(stars, Path(name, label)) for label, stars in (("small", 5000), ("large", 45_000))}
    return {f"{label}_{key}": value for label, fit in fits.items() for key, value in fit.items()} | _against_asteca()
