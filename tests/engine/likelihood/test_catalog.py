"""The points of a likelihood: blurred, merged, and weighed by how far their counts are trusted."""

import numpy as np
import pytest

from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.catalog import Blurring, Catalog
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.likelihood.trust import weighed
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from tests.specs import GREEN, RED, assembled, mocked, photometry


def catalog_of(values, contaminants=None):
    count = len(values)
    return Catalog(values, None, np.zeros((count, 0)) if contaminants is None else contaminants, np.ones(count))


def covariance(points):
    return np.cov(points.values.T, aweights=points.stars, ddof=0)


def test_merging_keeps_apart_the_stars_whose_chances_of_membership_differ():
    catalog = catalog_of(np.random.default_rng(0).normal(20, 0.01, (100, 2)), np.tile([0.01, 10.0], 50)[:, None])
    merged = catalog.merged(np.zeros(100, int))
    np.testing.assert_allclose(np.sort(merged.contaminants[:, 0]), np.repeat([0.01, 10.0], 4))
    np.testing.assert_allclose(covariance(merged), covariance(catalog))


def test_blurred_stars_have_the_added_variance_in_any_order_and_when_merged():
    rng = np.random.default_rng(0)
    catalog, blurring = catalog_of(rng.normal(20, 0.01, (90, 3))), Blurring.even(0.02, 3)
    points, shuffled = catalog.blurred(blurring), catalog_of(rng.permutation(catalog.values)).blurred(blurring)
    np.testing.assert_array_equal(np.unique(points.values, axis=0), np.unique(shuffled.values, axis=0))
    for one in (points, points.merged(np.zeros(180, int))):
        assert one.stars.sum() == pytest.approx(90)
        np.testing.assert_allclose(covariance(one), covariance(catalog) + 0.02**2 * np.eye(3), atol=1e-12)


def test_a_mesh_does_not_follow_errors_that_few_stars_could_show():
    def nodes(error):
        spec = mocked(photometry(model_error=error), imf={"slope": -2.0}, systematics={"kind": "smooth"})
        return assembled(spec)[1].terms[0].model.gain.size

    assert nodes(0.0) < 1.3 * nodes(0.015)


def test_the_stars_are_blurred_as_much_as_the_models():
    """If the models alone were, the scatter would fall to make up for it."""
    true = {"model_error_field": 0.012}
    field = photometry(model_error={"uniform": (0, 0.1)}, cuts={RED: (2, 5)})
    spec = mocked(field, born=30_000, imf={"slope": -2.0}, true=true, prior={"kind": "enrichment"})
    builder, scatters = PosteriorBuilder(Problem.of(spec), Workers()), np.linspace(0.001, 0.03, 30)
    for rough in (0.0, 0.03):
        posterior = builder.on_mesh(np.array([0.012]), rough)
        heights = [posterior.log_likelihood(State(np.array([one]), np.zeros(0), np.ones(4))) for one in scatters]
        assert scatters[np.argmax(heights)] == pytest.approx(0.012, abs=0.0021)


def test_crowded_stars_lose_weight_and_sparse_ones_keep_it():
    rng = np.random.default_rng(0)
    # 2,500 stars in each patch of a faint strip, and 2 in each of a bright one.
    red = np.r_[rng.uniform(24, 27, 50_000), rng.uniform(18, 21, 40)]
    catalog = catalog_of(np.column_stack([red + rng.uniform(0.5, 0.55, red.size), red]))
    weights = weighed(catalog, (GREEN, RED), 0.02, []).stars
    np.testing.assert_allclose(weights[red > 25.5], 1 / (1 + 0.02**2 * 2500), rtol=0.05)
    assert weights[red < 21].min() > 0.99
    assert weighed(catalog, (GREEN, RED), 0.002, []).trust is None


def test_the_weighed_count_is_that_of_the_weighed_stars():
    born, systematics = 40_000, {"kind": "smooth", "count_error": 0.1}
    field = photometry(model_error=0.02, outliers=True)
    problem, posterior = assembled(mocked(field, born=born, imf={"slope": -2.0}, systematics=systematics))
    (term,), stars = posterior.terms, len(problem.datasets[0].sample.values)
    state = State(problem.parameters.centre, np.zeros(term.contaminants.shape[1]), np.full(4, born / 4))
    assert term.size < stars / 2
    assert next(posterior.predict(state)).count == pytest.approx(term.size, rel=4 / np.sqrt(stars))
    # Outliers lie where stars are sparse, and so weigh more than the members.
    shares = np.full(state.ratios.size, 0.01)
    assert term.ratios_of(shares)[0] > 0.011
    np.testing.assert_allclose(term.shares(term.ratios_of(shares)), shares)
