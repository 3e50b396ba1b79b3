import re

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.engine.problem.problem import Problem
from tests.specs import GREEN, RED, mocked, photometry, small, with_catalog


def contaminants(stars, **sections):
    spec = small(photometry(outliers=True, cuts={RED: (-3, 6.5)}), **sections)
    (dataset,) = Problem.of(with_catalog(spec, Table({GREEN: stars.sum(axis=1), RED: stars[:, 1]}))).datasets
    return {one.name: one for one in dataset.observation.contaminants(dataset.sample)}


def test_outliers_keep_near_the_catalog_and_reach_its_loneliest_star():
    rng = np.random.default_rng(0)
    crowd, lonely = rng.normal((0.7, 5), (0.05, 0.4), (3000, 2)), [(-0.5, -2.0), (3.0, 0.0)]
    outliers = contaminants(np.vstack([crowd, lonely]))["outlier"]
    green, red = outliers.draw(20_000, rng).T
    assert np.mean((np.abs(green - red - 1.5) < 0.6) & (np.abs(red) < 2)) < 0.002
    assert outliers.density[-2:].min() > 1e-3 * outliers.density.max()


@pytest.mark.parametrize(("phases", "expected"), [("rgb", {"outlier", "clump"}), ("all", {"outlier"})])
def test_the_clump_is_a_contaminant_only_where_the_library_lacks_it(phases, expected):
    stars = np.random.default_rng(0).normal((0.7, 4), 0.1, (50, 2))
    assert set(contaminants(stars, library={"kind": "mist", "phases": phases})) == expected


def test_many_outliers_are_warned_of():
    spec = mocked(sampler={"kind": "none"})
    table = spec.observations[0].catalog.table
    table[GREEN][::5] += 0.8
    warnings = sbfkit.fit(with_catalog(spec, table, outliers=True)).warnings
    assert any(re.match(r'Outliers take (19|2\d)% of the stars of "field": no model', line) for line in warnings)


def test_a_few_clean_stars_keep_their_births():
    spec = mocked(born=25, sampler={"kind": "none"}, prior={"kind": "enrichment"})
    results = [sbfkit.fit(with_catalog(spec, spec.observations[0].catalog, outliers=on)) for on in (True, False)]
    allowing, trusting = (result.estimates["born_total"].median for result in results)
    stars = len(spec.observations[0].catalog.table)
    # Under uniform shares, the outliers and the clump would each take a whole star.
    assert stars < 25 and stars * (1 - allowing / trusting) < 1
