"""The field of the LMC around NGC 1644: few stars, with real artificial stars and very small errors."""

import numpy as np
from astropy.table import Table

import sbfkit
from tests.data import DATA
from tests.validation.examples import example

FOLDER = DATA / "catalogs/ngc1644"
CENTRE, ARCSEC_PER_PIXEL, BEYOND_ARCSEC = (2150, 3150), 0.05, 45
BANDS = ("ACS/F555W", "ACS/F814W")


def field():
    """With the ages, the library and the priors of the starter spec for a galaxy."""
    stars = Table.read(FOLDER / "9891_NGC1644_F555W-F814W_gst.fits")
    radius = ARCSEC_PER_PIXEL * np.hypot(stars["X"] - CENTRE[0], stars["Y"] - CENTRE[1])
    tests = FOLDER / "9891_NGC1644_F555W-F814W.gst.matchfake"
    photometry = {
        "kind": "photometry",
        "name": "acs",
        "catalog": Table(stars[radius > BEYOND_ARCSEC]["F555W_VEGA", "F814W_VEGA"], names=BANDS, meta={}),
        "bands": BANDS,
        "cuts": {BANDS[1]: (17, 24), " - ".join(BANDS): (-0.3, 1.6)},
        "noise": {"kind": "artificial-stars", "path": tests, "format": "match"},
    }
    galaxy = example("aquarius")
    return sbfkit.Spec.load(
        dict(galaxy)
        | {
            "grid": dict(galaxy.grid) | {"mass": {"min": 0.5, "max": 20}, "feh": {"min": -2, "max": 0, "step": 0.1}},
            "sightline": {"distance_modulus": {"normal": (18.5, 0.1)}, "extinction_av": {"normal": (0.1, 0.03)}},
            "observations": [photometry],
        }
    )
