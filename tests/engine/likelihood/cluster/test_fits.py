"""Whole fits of mock clusters."""

from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from tests.engine.likelihood.cluster.clusters import AGE, FEH, GRID, built, cluster
from tests.specs import BANDS, GREEN, RED, photometry, with_catalog

LAPLACE = {"kind": "laplace"}


# Each is at most half the standard deviation of the prior, so a fit that has learnt nothing fails.
LARGEST_ERRORS = {
    "age_gyr": 0.85,
    "feh": 0.14,
    "binary_fraction": 0.1,
    "born_total": 150,
    "distance_modulus": 0.1,
    "dust_scatter_field": 0.02,
    "imf_slope": 0.5,
}


def assert_recovered(result, names=("age_gyr", "feh")):
    for name in names:
        draws = result.draws(name)
        assert abs(draws.mean() - result.true_values[name]) < 3.5 * draws.std(), name
        assert draws.std() < LARGEST_ERRORS[name], name


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    spec = cluster(binaries={"fraction": {"uniform": (0, 1)}}, true={"binary_fraction": 0.3})
    sbfkit.fit(spec, folder := tmp_path_factory.mktemp("cluster") / "result")
    return spec, sbfkit.Result.open(folder), folder


def test_the_age_and_metallicity_are_parameters_of_the_saved_result(fitted):
    _, result, folder = fitted
    assert result.converged and result.true_values["age_gyr"] == AGE and result.true_values["median_feh"] == FEH
    assert_recovered(result, ("age_gyr", "feh", "binary_fraction", "born_total"))
    assert result.draws("age_gyr").std() < 0.2 and {"age_gyr", "feh"} <= set(result.summary["parameters"])
    assert result.estimates["median_age_gyr"] == result.estimates["age_gyr"]
    np.testing.assert_allclose(result.history.age_shares @ np.arange(8, 14), result.draws("age_gyr"), rtol=1e-5)
    assert {"isochrone.png", "joint.png"} <= {path.name for path in Path(folder, "figures").iterdir()}
    assert not any("cells" in warning or "grid's edge" in warning for warning in result.warnings)


def test_the_chains_agree_with_a_sum_over_a_grid():
    spec = cluster()
    result, (posterior, _) = sbfkit.fit(spec), built(spec, age_gyr=AGE, feh=FEH)
    draws = np.array([result.draws("age_gyr"), result.draws("feh")])
    places = np.reshape(np.meshgrid(*np.linspace(-5, 5, 25) * draws.std(axis=1)[:, None]), (2, -1)).T + draws.mean(
        axis=1
    )
    logs = [posterior.log_likelihood(posterior.state(posterior.parameters.unconstrain(theta))) for theta in places]
    weights = np.exp(logs - np.max(logs))
    assert (np.abs(np.average(places, 0, weights) - draws.mean(axis=1)) < 0.25 * draws.std(axis=1)).all()
    np.testing.assert_allclose(
        np.sqrt(np.diag(np.cov(places.T, aweights=weights, ddof=0))), draws.std(axis=1), rtol=0.15
    )


def test_the_star_table_tells_binaries_and_masses(fitted):
    stars = fitted[1].stars["field"]
    dwarfs = stars[stars[RED] > 4.5]
    colour = np.asarray(dwarfs[GREEN] - dwarfs[RED])
    redder = colour - np.polyval(np.polyfit(dwarfs[RED], colour, 3), dwarfs[RED])
    assert np.median(dwarfs["p_binary"][redder > 0.06]) > 0.9 and np.median(dwarfs["p_binary"][redder < 0]) < 0.3
    assert np.corrcoef(dwarfs["initial_mass"], dwarfs[RED])[0, 1] < -0.9
    np.testing.assert_allclose(stars["p_member"], 1, atol=1e-4)
    np.testing.assert_allclose(stars["age"], AGE, rtol=0.05)


def test_the_peak_depends_neither_on_the_grid_nor_on_where_the_search_starts(fitted):
    spec, result, _ = fitted
    wide = GRID | {"age": {"min": 1.5, "max": 12, "ratio": 1.3}, "feh": {"min": -1.9, "max": 0.1, "step": 0.5}}
    other = sbfkit.fit(spec.changed(grid=wide, seed=5, sampler=LAPLACE, truth=None))
    for name in ("age_gyr", "feh"):
        assert abs(other.draws(name).mean() - result.draws(name).mean()) < 0.4 * result.draws(name).std()


def test_a_distance_is_found_within_a_wide_prior():
    spec = cluster(
        sightline={"distance_modulus": {"uniform": (-2.5, 1.5)}}, true={"distance_modulus": 0.9}, sampler=LAPLACE
    )
    assert_recovered(sbfkit.fit(spec), ("age_gyr", "feh", "distance_modulus"))


@pytest.mark.slow
def test_emcee_samples_a_cluster():
    result = sbfkit.fit(cluster(born=400, sampler={"kind": "emcee", "warm_up_steps": 50}))
    assert result.converged
    assert_recovered(result)


def test_systematics_widen_the_age_enough_for_another_library():
    spec = cluster(
        photometry(),
        born=4000,
        systematics={"kind": "smooth"},
        simulation={"library": {"kind": "mist"}},
        sampler=LAPLACE,
    )
    assert_recovered(bent := sbfkit.fit(spec))
    rigid = sbfkit.fit(spec.changed(systematics={}))
    assert bent.draws("age_gyr").std() > 4 * rigid.draws("age_gyr").std()
    assert abs(rigid.draws("age_gyr").mean() - AGE) > 3.5 * rigid.draws("age_gyr").std()


