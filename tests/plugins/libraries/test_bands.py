import pytest

from sbfkit_plugins.libraries.bands import aliases, magnitude_systems


@pytest.mark.parametrize(
    ("column", "photometry", "alias", "system"),
    [
        ("ACS_WFC_F606W", "HST/ACS/WFC (Vega)", "ACS/F606W", "vega"),
        ("WFC3_IR_F160W", "HST/WFC3 (Vega)", "WFC3/F160W", "vega"),
        ("F814W", "HST WFC3 (ST)", "WFC3/F814W", "st"),
        ("F606Wmag", "HST/ACS WFC (ABmags)", "ACS/F606W", "ab"),
        ("F150W2mag", "JWST NIRCam wide filters", "NIRCam/F150W2", "vega"),
        ("G_RPmag", "Gaia EDR3 (all Vegamags)", "Gaia/RP", "vega"),
        ("Vmag", "UBVRIJHK (cf. Maiz-Apellaniz 2006 + Bessell 1990)", "UBVRI/V", "vega"),
        ("gmag", "SDSS <i>ugriz</i>", "SDSS/g", "ab"),
        ("NUVmag", "GALEX FUV+NUV (Vegamag) + SDSS <i>ugriz</i> (ABmags)", "GALEX/NUV", "vega"),
        ("gmag", "GALEX FUV+NUV (Vegamag) + SDSS <i>ugriz</i> (ABmags)", "SDSS/g", "ab"),
        ("gmag", "GALEX FUV+NUV (Vegamag) + SDSS <i>ugriz</i>", "SDSS/g", "ab"),
        ("Jmag", "SDSS (Vega) + 2MASS J, H and Ks (AB)", "2MASS/J", "ab"),
        ("uvf606w", "HST/WFC3 (Vega)", "WFC3/F606W", "vega"),
        ("uvf850l", "HST/WFC3 (Vega)", "WFC3/F850LP", "vega"),
        ("irf160w", "HST/WFC3 (Vega)", "WFC3/F160W", "vega"),
        ("Mj", "2MASS", "2MASS/J", "vega"),
        ("Mk", "2MASS", "2MASS/Ks", "vega"),
        ("ACS_HRC_F606W", "HST/ACS/HRC (Vega)", None, "vega"),
        ("F606W", "HST ACS and WFC3", None, None),
        ("Tycho_V", "UBV(RI)c, Tycho (Vega)", None, "vega"),
        ("V", "", None, None),
    ],
)
def test_names_and_systems(column, photometry, alias, system):
    assert aliases([column], photometry) == ({alias: column} if alias else {})
    assert magnitude_systems([column], photometry).get(column) == system


def test_gaia_means_its_third_release_where_there_are_several():
    assert aliases(["Gaia_G_DR2Rev", "Gaia_G_MAW", "Gaia_G_EDR3"], "") == {"Gaia/G": "Gaia_G_EDR3"}
    assert aliases(["Gaia_G_DR2Rev", "Gaia_G_MAW"], "") == {}
