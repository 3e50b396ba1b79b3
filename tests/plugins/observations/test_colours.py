"""A colour as an entry of `bands`."""

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.problem.problem import Problem
from sbfkit.photometry.window import band_weights
from sbfkit.plugin import Magnitudes
from tests.engine.likelihood.matrix import brute
from tests.engine.likelihood.mixture.test_mesh import FREE, as_arrays, star_by_star
from tests.specs import BLUE, COLOUR, GREEN, RED, assembled, mocked, photometry, small, with_catalog

WIDE = f"{BLUE} - {RED}"
ERRORS = Table({"magnitude": [0.0, 9.0], GREEN: [0.01, 0.06], WIDE: [0.015, 0.1], COLOUR: [0.015, 0.1]})
SIGHTLINE = {"distance_modulus": 0.05, "extinction_av": 0.3}
SPREADS = {"distance_spread": {"normal": (0, 0.1)}, "extinction_spread": {"uniform": (0, 0.1)}}


def coloured(colour=WIDE, **keys):
    plain = {"bands": (GREEN, colour), "noise": {"kind": "curves", "table": ERRORS}, "cuts": {GREEN: (0, 6.5)}}
    return photometry(**plain | keys)


def test_a_colour_is_the_difference_of_its_bands_with_companions_distance_and_dust():
    sections = {"sightline": {"distance_modulus": 1.0, "extinction_av": 0.5} | SPREADS, "binaries": {"fraction": 0.5}}
    mocks = [small(one, **sections) for one in (coloured(), photometry(bands=(BLUE, GREEN, RED)))]
    problems, births = [Problem.of(spec) for spec in mocks], sbfkit.simulate(mocks[1]).births
    values = problems[0].parameters.named(problems[0].parameters.centre)
    found, bands = (
        one.population.observe(births, one.datasets[0].photometer, values)[1].magnitudes for one in problems
    )
    np.testing.assert_allclose(found.values, np.column_stack([bands[GREEN], bands[BLUE] - bands[RED]]), atol=1e-12)


@pytest.mark.parametrize("sections", [{"sightline": SIGHTLINE | SPREADS}, {"binaries": {"fraction": 0.4}}])
def test_responses_and_meshes_match_a_sum_over_simulated_stars(sections):
    spec = mocked(coloured(), **{"imf": {"slope": -2.0}, "sightline": SIGHTLINE} | sections, born=200)
    problem, posterior = assembled(spec)
    many = sbfkit.simulate(
        small(coloured(), born=150_000, imf=spec.imf, sightline=spec.sightline, binaries=spec.binaries)
    )
    dataset = problem.datasets[0]
    points = problem.population.observe(many.births, dataset.photometer, many.values)[1]
    detected = dataset.observation.selection(points).sum()
    summed = dataset.observation.likelihood(
        dataset.sample.take(np.arange(len(dataset.sample.values)) < 12, "test"), points
    )
    found = next(posterior.predict(State(np.zeros(0), np.zeros(0), np.full(4, len(many.births) / 4))))
    assert found.count == pytest.approx(detected, rel=0.01)
    sums, chance = summed.sum(axis=1) / detected, np.sqrt((summed**2).sum(axis=1)) / detected
    assert (np.abs(found.members[:12] - sums) < 0.03 * sums + 4 * chance).all()

    meshed = star_by_star(spec.changed(sightline=dict(spec.sightline) | FREE, prior={"kind": "enrichment"}))
    errors = brute.compare(as_arrays(meshed, list(SIGHTLINE.values())), as_arrays(posterior, []))
    assert abs(errors.bias) < 0.01 and errors.rms < 0.04 and errors.detected < 0.005


def test_a_distance_and_systematics_are_fitted_from_a_magnitude_and_a_colour(tmp_path):
    spec = mocked(
        coloured(outliers=True),
        born=3000,
        imf={"slope": -2.0},
        sightline={"distance_modulus": {"normal": (0, 0.3)}},
        true={"distance_modulus": 0.4},
        systematics={"kind": "smooth"},
        prior={"kind": "enrichment"},
        sampler={"kind": "laplace"},
    )
    result = sbfkit.fit(spec, tmp_path / "result")
    draws = result.draws("distance_modulus")
    assert abs(draws.mean() - 0.4) < 3 * draws.std() < 0.3
    assert result.summary["goodness_of_fit"]["p_value"] > 0.01
    assert sbfkit.check(spec, tmp_path / "check").figures


def test_the_errors_of_a_colour_follow_the_magnitude():
    spec = mocked(coloured(COLOUR))
    table = spec.observations[0].catalog.table
    table["a"], table["b"] = np.full(len(table), 0.01), 0.01 * 2 ** (table[GREEN] - 4)
    for kind in ("catalog", "curves"):
        own = with_catalog(spec, table, noise={"kind": kind, "columns": ["a", "b"]})
        noise = Problem.of(own).datasets[0].observation.blur().noise
        sigma = noise.scatter(Magnitudes((GREEN, COLOUR), np.array([[5.0, 0.5], [6.0, 0.5]]))).sigma
        np.testing.assert_allclose(sigma[:, 1], [0.02, 0.04], rtol=0.05)


@pytest.mark.parametrize("spelling", ["WFC3/F390W-WFC3/F814W", "WFC3/F390W  −  WFC3/F814W", "WFC3/F390W – WFC3/F814W"])
def test_a_colour_may_be_spelled_as_people_type_it(spelling):
    assert small(coloured(spelling)).observations[0].bands == (GREEN, WIDE)


def test_a_cut_may_be_on_whatever_follows_from_the_bands():
    np.testing.assert_array_equal(band_weights(RED, (GREEN, COLOUR)), [1, -1])
    with pytest.raises(sbfkit.InputError, match="does not follow from what is measured"):
        band_weights(RED, (GREEN, WIDE))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bands": (WIDE, COLOUR)}, "Add a magnitude"),
        ({"bands": (GREEN, RED, COLOUR)}, "would count twice"),
        ({"bands": (GREEN, f"{BLUE} - WFC3/F999W")}, "WFC3/F999W"),
        ({"noise": {"kind": "artificial-stars", "table": ERRORS}}, "List its two bands"),
    ],
)
def test_colours_that_cannot_be_used_are_refused(keys, words):
    with pytest.raises(sbfkit.InputError, match=words):
        Problem.of(small(coloured(**keys)))


def test_a_column_that_is_not_what_it_is_taken_for_is_named(data):
    spec = sbfkit.Spec.load(data / "cases/colour-column/run.toml")
    with pytest.raises(sbfkit.InputError, match=r'"colour".*looks like a colour.*"ACS/F606W - ACS/F814W"'):
        sbfkit.check(spec)
    catalog, bands = spec.observations[0].catalog, ("ACS/F606W", "ACS/F606W - ACS/F814W")
    with pytest.raises(sbfkit.InputError, match=r'"v" is about 2.*Name the column of that colour'):
        sbfkit.check(with_catalog(spec, catalog, bands=bands, columns=("colour", "v")))
    found = sbfkit.fit(with_catalog(spec, catalog, bands=bands).changed(prior={"kind": "cluster"})).estimates
    assert found["median_age_gyr"].median == pytest.approx(11, abs=1)
