"""The manual's three examples are fitted in tests/test_plugin_docs.py."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pytest
from scipy.stats import norm

import sbfkit
from sbfkit.core.parameters import Fitted
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.inference.search import Reference
from sbfkit.engine.likelihood.interpolated import Anchors
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.parameters.fitted_prior import latent_of
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from sbfkit.plugin import IMF, Parameter
from sbfkit_plugins.samplers import Laplace
from tests.outsiders import Uneven
from tests.specs import RED, assembled, mocked, photometry, small

pytestmark = pytest.mark.usefixtures("outsiders")

QUICK = {"imf": {"slope": -2.0}, "prior": {"kind": "enrichment"}, "sampler": {"kind": "laplace"}}
ANY = {"normal": (0.0, 0.1)}


def temperatures(**keys):
    return {"kind": "temperatures", "name": "giants"} | keys


def limited(half_complete, scale, **keys):
    completeness = {"kind": "logistic", "band": RED, "half_complete": half_complete, "width": 0.3}
    return photometry(completeness=completeness, noise={"kind": "wfc3-bulge", "scale": scale}, model_error=0.0, **keys)


FITTED = {"half_complete": {"uniform": (4.5, 7)}, "scale": {"uniform": (2, 8)}}
TRUE = {"completeness_half_complete_field": 5.3, "noise_scale_field": 4.0}


def test_the_interpolation_is_exact_for_any_quadratic():
    anchors = Anchors(np.array([1.0, 2, 3, 4]), np.array([0, 2, 3]), np.array([0.1, 0.2, 0.3]), paired=True)
    matrix, theta = np.random.default_rng(0).normal(size=(4, 4)), np.array([1.15, 2, 2.7, 4.4])
    values = np.einsum("ai,ij,aj->a", anchors.thetas, matrix, anchors.thetas)
    exponents, slopes = anchors.exponents(theta)
    assert exponents @ values == pytest.approx(theta @ matrix @ theta)
    np.testing.assert_allclose(slopes @ values, ((matrix + matrix.T) @ theta)[[0, 2, 3]])


@pytest.mark.parametrize("distance", [0.0, {"normal": (0, 0.05)}], ids=["responses", "mesh"])
def test_the_gradient_matches_finite_differences(distance):
    spec = mocked(limited(**FITTED, outliers=True), true=TRUE, sightline={"distance_modulus": distance})
    builder = PosteriorBuilder(problem := Problem.of(spec), Workers())
    theta = problem.parameters.vector(problem.parameters.named(problem.parameters.centre) | TRUE | {"imf_slope": -2})
    ratios = np.full(len(builder.contaminants[0]), 0.02)
    posterior = Reference(theta, ratios, np.array([0.3, 0.1])).build(builder)[1]
    state = State(theta + 0.1 * problem.parameters.spreads, ratios, np.array([1.0, 2, 1.5, 0.7]))
    slopes = posterior.likelihood_slopes(state)[1]
    for part, units in (("theta", problem.parameters.spreads), ("ratios", ratios), ("born", state.born)):
        for step in 0.01 * np.diag(units):
            ahead, behind = (replace(state, **{part: getattr(state, part) + move}) for move in (step, -step))
            change = (posterior.log_likelihood(ahead) - posterior.log_likelihood(behind)) / 2
            assert getattr(slopes, part) @ step == pytest.approx(change, rel=0.02, abs=2e-3)


def test_the_completeness_and_the_scale_of_the_noise_are_recovered(tmp_path):
    result = sbfkit.fit(mocked(limited(**FITTED), born=4000, true=TRUE, **QUICK), tmp_path / "out")
    for name, true in TRUE.items():
        draws = result.draws(name)
        assert abs(draws.mean() - true) < 3 * draws.std() < 0.15 * true
    assert not any("interpolated" in line or "changes nothing" in line for line in result.warnings)
    assert "Scale of the errors" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert sbfkit.Spec.load(tmp_path / "out/run.toml").observations[0].noise.scale == Fitted(uniform=(2, 8))


def test_the_posterior_of_a_zero_point_is_that_of_a_scan_over_fixed_ones():
    one_cell = {"mass": {"min": 0.6, "max": 1.3}, "age": {"edges": [9.0, 10.0]}, "feh": {"edges": [-1.0, -0.8]}}
    true, sections = {"zero_point_giants": 130.0}, {"imf": {"slope": -2.0}, "prior": {"kind": "uneven"}}
    spec = mocked(temperatures(zero_point={"normal": (0, 100)}), born=3000, true=true, grid=one_cell, **sections)
    draws = sbfkit.fit(spec).draws("zero_point_giants")
    scan, heights = draws.mean() + draws.std() * np.linspace(-4, 4, 11), []
    for value in scan:
        posterior = assembled(spec.changed(observations=[dict(spec.observations[0]) | {"zero_point": value}]))[1]
        heights.append(posterior.log_likelihood(posterior.state(np.zeros(1))) + norm.logpdf(value, 0, 100))
    weights = np.exp(heights - np.max(heights))
    mean = np.average(scan, weights=weights)
    sd = np.sqrt(np.average((scan - mean) ** 2, weights=weights))
    assert draws.mean() == pytest.approx(mean, abs=0.25 * sd) and draws.std() == pytest.approx(sd, rel=0.2)


def test_a_parameter_that_does_nothing_is_warned_of():
    class Idle(type(small().observations[0].completeness)):
        kind: Literal["idle"] = "idle"
        knob: Parameter = 0.0

    spec = mocked(photometry(completeness=Idle(knob=ANY)), **QUICK)
    result = sbfkit.fit(spec)
    assert any("observations[0].completeness.knob changes nothing" in line for line in result.warnings)


def test_a_parameter_deep_in_an_imf_is_a_plain_number_there():
    class Listed(IMF):
        kind: Literal["listed"] = "listed"
        slopes: tuple[Parameter, ...]

        def density(self, mass, values):
            return mass ** sum(self.slopes)

    problem = Problem.of(small(imf=Listed(slopes=[-1, {"uniform": (-2, 0)}])))
    assert problem.parameters.names == ("imf_slopes_1",)
    assert problem.population.imf_density(np.array([2.0]), {"imf_slopes_1": -2.0}) == 1 / 8


def test_priors_that_a_plugin_hands_on_keep_their_names():
    spec = small(photometry(offsets={RED: ANY}, model_error={"uniform": (0, 0.1)}), imf={"slope": -2.0})
    problem = Problem.of(spec)
    assert problem.parameters.names == ("offset_WFC3_F814W", "model_error_field") and not problem.varied


def test_what_cannot_be_fitted_is_refused_as_the_spec_loads():
    class Tuned(Laplace):
        kind: Literal["tuned"] = "tuned"
        step: Parameter = 1.0

    with pytest.raises(sbfkit.InputError, match=r"sampler.step: nothing under \[sampler\] can be fitted"):
        small(sampler=Tuned(step=ANY))
    library = {"kind": "brighter", "inner": {"kind": "dartmouth"}, "shift": ANY}
    with pytest.raises(sbfkit.InputError, match=r"simulation.library.shift: nothing under"):
        small().changed(simulation={"library": library})
    for _ in range(5):
        library = {"kind": "brighter", "inner": library, "shift": ANY}
    with pytest.raises(sbfkit.InputError, match="at most 5 parameters of plugins"):
        sbfkit.check(small(library=library))


def test_a_likelihood_that_leaves_out_a_fitted_factor_is_refused():
    error = {"uniform": (30, 90)}
    assert "error_giants" in sbfkit.check(small(temperatures(error=error))).problem.parameters.names
    with pytest.raises(sbfkit.InputError, match=r"observations\[0\].error: cannot be fitted.*leaves out a factor"):
        sbfkit.check(small(temperatures(error=error, whole=False)))


def test_a_prior_that_leaves_out_a_fitted_term_is_refused():
    grid, width = small().grid, {"uniform": (0.5, 2)}
    assert latent_of(Uneven(width=width), grid).parameters(np.zeros(5)) == {"width": 1.25}
    with pytest.raises(sbfkit.InputError, match=r"prior: width: cannot be fitted.*leave out a term"):
        sbfkit.check(small(prior=Uneven(width=width, whole=False)))


def test_a_clusters_field_may_have_a_fitted_parameter():
    prior = {"kind": "cluster", "feh": {"normal": (-0.8, 0.1)}, "field": Uneven(width={"uniform": (0.5, 2)})}
    problem = Problem.of(small(prior=prior))
    assert problem.cluster.field and {"age_gyr", "feh"} < set(problem.parameters.names)
    assert problem.latent.parameters(np.zeros(problem.latent.size))["field_width"] == 1.25


def test_a_wrapped_library_keeps_the_inner_ones_corrections(tmp_path):
    inner = {"kind": "dartmouth", "corrections": {"alpha": "p04"}}
    wrapped = small(library={"kind": "brighter", "inner": inner})
    (tmp_path / "run.toml").write_text(wrapped.changed(simulation=None).to_toml())
    assert sbfkit.Spec.load(tmp_path / "run.toml").library.corrections.alpha == "p04"
    ours, theirs, plain = (
        sbfkit.simulate(one).catalogs["field"][RED] for one in (wrapped, small(library=inner), small())
    )
    assert np.array_equal(ours, theirs) and not np.array_equal(ours, plain)
    own = small(library={"kind": "brighter", "inner": inner, "corrections": {"alpha": "p00"}})
    assert own.library.corrections.alpha == "p00"
