"""Results made without a fit, from histories whose summaries are known."""

import numpy as np
import xarray as xr
from astropy.table import Table

from sbfkit.results import Result

AGE_EDGES = 7.0 * 1.025 ** (np.arange(32) - 0.5)
FEH_EDGES = np.linspace(-2.05, 0.45, 26)
BANDS = ("WFC3/F390W", "WFC3/F555W", "WFC3/F814W")


def centres(edges):
    return (np.asarray(edges[:-1]) + np.asarray(edges[1:])) / 2


def groups(born, age_edges, feh_edges, mass_per_born=0.5, **scalars):
    """The required groups, for `born[age, feh]` or `born[chain, draw, age, feh]`."""
    born = np.asarray(born, dtype=np.float32)
    born = born if born.ndim == 4 else np.tile(born, (2, 5, 1, 1))
    grid = {"age": centres(age_edges), "feh": centres(feh_edges)}
    posterior = xr.Dataset(
        {"born": (("chain", "draw", "age", "feh"), born)},
        {"chain": np.arange(born.shape[0]), "draw": np.arange(born.shape[1]), **grid},
    )
    for name, draws in {"mass_per_born": mass_per_born, **scalars}.items():
        posterior[name] = ("chain", "draw"), np.broadcast_to(draws, born.shape[:2]).astype(float)
    constants = {
        "age_edges": ("age_edge", np.asarray(age_edges, dtype=float)),
        "feh_edges": ("feh_edge", np.asarray(feh_edges, dtype=float)),
        "detected_fraction": (("age", "feh"), np.full(born.shape[2:], 0.3)),
    }
    return {
        "posterior": posterior,
        "map": posterior.mean(("chain", "draw")).drop_vars("mass_per_born"),
        "constant_data": xr.Dataset(constants, grid),
    }


def assemble(data, summary=None, **extras):
    summary = {"converged": True, "sampler": "hamiltonian", "warnings": []} | (summary or {})
    return Result.assemble(xr.DataTree.from_dict(data), summary, "seed = 1\n", **extras)


def plain(born, age_edges, feh_edges, **scalars):
    return assemble(groups(born, age_edges, feh_edges, **scalars))


def catalog(rng, stars, bands=3):
    """A main sequence with a turnoff and a giant branch."""
    red = 9 - rng.exponential(2.6, 2 * stars)
    red = red[red > -2][:stars]
    colour = np.interp(red, [-2, 2.3, 2.7, 3.6, 6, 9], [1.5, 1.05, 0.78, 0.75, 1.3, 2.4])
    colour += rng.normal(0, 0.04, stars)
    true = red[:, None] + colour[:, None] * np.linspace(bands - 1, 0, bands)
    return true + rng.normal(size=true.shape) * (0.01 + 0.08 * 10 ** (0.25 * (red[:, None] - 9)))


def bulge(
    stars=600, chains=2, draws=50, *, name="wfc3", bands=BANDS, age=10.6, seed=0, summary=None,
    age_edges=AGE_EDGES, feh_edges=FEH_EDGES, spectra=True,
):  # fmt: skip
    """A result with every optional part. One draw stands for a fit without a sampler."""
    rng = np.random.default_rng(seed)
    ages, metallicities = centres(age_edges)[:, None], centres(feh_edges)
    exponent = ((ages - age) / 0.9) ** 2 + ((metallicities + 0.2 + 0.33 * (ages - age)) / 0.12) ** 2
    true = np.exp(-0.5 * (exponent - exponent.min())) * np.diff(age_edges)[:, None]
    true *= 25000 / true.sum()
    shape = (chains, draws)
    born = true * rng.lognormal(0, 0.2, (*shape, len(ages), 1)) * rng.lognormal(0, 0.3, (*shape, *true.shape))
    distance = rng.normal(size=shape)
    scalars = {
        "imf_slope": rng.normal(-2.02, 0.04, shape),
        "distance_modulus": 14.5 + 0.02 * distance,
        "extinction_av": 0.1 - 0.008 * distance + rng.normal(0, 0.005, shape),
        f"outlier_share_{name.replace('/', '_')}": rng.gamma(3, 0.001, shape),
        "prior_amplitude": rng.lognormal(2, 0.2, shape),
    }
    data = groups(0.94 * born, age_edges, feh_edges, rng.normal(0.8, 0.02, shape), **scalars)
    data["truth"] = xr.Dataset({"born": (("age", "feh"), true), "imf_slope": -2.0, "mass_per_born": 0.8})
    data["observed_data"], data["predicted"] = xr.Dataset(), xr.Dataset()
    samples = [(name, "photometry", bands, stars, lambda n: catalog(rng, n, len(bands)))]
    if spectra:
        samples.append(("giants", "spectroscopy", ["[Fe/H]"], 120, lambda n: rng.normal(-0.2, 0.3, (n, 1))))
    for k, (title, kind, quantities, count, draw) in enumerate(samples):
        axis = {f"quantity_{k}": list(quantities)}
        data["observed_data"][f"observation_{k}"] = xr.DataArray(
            draw(count), axis, (f"star_{k}", *axis), attrs={"name": title, "kind": kind}
        )
        data["predicted"][f"observation_{k}"] = xr.DataArray(
            draw(20 * count), axis, (f"model_star_{k}", *axis), attrs={"weight": 1 / 20}
        )
    monitored = [*scalars, *(f"cumulative_age[{k}]" for k in range(20))]
    quantities = {key: {"rhat": rng.uniform(1, 1.02), "ess": rng.uniform(300, 2000)} for key in monitored}
    full = {
        "stars": {name: {"read": stars + 7, "used": stars, "dropped": {"cuts": 5, "missing": 2}}},
        "seconds": {"response": 2.0, "optimize": 1.0, "sample": 20.0, "total": 24.0},
        "goodness_of_fit": {"p_value": 0.4, "observations": {name: 0.4}},
        "diagnostics": {
            "chains": chains, "draws": draws, "acceptance": 0.9, "max_rhat": 1.02, "min_ess": 300.0,
            "quantities": quantities,
        },
        "provenance": {"packages": {"numpy": "2"}, "inputs": {"a.csv": "ab" * 32}, "references": ["A 2015"]},
    }  # fmt: skip
    if chains * draws == 1:
        full |= {"sampler": "none"}
        del full["diagnostics"]
    table = Table({"mass": rng.uniform(0.2, 1, stars), "age": rng.uniform(9, 12, stars)}, units={"age": "Gyr"})
    return assemble(data, full | (summary or {}), stars={name: table})
