import shutil

import numpy as np
import pytest

from sbfkit.core.errors import FitWarning
from sbfkit.plugin import Corrections, InputError
from sbfkit_plugins.corrections.embedded import EMBEDDED
from sbfkit_plugins.corrections.marcs import Marcs
from sbfkit_plugins.corrections.marcs_download import Download
from sbfkit_plugins.corrections.series import occupied
from tests.validation.corrections import Stars, rms

SUN = np.log10([5772.0]), np.array([4.44]), np.array([0.0])
METAL_POOR_DWARF = np.log10([3800.0]), np.array([5.0]), np.array([-1.5])


@pytest.fixture(scope="module")
def tables(data):
    return data / "models" / "marcs_cv14"


def at(table, teff, log_g, feh, av=0.0):
    teff, log_g, feh = np.broadcast_arrays(*np.atleast_1d(teff, log_g, feh))
    return table.correction(np.log10(teff), log_g.astype(float), feh.astype(float), av)


def test_hot_stars_match_mists_own_acs_magnitudes(data):
    stars = Stars.of_mist(data / "models" / "mist")
    for name in ("F435W", "F475W", "F550M", "F555W", "F606W", "F625W", "F775W", "F814W", "F850LP"):
        misses = stars.misses(f"ACS/{name}", "hot")
        assert misses.size > 300 and np.abs(misses).max() < 0.03, name


def test_gaia_matches_mists_own_magnitudes(data):
    stars = Stars.of_mist(data / "models" / "mist_samples")
    for band in ("Gaia/G", "Gaia/BP", "Gaia/RP"):
        assert rms(stars.misses(band, "hot")) < 0.015 and rms(stars.misses(band, "turnoff")) < 0.015


@pytest.mark.parametrize(
    ("band", "alpha"), [("ACS/F606W", "p00"), ("WFC3/F350LP", "p04"), ("NIRCam/F090W", "std"), ("UBVRI/V", "m04")]
)
def test_warm_stars_follow_the_marcs_tables_with_and_without_dust(data, band, alpha):
    nodes = Download(data / "models" / "marcs_full").nodes(band, "vega", alpha, reddened=True)
    feh, log_g, teff = nodes.axes.stars()
    warm = np.isfinite(nodes.values[0]) & occupied(feh, log_g, teff) & (teff >= 4000) & (teff <= 7500) & (feh >= -2.5)
    table = Marcs(alpha=alpha).table(band, "vega", None)
    clear, dusty = (at(table, teff[warm], log_g[warm], feh[warm], nodes.av[k]) - nodes.values[k][warm] for k in (0, -1))
    # NIRCam has STScI's zero point, 2245.2 Jy, in place of that of the tables.
    moved = 2.5 * np.log10(3630.78 / 2245.2) - EMBEDDED.bands[band]["offsets"]["vega"] if "NIRCam" in band else 0
    assert rms(clear - moved) < 0.004 and rms(dusty - clear) < 0.007


@pytest.mark.parametrize("band", ["ACS/F475W", "WFC3/F336W", "Gaia/G", "NIRCam/F150W"])
def test_the_join_has_no_kink(band):
    table, teff = Marcs().table(band, "vega", 0), np.geomspace(5500, 11_000, 61)
    for log_g, feh in ((4.3, 0), (4, -2), (3, -1.5), (2, -1), (1.3, -0.5)):
        # A kink of 0.5 mag for each dex in Teff, or a step of 0.003 mag, would be more than this.
        assert np.abs(np.diff(at(table, teff, log_g, feh), 3)).max() < 0.0025, (log_g, feh)


def test_extinction_follows_the_star_as_in_mists_tables(data):
    from sbfkit_plugins.corrections.fitting.mist_tables import MistTables

    mist, table = MistTables(data / "models/mist_bc/bc_tables.h5"), Marcs().table("Gaia/G", "vega", 0)
    feh, log_g, teff = mist.axes.stars()
    dwarfs = (log_g == 4.5) & (feh == -0.5) & (teff > 3400) & (teff < 50_001)
    theirs = (mist.values("Gaia_G_EDR3") - mist.values("Gaia_G_EDR3", 6))[dwarfs]
    ours = at(table, teff[dwarfs], 4.5, -0.5) - at(table, teff[dwarfs], 4.5, -0.5, 6)
    # MIST's law, which lacks O'Donnell's revision, is 1% weaker in the red.
    assert np.ptp(theirs) > 1 and table.max_av == 6
    np.testing.assert_allclose(ours, theirs, rtol=0.015)


def test_every_set_reaches_the_lowest_metallicities():
    solar, standard = (Marcs(alpha=name).table("ACS/F435W", "vega", None) for name in ("p00", "std"))
    feh = np.linspace(-4, -2, 81)
    difference = at(solar, 4200, 4.8, feh) - at(standard, 4200, 4.8, feh)
    assert solar.feh_range[0] == -4 and np.ptp(at(solar, 4200, 4.8, feh[:60])) > 0.05
    assert abs(difference[0]) < 0.25 * abs(difference[60]) and np.abs(np.diff(difference)).max() < 0.005


