import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import Table

from sbfkit.plugin import InputError, Places, Position, Source

CENTRES = [(0.01, -33.7), (359.99, 12.0), (200.0, 89.97), (80.0, -90.0)]


@pytest.mark.parametrize("centre", CENTRES)
def test_offsets_on_the_sky_are_astropys_across_zero_and_near_a_pole(centre):
    rng, middle = np.random.default_rng(0), SkyCoord(*centre, unit="deg")
    angle, arcsec = rng.uniform(0, 2 * np.pi, 200), np.geomspace(0.1, 5e5, 200)
    stars = middle.directional_offset_by(angle * u.rad, arcsec * u.arcsec)
    places = Places(stars.ra.deg, stars.dec.deg, on_sky=True)
    offsets = places.offsets(centre)
    np.testing.assert_allclose(offsets, arcsec * [-np.sin(angle), np.cos(angle)], atol=2e-3)
    again = Places.at_offsets(centre, offsets, on_sky=True)
    assert SkyCoord(again.x, again.y, unit="deg").separation(stars).arcsec.max() < 1e-5


def test_the_middle_of_stars_about_zero_lies_among_them():
    ra, dec = Places(np.array([359.8, 0.4, np.nan]), np.array([10.0, 10.0, 0.0]), on_sky=True).middle
    assert (ra, dec) == pytest.approx((0.1, 10), abs=1e-3)


@pytest.mark.parametrize("keys", [{"x": "a"}, {"x": "a", "dec": "b"}, {"x": "a", "y": "A"}, {}])
def test_a_position_needs_one_whole_pair(keys):
    with pytest.raises(ValueError, match="column"):
        Position(**keys)


def test_pixels_are_not_taken_for_degrees():
    rows = Source(table=Table({"a": [10.0, 20.0], "b": [5.0, 2150.0]})).read()
    with pytest.raises(InputError, match='row 2, column "b": 2150 is beyond ±90°'):
        Position(ra="a", dec="b").read(rows)
