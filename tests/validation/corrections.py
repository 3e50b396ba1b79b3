"""The embedded corrections against magnitudes that they were not fitted to. It prints the manual's tables."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sbfkit
from sbfkit.commands.studies.scoring import Score
from sbfkit.engine.stars.tracks import Tracks
from sbfkit.plugin import Coverage
from sbfkit_plugins.corrections import Marcs
from sbfkit_plugins.corrections.embedded import EMBEDDED, Embedded
from sbfkit_plugins.corrections.fitting.bands import model_stars
from sbfkit_plugins.corrections.fitting.instruments import from_sedpy
from sbfkit_plugins.corrections.fitting.sources import Sources
from sbfkit_plugins.corrections.marcs_download import read_nodes
from sbfkit_plugins.corrections.series import occupied
from sbfkit_plugins.libraries import Basti, Dartmouth, Parsec
from sbfkit_plugins.libraries.alpha_rule import with_alpha
from sbfkit_plugins.libraries.bands import aliases
from tests.data import DATA
from tests.validation.examples import example

MODELS = DATA / "models"
KINDS = {
    "hot": lambda teff, log_g: (teff >= 8000) & (teff <= 50_000),
    "turnoff": lambda teff, log_g: (teff >= 5500) & (teff <= 7500) & (log_g >= 3.5) & (log_g <= 4.7),
    "giants": lambda teff, log_g: (teff >= 4000) & (teff <= 5500) & (log_g < 3.5),
    "cool dwarfs": lambda teff, log_g: (teff >= 3000) & (teff < 4000) & (log_g > 4.5) & (log_g < 5.6),
}


def rms(values):
    return float(np.sqrt(np.mean(np.square(values)))) if np.size(values) else np.nan


def row(*cells):
    return "| " + " | ".join("–" if c != c else f"{c:.3f}" if isinstance(c, float) else c for c in cells) + " |"


@dataclass
class Stars:
    """The rows of published files, with their own magnitudes by band."""

    log_teff: np.ndarray
    log_g: np.ndarray
    feh: np.ndarray
    log_l: np.ndarray
    magnitudes: dict
    alpha_fe: float = 0.0

    @classmethod
    def of_library(cls, library):
        models = library.models()
        rows = np.vstack([np.column_stack([one.values, np.full(one.phase.size, one.feh)]) for one in models.isochrones])
        names = aliases(models.bands, models.photometry)
        own = {band: rows[:, 4 + list(models.bands).index(column)] for band, column in names.items()}
        return cls(rows[:, 2], rows[:, 3], rows[:, -1], rows[:, 1], own, models.alpha_fe)

    @classmethod
    def of_mist(cls, folder):
        """Whole files: the library's reader stops before their hot stars."""
        files = sorted(folder.iterdir())
        names = re.search(r"# EEP .*", files[0].read_text())[0].split()[1:]
        rows = dict(zip(names, np.concatenate([np.loadtxt(file) for file in files]).T, strict=True))
        own = {band: rows[column] for band, column in aliases(names, "").items()}
        # MIST takes its corrections at the surface's [Fe/H], which diffusion changes.
        return cls(rows["log_Teff"], rows["log_g"], rows["[Fe/H]"], rows["log_L"], own)

    def misses(self, band, kind):
        """Ours minus the file's, for one kind of star."""
        table = Marcs().table(band, Marcs().usual_system(band), self.alpha_fe)
        ours = 4.75 - 2.5 * self.log_l - table.correction(self.log_teff, self.log_g, self.feh, 0)
        return (ours - self.magnitudes[band])[KINDS[kind](10**self.log_teff, self.log_g)]