@pytest.mark.slow
def test_a_scatter_along_the_reddening_is_not_taken_for_binaries():
    precise = {
        "kind": "curves",
        "table": Table({"magnitude": [-5, 15], "error": [0.002] * 2}),
        "columns": ["error"] * 3,
    }
    spec = cluster(
        photometry(bands=BANDS, noise=precise, cuts={RED: (0, 6)}, model_error={"normal": (0, 0.03)}),
        born=3000,
        binaries={"fraction": {"uniform": (0, 1)}},
        sightline={"extinction_av": 0.3},
        true={"binary_fraction": 0.2, "dust_scatter_field": 0.08, "model_error_field": 0.002},
        sampler=LAPLACE,
    )
    assert_recovered(sbfkit.fit(spec), ("age_gyr", "binary_fraction", "dust_scatter_field"))


def test_a_field_under_the_cluster_is_told_from_it():
    bursts = [
        {"age_gyr": 8.2, "feh": -1.1},
        {"age_gyr": 11.5, "feh": -0.55, "age_sd": 0.6, "feh_sd": 0.08, "weight": 0.5},
    ]
    spec = cluster(
        prior={"field": {"kind": "enrichment"}},
        true={"age_gyr": 8.2, "feh": -1.1},
        simulation={"history": {"kind": "bursts", "bursts": bursts}},
        sampler=LAPLACE,
    )
    assert_recovered(result := sbfkit.fit(spec))
    assert result.draws("prior_field_share").mean() == pytest.approx(1 / 3, abs=0.06)
    stars = result.stars["field"]
    assert np.mean(stars["p_member"]) == pytest.approx(0.7, abs=0.08)
    assert np.mean(stars["feh"][stars["p_member"] < 0.1]) == pytest.approx(-0.55, abs=0.1)


def test_chances_of_membership_keep_a_lookalike_out_of_the_fit():
    """The field is a second sequence, with twice the cluster's stars."""
    spec, other = cluster(born=600), cluster(born=1200, true={"age_gyr": 12.0, "feh": -0.6})
    tables = [one.observations[0].catalog.table.to_pandas() for one in (spec, other)]
    stars = Table({name: np.concatenate([table[name] for table in tables]) for name in (GREEN, RED)})
    member = np.arange(len(stars[RED])) < len(tables[0])
    stars["chance"] = np.random.default_rng(0).beta(np.where(member, 1.2, 0.2), np.where(member, 0.4, 1.4))
    mixed = with_catalog(spec, stars, outliers=True).changed(sampler=LAPLACE)
    assert sbfkit.fit(mixed).draws("feh").mean() > -0.7
    assert_recovered(result := sbfkit.fit(with_catalog(mixed, stars, membership="chance")))
    assert result.draws("feh").mean() < -0.7
    chances = result.stars["field"]["p_member"]
    assert chances[member].mean() > 0.8 and chances[~member].mean() < 0.15


@pytest.mark.parametrize(
    ("scale", "words"), [(100, "percentages"), (-1, "not a chance from 0 to 1"), (0, "no star any")]
)
def test_chances_that_cannot_be_are_refused(scale, words):
    spec = cluster(born=200)
    table = spec.observations[0].catalog.table
    table["chance"] = scale * np.linspace(0, 1, len(table))
    with pytest.raises(sbfkit.InputError, match=f"membership.*{words}"):
        sbfkit.check(with_catalog(spec, table, membership="chance"))


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ({"age_gyr": {"uniform": (5, 12)}}, "prior: age_gyr: must lie within the grid, from 7.5 to 13.5"),
        ({"feh": 0.1}, "prior: feh: must lie within the grid"),
        ({"field": {"kind": "cluster"}}, 'field: "cluster" cannot describe a field'),
    ],
)
def test_a_prior_that_cannot_be_is_refused(prior, words):
    with pytest.raises(sbfkit.InputError, match=words.replace(": ", ".{1,2}")):
        cluster(prior=prior)


def test_a_cluster_of_fixed_age_fits_the_rest():
    result = sbfkit.fit(cluster(prior={"age_gyr": AGE, "feh": FEH}, imf={}, sampler=LAPLACE))
    assert_recovered(result, ("imf_slope",))
    assert result.estimates["median_age_gyr"].median == AGE


def test_calibration_scores_the_age():
    spec = cluster(born=300, sampler=LAPLACE).changed(simulation={"born": 300, "parameters": {"age_gyr": 9.0}})
    found = sbfkit.calibrate(spec, catalogs=2).scores
    assert [one.numbers["age_gyr"].truth for one in found] == [9.0, 9.0]
    assert all(abs(one.numbers["age_gyr"].pull) < 3.5 for one in found)


def test_a_free_form_fit_of_a_cluster_says_what_it_cannot_resolve(fitted):
    result = sbfkit.fit(fitted[0].changed(prior={}, binaries={"fraction": 0.3}, sampler={"max_draws": 100}))
    assert any('kind = "cluster"' in warning for warning in result.warnings)
    age, feh = result.estimates["median_age_gyr"], result.estimates["median_feh"]
    assert np.ptp(np.quantile(result.draws("median_age_gyr"), [0.16, 0.84])) < 0.7
    assert age.high - age.low > 0.999 and feh.high - feh.low > 0.199
