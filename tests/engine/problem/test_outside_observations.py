"""Likelihoods of any scale, catalogs with no stars, and the diagram of an outsider's photometry."""

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.engine.inference.posterior_checks import check_posterior
from sbfkit.engine.likelihood.prediction import State
from sbfkit.report import observation_figure
from tests.specs import GREEN, RED, assembled, mocked, photometry, small, spectroscopy, with_catalog

pytestmark = pytest.mark.usefixtures("outsiders")

FIXED = {"imf": {"slope": -2.0}}
BIRTHS = [State(np.zeros(0), np.zeros(0), np.array(born)) for born in ([100.0, 200, 300, 50], [400.0, 10, 10, 200])]


def contrast(posterior):
    return posterior.log_likelihood(BIRTHS[0]) - posterior.log_likelihood(BIRTHS[1])


@pytest.mark.parametrize("factor", [1e-25, 1e-200, 1e60])
def test_the_scale_of_a_likelihood_does_not_matter(factor):
    spec = mocked({"kind": "temperatures", "name": "giants"}, born=3000, **FIXED)
    catalog = spec.observations[0].catalog
    problem, scaled = assembled(with_catalog(spec, catalog, factor=factor))
    check_posterior(problem, scaled, problem.parameters.centre)
    assert contrast(scaled) == pytest.approx(contrast(assembled(spec)[1]), abs=1e-3)


def test_stars_that_are_all_far_from_the_models_are_still_refused():
    far = {"kind": "temperatures", "name": "giants", "factor": 1e-25, "catalog": Table({"teff": [7400.0, 7450.0]})}
    with pytest.raises(sbfkit.InputError, match=r"no model explains 2 of the stars.*Leave them out"):
        sbfkit.fit(small(far, **FIXED))


def search(**keys):
    return {"kind": "temperatures", "name": "search", "min_log_l": 1.0, "catalog": Table({"teff": []})} | keys


def beside(spec, other):
    return spec.changed(observations=[*spec.observations, other])


def test_an_empty_catalog_has_the_poisson_chance_of_no_star():
    spec = mocked(prior={"kind": "flat"}, **FIXED)
    with pytest.warns(sbfkit.FitWarning, match="has no stars"):
        both = assembled(beside(spec, search(area=3.0)))[1]
    bright = sbfkit.simulate(small(search(catalog=None), born=400_000, **FIXED)).catalogs["search"]
    even = State(np.zeros(0), np.zeros(0), np.full(4, 100.0))
    penalty = assembled(spec)[1].log_likelihood(even) - both.log_likelihood(even)
    assert penalty == pytest.approx(3 * 400 * len(bright) / 400_000, rel=4 / np.sqrt(len(bright)))


@pytest.mark.parametrize(
    ("other", "sections"),
    [
        (search(area=30.0), {}),
        (spectroscopy(area=1.0, catalog=Table({"feh": [], "feh_error": []})), {"sampler": {"kind": "laplace"}}),
        (
            photometry(name="search", area=1.0, outliers=True, catalog=Table({GREEN: [], RED: []})),
            {"prior": {"kind": "enrichment"}, "sightline": {"distance_modulus": {"normal": (0, 0.02)}}},
        ),
    ],
    ids=["outside", "spectroscopy", "photometry"],
)
def test_a_fit_with_an_empty_catalog_is_saved_and_says_that_stars_were_expected(other, sections, tmp_path):
    spec = beside(mocked(**FIXED), other).changed(**sections)
    result = sbfkit.fit(spec, tmp_path / "out")
    assert result.converged and result.summary["goodness_of_fit"]["observations"][other["name"]] < 0.01
    assert len(sbfkit.Result.open(tmp_path / "out").stars[other["name"]]) == 0
    assert f"{other['name']}: 0 of the 0 stars" in "\n".join(sbfkit.check(tmp_path / "out/run.toml").lines())


def test_an_empty_catalog_needs_its_area_and_another_that_has_stars():
    with pytest.raises(sbfkit.InputError, match=r"no rows of data.*give the observation's `area`"):
        sbfkit.check(beside(mocked(), search()))
    with pytest.raises(sbfkit.InputError, match="no observation of known area has a star"):
        sbfkit.check(small(search(area=1.0)))


def test_an_outside_photometry_gets_its_diagram(tmp_path):
    others = {"kind": "two-bands", "name": "own"}, {"kind": "temperatures", "name": "giants"}
    spec = mocked(*others, sampler={"kind": "none"}, stars={"giants": 30}, **FIXED)
    own, giants = sbfkit.Result.open(sbfkit.fit(spec).save(tmp_path / "out", figures=False)).observations
    assert own.has_diagram and not giants.has_diagram
    assert observation_figure(own).axes[0].get_xlabel() == "F606W − F814W"
