import numpy as np
import pytest

import sbfkit
from sbfkit.engine.problem.problem import Problem
from sbfkit.plugin import Fitted
from sbfkit_plugins.systematics import derivation
from sbfkit_plugins.systematics.disagreement import stored
from tests.specs import BANDS, GREEN, RED, mocked, photometry, small, with_catalog

SMOOTH = {"kind": "smooth"}
QUICK = {"prior": {"kind": "enrichment"}, "sampler": {"kind": "laplace"}, "imf": {"slope": -2.0}}


def test_the_scatter_is_fitted_unless_it_is_stated_and_a_saved_spec_says_so(tmp_path):
    spec = small(photometry(), photometry(name="stated", model_error=0.02), systematics=SMOOTH)
    (tmp_path / "run.toml").write_text(spec.changed(simulation=None).to_toml())
    for one in (spec, sbfkit.Spec.load(tmp_path / "run.toml")):
        assert isinstance(one.observations[0].model_error, Fitted) and one.observations[1].model_error == 0.02
    assert small().observations[0].model_error == 0.02


def test_a_field_in_temperature_moves_stars_as_hotter_models_would():
    problem = Problem.of(small(photometry(bands=BANDS), systematics=SMOOTH))
    dataset, population, rng = problem.datasets[0], problem.population, np.random.default_rng(0)
    births = population.births(
        np.linspace(0.65, 0.83, 50), np.full(50, 10.0), np.full(50, -0.8), 0, rng.random((4, 50))
    )
    points = population.observe(births, dataset.photometer, problem.parameters.named(problem.parameters.centre))[1]
    corrections = [
        [band.correction(points.log_teff + step, points.log_g, points.feh, 0.0) for band in dataset.photometer.bands]
        for step in (-0.005, 0.005)
    ]
    by_log_teff = np.transpose(np.subtract(*corrections)) / 0.01
    fields = dataset.displacement.errors(points.magnitudes.values, problem.parameters.centre)[0]
    amplitude = stored().at(np.column_stack([5040 / 10**points.log_teff, points.log_l]))[0]
    np.testing.assert_allclose(fields.effects[:, 0, :-1] / amplitude[:, None], by_log_teff, rtol=0.25, atol=0.5)
    np.testing.assert_allclose(fields.variance, 1, atol=0.15)


@pytest.mark.slow
def test_the_stored_prior_is_what_the_program_derives():
    differences = derivation.pair_differences()
    found = derivation.derive(differences, derivation.subgiant_luminosities(), "parsec")
    np.testing.assert_allclose(found.amplitudes, stored("parsec").amplitudes, atol=2e-4)
    np.testing.assert_allclose(found.lengths, stored("parsec").lengths, rtol=0.01)
    assert found.feh == pytest.approx(stored("parsec").feh, abs=1e-3)
    np.testing.assert_allclose(found.ln_age, stored("parsec").ln_age, atol=1e-3)


def test_a_known_difference_between_scales_of_age_is_measured_and_holds_where_a_library_ends():
    ages = np.array(derivation.AGES_GYR)[:, None]
    one, slower = -np.log10(ages), np.where(ages < 1, np.nan, -np.log10(ages / 1.2))
    found = derivation.age_offsets([one, slower])
    np.testing.assert_allclose(found, np.log(1.2), rtol=0.2)
    np.testing.assert_allclose(found[-5:], np.log(1.2))


def test_a_known_difference_between_isochrones_is_measured():
    steps = np.linspace(0, 1, 400)[:, None]
    upright = derivation.Curve([530, 0] + steps * [0, 80], np.tile([1.0, 0], (400, 1)), np.ones(400))
    hotter = upright._replace(points=upright.points + np.array([1.5, 0]), stars=1.2 * upright.stars)
    found = derivation.compare(upright, hotter, -1.0, [(hotter, -0.5), (upright, 0.1)])
    np.testing.assert_allclose(found.relabelled - [-3, 0], 0, atol=1e-9)
    np.testing.assert_allclose(found.across, 1.5)
    np.testing.assert_allclose(found.ln_count, np.log(1.2), atol=1e-6)


def bent(spec, size):
    """With the colours of the stars around the turnoff made redder."""
    table = spec.observations[0].catalog.table
    table[GREEN] += size * np.exp(-0.5 * ((table[RED] - 3.5) / 0.7) ** 2)
    return with_catalog(spec, table, outliers=True)


def test_a_bend_in_the_data_is_found_shown_and_blamed_on_the_models(tmp_path):
    spec = bent(mocked(born=12_000, **QUICK), 0.12)
    rigid, free = sbfkit.fit(spec), sbfkit.fit(spec.changed(systematics=SMOOTH), tmp_path / "out")
    assert any("does not reproduce" in line and "First" in line and "[systematics]" in line for line in rigid.warnings)
    assert "systematics" not in rigid.data.children

    group = sbfkit.Result.open(tmp_path / "out").data["systematics"]
    red, (green_move, red_move) = group["magnitudes_0"].values[:, 1], group["displacement_0"].values.T
    redder = green_move - red_move
    assert 0.06 < redder[np.abs(red - 3.5) < 0.3].mean() - redder[red > 5.5].mean() < 0.15
    assert any("strain their prior" in line for line in free.warnings)
    assert (tmp_path / "out/figures/systematics.png").is_file()
    assert free.approximate and not any(name.startswith("systematics_") for name in free.parameters)
    assert "intervals are approximate" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_right_models_are_not_strained():
    result = sbfkit.fit(mocked(born=5000, systematics=SMOOTH, true={"model_error_field": 0.02}, **QUICK))
    scatter = result.draws("model_error_field")
    assert abs(scatter.mean() - 0.02) < 3.5 * scatter.std() < 0.005
    assert not any("strain" in line for line in result.warnings)


def test_a_mock_from_another_library_is_fitted_without_knowledge_of_it():
    spec = small(systematics=SMOOTH)
    other = sbfkit.simulate(spec.changed(simulation=dict(spec.simulation) | {"library": {"kind": "mist"}}))
    own = sbfkit.simulate(spec)
    assert (other.spec.library.kind, other.spec.systematics.without) == ("dartmouth", "mist")
    assert own.spec.systematics.without is None
    np.testing.assert_array_equal(other.births.mass, own.births.mass)
    assert not np.array_equal(other.catalogs["field"][RED], own.catalogs["field"][RED])


def test_it_is_refused_without_photometry():
    with pytest.raises(sbfkit.InputError, match=r"systematics.*there is none"):
        Problem.of(small({"kind": "spectroscopy", "name": "targets"}, systematics=SMOOTH))
