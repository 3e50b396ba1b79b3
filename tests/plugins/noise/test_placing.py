"""A condition on place picks artificial stars, and never counts them as lost."""

import numpy as np
import pytest
from astropy.table import Table

from sbfkit.plugin import FitWarning, InputError, Position, Survey
from sbfkit_plugins.noise.injections import InjectionSource

BANDS = ("WFC3/F555W", "WFC3/F814W")
COUNT = 4000


def read(column, where, position=None, own=None, lost_at=None):
    """Tests that are all found where the column is over 0.5, and half of which are found elsewhere."""
    rng = np.random.default_rng(0)
    red, place = rng.uniform(0, 6, COUNT), rng.random(COUNT)
    true = np.column_stack([red + rng.uniform(0.3, 1.5, COUNT), red])
    lost = (place < 0.5) & (rng.random(COUNT) < 0.5)
    measured = np.where(lost[:, None], np.nan, rng.normal(true, 0.01))
    place = place if lost_at is None else np.where(lost, lost_at, place)
    table = Table([*true.T, *measured.T, place, rng.random(COUNT)], names=("v", "i", "v2", "i2", column, "across"))
    source = InjectionSource(table=table, inputs=("v", "i"), outputs=("v2", "i2"), position=own)
    return source.read_injections(Survey(BANDS, where=where, position=position))


@pytest.mark.parametrize(
    ("column", "cut", "position", "own"),
    [
        ("radius", "radius", None, None),
        ("along", "along", Position(x="along", y="across"), None),
        ("put_at", "along", Position(x="along", y="other"), Position(x="put_at", y="across")),
    ],
    ids=["a usual name", "the catalog's position", "a position of their own"],
)
def test_tests_beyond_a_cut_on_place_are_left_out(column, cut, position, own):
    tests = read(column, {cut: (0.7, 1)}, position, own)
    assert tests.recovered.all() and len(tests.true) == pytest.approx(0.3 * COUNT, rel=0.1)


def test_a_place_of_an_unknown_name_is_warned_of():
    with pytest.warns(FitWarning, match='fail the catalog\'s `where` on "from_core".*part of the sky'):
        read("from_core", {"from_core": (0.7, 1)})


@pytest.mark.parametrize("lost_at", [np.nan, 0.0])
def test_places_that_the_lost_stars_lack_are_refused(lost_at):
    with pytest.raises(InputError, match="no place for most of the lost stars"):
        read("X", {"X": (0.1, 1)}, lost_at=lost_at)
