from dataclasses import replace

import pytest

from sbfkit.plugin import Coverage, InputError
from sbfkit_plugins.libraries.grid import Rectangle, shelve
from tests.plugins.libraries import toy

SHELVES = shelve(toy.isochrone(feh, age) for feh in (-2, -1, 0) for age in (2, 4, 8, 12))


@pytest.mark.parametrize(
    ("coverage", "feh", "ages"),
    [
        (Coverage((4.5, 8), (-0.5, -0.2)), [-1, 0], [4, 8]),
        (Coverage((4, 4), (-1, -1)), [-1], [4]),
        (Coverage((9, 13), (-1.5, -1.2)), [-2, -1], [2, 4, 8, 12]),
        (Coverage((3, 3), (-0.5, 0.1)), [-2, -1, 0], [2, 4]),
    ],
)
def test_nodes_bracket_the_coverage_or_else_show_the_whole_range(coverage, feh, ages):
    nodes = Rectangle.covering(SHELVES, coverage)
    assert (nodes.feh.tolist(), nodes.age_gyr.tolist()) == (feh, ages)


def test_metallicities_without_a_shared_age_make_no_grid():
    with pytest.raises(InputError, match="make no grid"):
        Rectangle.covering(shelve([toy.isochrone(0, 3), toy.isochrone(-1, 10)]), Coverage())


def test_a_copy_is_harmless_but_a_rival_is_refused():
    first = toy.isochrone()
    assert len(shelve([first, toy.isochrone()])[0]) == 1
    with pytest.raises(InputError, match="differs from another"):
        shelve([first, replace(first, values=first.values * 1.01)])