@pytest.mark.parametrize(("folder", "av"), [("r00", 0.0), ("r44", 3.1 * 0.44)])
@pytest.mark.parametrize("name", ["f390w", "f555w", "f814w"])
def test_both_agree_with_the_authors_own_values(tables, folder, av, name):
    band = f"WFC3/{name.upper()}"
    full, embedded = Marcs(path=tables).table(band, "vega", None), Marcs().table(band, "vega", None)
    for model in ("sph20", "ppl40", "ppl45", "ppl50"):
        file = tables / "alpha_std" / "test" / folder / "hst_vega" / f"{model}_wfc3_{name}.data"
        teff, feh, _, theirs = np.genfromtxt(file, skip_header=1, delimiter=(4, 6, 6, 8)).T
        log_g = np.full(teff.size, int(model[3:]) / 10)
        stellar = (
            occupied(feh, log_g, teff) & (feh >= -2.5) & (teff >= 4000) & (teff <= np.minimum(5750 + 500 * log_g, 7500))
        )
        assert stellar.sum() > 30
        for table, limit in ((full, 0.002), (embedded, 0.01)):
            assert rms((table.correction(np.log10(teff), log_g, feh, av) - theirs)[stellar]) < limit


def test_the_sun():
    # Willmer 2018, ApJS, 236, 47: absolute magnitudes in Vega, AB and ST.
    for band, system, published in [
        ("UBVRI/U", "vega", 5.61),
        ("UBVRI/V", "vega", 4.81),
        ("ACS/F814W", "vega", 4.10),
        ("ACS/F814W", "ab", 4.52),
        ("ACS/F814W", "st", 5.36),
        ("2MASS/J", "ab", 4.54),
        ("2MASS/Ks", "vega", 3.27),
        ("2MASS/Ks", "ab", 5.08),
        ("SDSS/r", "ab", 4.64),
        ("PS1/g", "ab", 5.03),
        ("PS1/y", "st", 5.72),
    ]:
        magnitude = 4.75 - Marcs().table(band, system, None).correction(*SUN, 0)
        assert magnitude[0] == pytest.approx(published, abs=0.06), (band, system)


@pytest.mark.parametrize("system", ["ab", "st"])
def test_the_offsets_from_the_curves_are_those_between_the_tables_systems(tables, system):
    download = Download(tables)
    assert download.bands(system)
    for band in download.bands(system):
        offset = download.nodes(band, system, "p04").values - download.nodes(band, "vega", "p04").values
        ours, vega = (Marcs().table(band, name, 0.4).correction(*SUN, 1.0) for name in (system, "vega"))
        assert np.nanpercentile(np.abs(offset - (ours - vega)), 95) < 0.002


def test_alpha_follows_the_isochrones_unless_it_is_set():
    def value(alpha_fe, **options):
        return Marcs(**options).table("WFC3/F390W", "vega", alpha_fe).correction(*METAL_POOR_DWARF, 0)[0]

    solar, enhanced = value(None, alpha="p00"), value(0, alpha="p04")
    assert abs(solar - enhanced) > 0.02
    assert (value(0), value(0.4), value(None)) == (solar, enhanced, value(0, alpha="std"))
    assert value(0.1) == pytest.approx(0.75 * solar + 0.25 * enhanced)
    with pytest.warns(FitWarning, match="MARCS tables cover"):
        assert value(0.8) == value(None)


@pytest.mark.parametrize("band", ["WFC3/F336W", "ACS/F606W", "WFC3/F160W", "NIRCam/F444W"])
def test_it_is_continuous_far_beyond_the_tables(band):
    table, log_teff = Marcs().table(band, "vega", 0), np.linspace(3.3, 5.3, 20_001)
    for log_g, feh, av in ((-1, 0, 0), (2, -1, 1), (5.3, -3, 3), (8, 2, -0.1)):
        values = table.correction(log_teff, np.full(20_001, log_g), np.full(20_001, feh), av)
        # A jump would not shrink with the step.
        assert np.abs(np.diff(values)).max() < 0.15 * np.abs(np.diff(values[::10])).max()
        # Far up the Rayleigh-Jeans tail a band's flux grows as T, and the whole as T⁴.
        assert (values[-1] - values[-101]) / 0.01 == pytest.approx(-7.5, abs=0.35)


def test_bad_input(tables, tmp_path):
    with pytest.raises(InputError, match='Did you mean "ACS/F814W"'):
        Corrections.model_validate({}).table("ACS/F814", "vega", None)
    with pytest.raises(InputError, match="no MARCS tables here"):
        Marcs(path=tmp_path).bands("vega")
    folder = tmp_path / "alpha_std" / "r00"
    (folder / "hst_vega").mkdir(parents=True)
    shutil.copyfile(tables / "alpha_std/r00/header.data", folder / "header.data")
    whole = (tables / "alpha_std/r00/hst_vega/acs_f606w.data").read_bytes()
    (folder / "hst_vega/acs_f606w.data").write_bytes(whole[:-3])
    with pytest.raises(InputError, match=r"acs_f606w\.data: line 588"):
        Marcs(path=tmp_path).table("ACS/F606W", "vega", None)
    with pytest.raises(InputError, match='set "p00" has no unreddened table'):
        Marcs(path=tmp_path).table("ACS/F606W", "vega", 0)