def against_files(models=MODELS):
    """For each kind of star, the mean difference, and the largest."""
    acs, gaia, decam = "ACS/F435W ACS/F606W ACS/F814W", "Gaia/G Gaia/BP Gaia/RP", "DECam/u DECam/g DECam/i"
    ground = "UBVRI/U UBVRI/B UBVRI/V UBVRI/I 2MASS/J 2MASS/Ks"
    with tempfile.TemporaryDirectory() as folder:
        for file in (models / "basti").glob("*gaia*"):
            (Path(folder) / file.name).write_bytes(file.read_bytes())
        basti_gaia = Stars.of_library(Basti(path=folder))
    for name, stars, bands in (
        ("MIST", Stars.of_mist(models / "mist"), acs),
        ("BaSTI", Stars.of_library(Basti(path=models / "basti_acs_ages")), acs),
        ("MIST", Stars.of_mist(models / "mist_samples"), f"{gaia} {ground}"),
        ("BaSTI", basti_gaia, gaia),
        ("PARSEC", Stars.of_library(Parsec(path=models / "parsec")), decam),
        ("Dartmouth", Stars.of_library(Dartmouth(path=models / "dartmouth_decam", alpha_fe=0)), decam),
        ("Dartmouth", Stars.of_library(Dartmouth(path=models / "dartmouth_web", alpha_fe=0.4)), "UBVRI/V 2MASS/Ks"),
    ):
        for band in bands.split():
            misses = [stars.misses(band, kind) for kind in KINDS]
            yield row(band, name, *(f"{m.mean():+.3f} ({np.abs(m).max():.2f})" if m.size else "–" for m in misses))


def _marcs_left_out(band, nodes, system):
    """rms of our correction minus the table, and of our extinction minus the table's, at the table's nodes."""
    table = band.lattice(lambda axes: band.of_set("p00", axes), system)
    feh, log_g, teff = nodes[0].axes.stars()
    real = np.isfinite(nodes[0].values[0]) & occupied(feh, log_g, teff) & (teff <= 7500)
    stars = np.log10(teff[real]), log_g[real], feh[real]
    clear, dusty = (table.correction(*stars, one.av[0]) - one.values[0][real] for one in nodes)
    warm = teff[real] >= 4000
    return [rms(miss[kind]) for kind in (warm, ~warm) for miss in (clear - np.median(clear[warm]), dusty - clear)]


def _mist_left_out(band, mist, column):
    """As for MARCS, on model stars of 8,000 K and over, and at A_V = 2. No zero point is taken off."""
    from scipy.interpolate import interpn

    stars = np.array(model_stars())
    stars = stars[:, stars[0] >= np.log10(8000)]
    table = band.lattice(lambda axes: band.of_set("p00", axes), mist.system(column))
    clear, dusty = (
        table.correction(*stars, av) - interpn(tuple(mist.axes), mist.values(column, av), stars[::-1].T)
        for av in (0.0, 2.0)
    )
    return [rms(clear), rms(dusty - clear)]


def left_out(models=MODELS):
    """Bands made from their curves, by spectra that were fitted again without those bands' tables."""
    sources = Sources(models)
    cool = {
        "WFC3/F225W": "alpha_p00/{}/hst_vega/wfc3_f225w",
        "WFC3/F336W": "alpha_p00/{}/hst_vega/wfc3_f336w",
        "SDSS/u": "alpha_p00/{}/sdss/sdss_u",
        "SDSS/g": "alpha_p00/{}/sdss/sdss_g",
        "SDSS/r": "alpha_p00/{}/sdss/sdss_r",
        "SDSS/z": "alpha_p00/{}/sdss/sdss_z",
        "Gaia DR2 G": "al2fe_p00/{}/GaiaRveg/GaiaG",
        "2MASS/J": "alpha_p00/{}/2mass/2mass_J",
        "2MASS/Ks": "alpha_p00/{}/2mass/2mass_K",
        "NIRCam/F356W": "al2fe_p00/{}/MODABveg/jwst_f356w",
    }
    hot = {
        "GALEX/NUV": "GALEX_NUV",
        "SDSS/u": "SDSS_u",
        "SDSS/r": "SDSS_r",
        "Gaia/G": "Gaia_G_EDR3",
        "Gaia/BP": "Gaia_BP_EDR3",
        "2MASS/H": "2MASS_H",
    }
    curves = sources.curves | {"Gaia DR2 G": from_sedpy("gaia_g_dr2rev")}
    with tempfile.TemporaryDirectory() as folder:
        sources.write_spectra(Path(folder) / "spectra.npz", [*cool, *hot.values()])
        refitted = Embedded(Path(folder))
        for name, pattern in cool.items():
            nodes = [read_nodes(models / "marcs_full" / f"{pattern.format(dust)}.data") for dust in ("r00", "r72")]
            yield row(name, *_marcs_left_out(refitted.synthesized(curves[name]), nodes, "ab"))
        for name, column in hot.items():
            band = refitted.synthesized(curves[name])
            band.offsets.update(EMBEDDED.bands[name]["offsets"])
            yield row(name, *_mist_left_out(band, sources.mist, column))


