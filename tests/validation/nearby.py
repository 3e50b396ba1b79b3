"""Real stars with parallaxes: Gaia's within 100 pc, Hipparcos's under two limits, the Hyades and the Pleiades."""

import tomllib

import numpy as np
from astropy.table import Table
from matplotlib.figure import Figure

import sbfkit
from sbfkit.commands.tools.mock_errors import gaia_errors
from tests.data import DATA, ROOT
from tests.validation.clusters import describe

CATALOGS = DATA / "catalogs"
GAIA_NOISE = {"kind": "curves", "table": Table.read(gaia_errors(), format="ascii.csv")}
AGES_GYR = np.array([1.0, 2.0, 4.0, 6.0, 8.0, 10.0])
# The published range of ages, the grid's, [Fe/H] and A_V.
CLUSTERS = {
    "hyades": ((0.6, 0.8), (0.2, 2.0), 0.15, 0.0),
    "pleiades": ((0.11, 0.13), (0.03, 0.5), 0.0, {"normal": (0.14, 0.03)}),
}


def gaia(library="mist"):
    table = tomllib.loads((ROOT / "sbfkit/commands/examples/solar-neighbourhood.toml").read_text(encoding="utf-8"))
    table["observations"][0] |= {"catalog": {"path": CATALOGS / "gaia_100pc_plane/gaia-hrd.csv"}, "noise": GAIA_NOISE}
    table["library"]["kind"] = library
    return sbfkit.Spec.load(table)


def hipparcos(limit):
    """It is complete to V = 7.3, and so to an absolute magnitude of 3.8 within 50 pc."""
    nearest, faintest = {"volume": (20, 3.8), "magnitude": (10, 5.5)}[limit]
    photometry = {
        "kind": "photometry",
        "name": "hipparcos",
        "catalog": {"path": CATALOGS / "hipparcos/stars_200pc.csv"},
        "bands": ("UBVRI/V", "UBVRI/B - UBVRI/V"),
        "columns": ("V", "B_V"),
        "parallax": {"column": "parallax", "error": "parallax_error", "range": (nearest, np.inf), "sky_deg2": 41253},
        "cuts": {"UBVRI/V": (-2, 7.3), "UBVRI/B - UBVRI/V": (-0.3, 1.6)},
        "absolute_cuts": {"UBVRI/V": (-1, faintest)},
        "noise": {"kind": "catalog", "columns": ("e_Hp", "e_B_V")},
    }
    return gaia().changed(observations=[photometry])


def cluster(name):
    _, (youngest, oldest), feh, av = CLUSTERS[name]
    photometry = {
        "kind": "photometry",
        "name": "gaia",
        "catalog": {"path": CATALOGS / f"nearby_clusters/{name}.csv"},
        "bands": ("Gaia/G", "Gaia/BP - Gaia/RP"),
        "columns": ("phot_g_mean_mag", "bp_rp"),
        "parallax": {"column": "parallax", "error": "parallax_error"},
        "cuts": {"Gaia/G": (3, 18)},
        # As for M67: the models' colours are poor for cooler dwarfs.
        "absolute_cuts": {"Gaia/G": (-4, 6)},
        "noise": GAIA_NOISE,
    }
    ages, fehs = {"min": youngest, "max": oldest, "ratio": 1.15}, {"min": -0.2, "max": 0.4, "step": 0.1}
    return sbfkit.Spec.load(
        {
            "grid": {"mass": {"min": 0.6, "max": 10}, "age": ages, "feh": fehs},
            "library": {"kind": "mist", "phases": "all"},
            "binaries": {"fraction": {"uniform": (0, 1)}},
            "sightline": {"extinction_av": av},
            "systematics": {"kind": "smooth"},
            "prior": {"kind": "cluster", "feh": {"normal": (feh, 0.05)}},
            "observations": [photometry],
        }
    )


def older_than(result, ages):
    """Shape (draw, age)."""
    return np.array([np.interp(ages, result.history.age_edges, one) for one in result.history.fraction_older])


def gallart():
    """The ages of Gallart et al. 2024, and the share of their mass that is older than each."""
    age, rate = np.loadtxt(CATALOGS / "gaia_100pc_plane/gallart2024_sfr.txt", delimiter=",").T
    age, rate = np.sort(age), rate[np.argsort(age)]
    younger = np.r_[0, np.cumsum(np.diff(age) * (rate[1:] + rate[:-1]))]
    return age, 1 - younger / younger[-1]


def draw(results, path):
    figure = Figure((9, 3.6), layout="constrained")
    for ax, names in zip(figure.subplots(1, 2, sharey=True), (list(results)[:2], list(results)[2:]), strict=True):
        for name in names:
            history = results[name].history
            low, middle, high = np.quantile(history.fraction_older, [0.16, 0.5, 0.84], axis=0)
            (line,) = ax.plot(history.age_edges, middle, label=name)
            ax.fill_between(history.age_edges, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
        ax.plot(*gallart(), "k--", label="Gallart et al. 2024")
        ax.set(xlabel="Age (Gyr)", xlim=(0, 13.7), ylim=(0, 1))
        ax.legend(frameon=False)
    figure.axes[0].set_ylabel("Share of the mass that is older")
    figure.savefig(path, dpi=110)


def specs():
    found = {"Gaia, MIST": gaia(), "Gaia, PARSEC": gaia("parsec")}
    return found | {f"Hipparcos, limited in {limit}": hipparcos(limit) for limit in ("volume", "magnitude")}


def compared(results, out):
    """For the results of `specs`, by their names."""
    for name, result in results.items():
        older, tau = older_than(result, AGES_GYR), result.draws("tau50")
        describe(f"{name}, {len(result.observation().values)} stars", result)
        print(f"  tau50 {tau.mean():.2f} ± {tau.std():.2f}; older", older.mean(0).round(2), "±", older.std(0).round(2))
    print("Gallart et al.:", np.interp(AGES_GYR, *gallart()).round(2), flush=True)
    draw(results, out / "solar-neighbourhood.png")
    first, _, *others = (older_than(one, AGES_GYR) for one in results.values())
    pairs = (first, others[0]), (first, others[1]), others
    apart = np.array([np.abs(a.mean(0) - b.mean(0)) / np.hypot(a.std(0), b.std(0)) for a, b in pairs])
    print("standard deviations apart:", apart.round(1), flush=True)
    return {
        "each history converges": all(one.converged for one in results.values()),
        "Gaia and both samples of Hipparcos agree to 2 sd": apart.max() < 2,
    }


def ages(out):
    verdicts = {}
    for name, ((low, high), *_) in CLUSTERS.items():
        result = sbfkit.fit(cluster(name), out / name, force=True)
        describe(f"{name}, {len(result.observation().values)} stars", result)
        age = result.draws("age_gyr")
        near = low - 2 * age.std() < age.mean() < high + 2 * age.std()
        verdicts[f"{name}: converges within 2 sd of the published age"] = result.converged and near
    return verdicts


def run(out):
    results = {name: sbfkit.fit(spec, out / str(k), force=True) for k, (name, spec) in enumerate(specs().items())}
    return compared(results, out) | ages(out)
