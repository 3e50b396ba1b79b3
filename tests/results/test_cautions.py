import numpy as np
import pytest

from sbfkit.results.cautions import is_clearly_above
from tests.results.synthetic import assemble, groups, plain

EDGES = np.arange(8.0, 14)
NORMAL = np.random.default_rng(0).normal(size=(2, 2000))


@pytest.mark.parametrize(
    ("born", "expected"),
    [
        ([[1], [1], [1], [2], [5]], "50% of the mass formed is in the oldest cell (12 to 13 Gyr)"),
        ([[7], [1], [1], [1], [0]], "70% of the mass formed is in the youngest"),
        ([[0, 0, 0, 1, 9]], "most metal-rich"),
        ([[9, 1, 0, 0, 0]], "most metal-poor"),
    ],
)
def test_a_pile_at_an_edge_is_named(born, expected):
    ages, metallicities = (EDGES[: cells + 1] for cells in np.shape(born))
    (warning,) = plain(born, ages, metallicities).warnings
    assert expected in warning


def test_a_wide_last_cell_or_a_single_cell_is_no_pile():
    edges = np.geomspace(0.01, 14, 8)
    assert plain(np.diff(edges)[:, None], edges, [0, 1]).warnings == []
    assert plain([[5]], [1, 2], [0, 1]).warnings == []


@pytest.mark.parametrize(
    ("draws", "side"),
    [
        (0.1 * abs(NORMAL), "lower"),
        (1 - 0.01 * abs(NORMAL), "upper"),
        (np.ones((1, 1)), "upper"),
        (0.02 + 0.003 * NORMAL, None),
        (np.linspace(0, 1, 4000).reshape(2, -1), None),
        (np.full((1, 1), 0.9), None),
    ],
)
def test_a_pile_at_a_prior_limit(draws, side):
    data = groups(np.ones((*draws.shape, 1, 1)), [1, 2], [0, 1], binary_fraction=draws)
    data["posterior"]["binary_fraction"].attrs = {"lower": 0.0, "upper": 1.0}
    found = [warning.split(",")[0] for warning in assemble(data).warnings]
    assert found == ([f"binary_fraction piles up at its prior's {side} limit"] if side else [])


def test_they_follow_the_fits_own_warnings():
    first, second = assemble(groups([[9, 1, 0]], [1, 2], [0, 1, 2, 3]), {"warnings": ["Earlier."]}).warnings
    assert first == "Earlier." and "most metal-poor" in second


@pytest.mark.parametrize(("median", "sd", "warned"), [(19.25, 0.15, True), (19.7, 0.15, False), (19.25, np.inf, False)])
def test_a_parameter_far_from_its_prior(median, sd, warned):
    data = groups(np.ones((*NORMAL.shape, 1, 1)), [1, 2], [0, 1], distance_modulus=median + 0.02 * NORMAL)
    data["posterior"]["distance_modulus"].attrs = {"prior_mean": 20.0, "prior_sd": sd}
    assert ["5.0 standard deviations from its prior of 20 ± 0.15" in one for one in assemble(data).warnings] == [
        True
    ] * warned


@pytest.mark.parametrize(
    ("share", "stars", "expected"),
    [(0.063, 15, False), (0.3, 2, False), (0.3, 15, True), (0.85, 5, True), (0.063, 5000, True), (0.04, 10**6, False)],
)
def test_a_share_of_outliers_is_judged_by_the_number_of_stars(share, stars, expected):
    assert is_clearly_above(0.05, share, stars) == expected