def alpha_rule(models=MODELS):
    """Dartmouth's α-enhanced files against its scaled-solar ones under the rule, and against them as they are."""
    files = {alpha: Dartmouth(path=models / "dartmouth_gaia", alpha_fe=alpha) for alpha in (0, 0.4)}
    solar, enhanced = (library.load(Coverage((6, 14))) for library in files.values())
    grids = {"the rule": with_alpha(lambda _: solar, Coverage(), 0.4), "no rule": solar}
    for name, grid in grids.items():
        for feh in (-1.99, -1.49, -0.99, -0.49):
            misses = np.array([_landmarks(grid, age, feh) - _landmarks(enhanced, age, feh) for age in range(6, 15)])
            worst = misses[np.abs(misses).argmax(axis=0), range(3)]
            yield row(name, f"{feh:.1f}", f"{worst[0]:+.0f}", f"{worst[1]:+.3f}", f"{worst[2]:+.0f}")


def _landmarks(grid, age_gyr, feh):
    """The turnoff's Teff, M_bol of the subgiants that are 4% cooler than that, and the giants' Teff at 30 L☉."""
    tracks = Tracks.at(grid, np.array([float(age_gyr)]), np.array([feh]))
    log_teff, log_l = (tracks.whole(grid.theory[name])[0] for name in ("log_teff", "log_l"))
    turnoff = log_teff.argmax()
    log_teff, log_l = log_teff[turnoff:], log_l[turnoff:]
    subgiants = np.interp(-log_teff[0] - np.log10(0.96), np.maximum.accumulate(-log_teff), log_l)
    giants = np.interp(np.log10(30), np.maximum.accumulate(log_l), log_teff)
    return np.array([10 ** log_teff[0], -2.5 * subgiants, 10**giants])


def shallow_aquarius(out):
    """The share of the mass that is older than 10 Gyr, from the WFPC2 field."""
    result = sbfkit.fit(example("aquarius-wfpc2"), out / "aquarius-wfpc2", force=True)
    older = [np.interp(10, result.history.age_edges, draw) for draw in result.history.fraction_older]
    low, *_, high = points = np.percentile(older, [2.5, 16, 50, 84, 97.5])
    print("tau50:", result.estimates["tau50"], result.summary["goodness_of_fit"])
    print("older than 10 Gyr, at 2.5, 16, 50, 84 and 97.5%:", points.round(3))
    return {"WFPC2: converged": result.converged, "WFPC2: the 95% band holds the deep field's 0.1": low <= 0.1 <= high}


def shallow_mocks():
    """The same survey under the right models, of a galaxy that has the deep field's τ50."""
    history = {"kind": "constant", "start_gyr": 11.2, "end_gyr": 0.02}
    history |= {"start_feh": -1.8, "end_feh": -1.0, "feh_scatter": 0.15}
    true = {"binary_fraction": 0.5, "model_error_wfpc2": 0.005}
    spec = example("aquarius-wfpc2").changed(simulation={"born": 550_000, "history": history, "parameters": true})
    for seed in range(1, 6):
        print(Score.of(sbfkit.fit(sbfkit.simulate(spec, seed).spec)).numbers["tau50"], flush=True)


def run(out):
    for table in (against_files, left_out, alpha_rule):
        print(*table(), "", sep="\n", flush=True)
    shallow_mocks()
    return shallow_aquarius(out)
