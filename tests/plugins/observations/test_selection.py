"""Cuts, polygons and contaminants, against simulation and sums over a grid."""

import math

import numpy as np
import pytest
from astropy.table import Table

from sbfkit.engine.problem.problem import Problem
from sbfkit.photometry.window import Polygon, Window
from sbfkit.plugin import InputError, Magnitudes
from tests.engine.likelihood.matrix import brute
from tests.specs import COLOUR, GREEN, RED, mocked, photometry, small, spectroscopy, with_catalog

NOTCHED = {"x": COLOUR, "y": RED, "vertices": [(0.4, 3), (1.2, 3), (0.8, 4.5), (1.2, 6), (0.4, 6)]}


def bound(spec):
    return Problem.of(spec).datasets[0]


@pytest.mark.parametrize("action", ["keep", "mask"])
@pytest.mark.parametrize("turn", [1, -1])
def test_the_chance_to_fall_in_a_concave_polygon(action, turn):
    polygon = Polygon(**NOTCHED | {"vertices": NOTCHED["vertices"][::turn], "action": action})
    window, rng = Window.of((GREEN, RED), {}, [polygon]), np.random.default_rng(0)
    means = np.array([[4.6, 4.0], [5.3, 4.5], [5.6, 4.5], [3.4, 3.0], [7.0, 6.1], [9.0, 4.0]])
    covariance = np.array([[0.04, 0.02], [0.02, 0.03]])
    green, red = (means[:, None] + rng.multivariate_normal([0, 0], covariance, 100_000)).T
    inside = (np.abs(red - 4.5) < 1.5) & (green - red > 0.4) & (green - red < 0.8 + np.abs(red - 4.5) * 0.4 / 1.5)
    expected = inside if action == "keep" else ~inside
    np.testing.assert_array_equal(window.contains(np.column_stack([green[:, 1], red[:, 1]])), expected[:, 1])
    np.testing.assert_allclose(
        window.chances(means, np.tile(covariance, (6, 1, 1)))[0], expected.mean(axis=0), atol=0.006
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"noise": {"kind": "wfc3-bulge", "scale": 15.0}, "cuts": {RED: (4, 7)}},
        {"noise": {"kind": "wfc3-bulge", "scale": 8.0}, "cuts": {RED: (4, 5.8), COLOUR: (0.6, 1)}},
        {"noise": brute.Blended(), "completeness": brute.ByTrueMagnitude(), "polygons": [NOTCHED]},
    ],
    ids=["band", "band and colour", "polygon"],
)
def test_selection_is_the_share_of_stars_that_simulation_keeps(keys):
    measurement, rng = bound(small(photometry(**keys))).observation.blur(), np.random.default_rng(0)
    true = np.array([[4.65, 4.02], [5.3, 4.5], [6.75, 5.78], [7.0, 6.0], [8.1, 6.9]])
    kept = [
        len(measurement.measure(Magnitudes(measurement.bands, np.tile(star, (40_000, 1))), rng)[1]) for star in true
    ]
    np.testing.assert_allclose(
        measurement.chance(Magnitudes(measurement.bands, true)), np.divide(kept, 40_000), atol=0.02
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"cuts": {COLOUR: (0, 0.6)}},
        {"polygons": [{"x": COLOUR, "y": RED, "vertices": [(0.6, 3), (2, 3), (2, 6), (0.6, 6)], "action": "mask"}]},
    ],
    ids=["colour cut", "mask"],
)
def test_no_star_is_selected_at_any_distance_well_beyond_an_edge(keys):
    fading = {"kind": "logistic", "band": RED, "half_complete": 5.5}
    measurement = bound(small(photometry(completeness=fading, **keys))).observation.blur()
    colours = np.linspace(0.6, 1.2, 601)
    true = Magnitudes(measurement.bands, np.column_stack([4.5 + colours, np.full(601, 4.5)]))
    errors_beyond = (colours - 0.6) / np.sqrt(np.trace(measurement.usual_covariance(true), axis1=1, axis2=2))
    assert errors_beyond.max() > 7
    assert measurement.chance(true)[errors_beyond > 4].max() < 1e-3


@pytest.mark.parametrize("index", [0, 1], ids=["outlier", "foreground"])
@pytest.mark.parametrize("observed", [True, False])
def test_a_contaminant_integrates_to_one_and_matches_its_draws(index, observed):
    rng = np.random.default_rng(0)
    red = rng.uniform(2, 7, 400)
    control = Table({GREEN: red + rng.normal(1, 0.25, 400), RED: red})
    completeness = {"kind": "logistic", "band": RED, "half_complete": 5.5}
    keys = {"cuts": {RED: (2.5, 6.0), COLOUR: (0.3, 1.4)}, "polygons": [NOTCHED | {"action": "mask"}]}
    foreground = {"table": control, "observed": observed}
    dataset = bound(
        mocked(photometry(outliers=True, foreground=foreground, completeness=completeness, **keys), born=3000)
    )
    measurement, one = dataset.observation.blur(), dataset.observation.contaminants(dataset.sample)[index]
    red, colour = (part.ravel() for part in np.meshgrid(np.arange(2.51, 6, 0.02), np.arange(0.305, 1.4, 0.01)))
    places = np.column_stack([red + colour, red])
    places = places[measurement.window.contains(places)]
    # As the population's likelihood does, the density leaves out the completeness at the measured magnitudes.
    density = one.draw.__self__.contaminant("", places).density * measurement.found(places, "measured")
    assert density.sum() * 0.02 * 0.01 == pytest.approx(1, abs=0.015)
    drawn = one.draw(20_000, rng)
    assert measurement.window.contains(drawn).all()
    np.testing.assert_allclose(drawn.mean(axis=0), density @ places / density.sum(), atol=0.03)


def test_dropped_rows_are_counted_by_their_reason():
    table = Table({GREEN: [5.0, 99.999, 9.0, 4.5, 6.0], RED: [4.4, 4.0, 8.0, 3.0, 5.2]})
    rows = bound(with_catalog(small(), table, polygons=[NOTCHED])).sample.rows
    assert list(rows.row_numbers) == [1, 5]
    assert rows.dropped == {"missing": 1, "cuts": 1, "polygons": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cuts": {RED: (20, math.inf)}}, "cuts: no star"),
        (
            {"polygons": [NOTCHED | {"vertices": [(5, 5), (6, 5), (6, 6)]}]},
            r"polygons\[0\] excludes every star",
        ),
        ({"polygons": [NOTCHED | {"vertices": [(0, 0), (2, 9), (2, 0), (0, 7)]}]}, "edges cross"),
        ({"cuts": {"WFC3/F814": (1, 2)}}, 'Did you mean "WFC3/F814W"'),
    ],
)
def test_a_bad_selection_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        bound(with_catalog(small(), Table({GREEN: [5.0], RED: [4.4]}), **keys))


def test_a_spectroscopic_error_must_be_positive():
    with pytest.raises(InputError, match=r"row 2.*not positive"):
        bound(small(spectroscopy(catalog=Table({"feh": [-0.8, -0.7], "feh_error": [0.1, 0.0]}))))
