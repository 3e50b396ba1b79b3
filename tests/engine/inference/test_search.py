"""The search, the audit, and the false peaks that they guard against."""

import shutil
from typing import Literal

import numpy as np
import pytest
from astropy.table import Table

import sbfkit
from sbfkit.core import registry
from sbfkit.core.progress import quiet
from sbfkit.engine.inference import search, solving
from sbfkit.engine.inference.preparing import prepare
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.runtime.workers import Workers
from sbfkit.plugin import Latent, Observation, Prior, Sample, climb
from tests.engine.inference import toy
from tests.engine.likelihood.cluster.clusters import AGE, cluster
from tests.specs import GREEN, RED, mocked, photometry, with_catalog

ENRICHMENT = {"kind": "enrichment"}


def solved(spec):
    builder, sampler = prepare(Problem.of(spec), Workers())
    course = solving.Course(quiet, Checkpoint(), None)
    return solving.find_peak(builder, course), sampler, course


def test_a_small_fit_with_systematics_converges_on_the_truth():
    true = {"imf_slope": -2.0, "model_error_field": 0.0}
    result = sbfkit.fit(mocked(born=3000, true=true, systematics={"kind": "smooth"}, prior=ENRICHMENT))
    summary, slope = result.summary, result.draws("imf_slope")
    assert result.converged and summary["audit"]["passed"] and not result.warnings
    assert summary["sampler"] == "langevin" and summary["diagnostics"]["refused_steps"] < 20
    assert abs(slope.mean() + 2) < 3 * slope.std() < 2


def test_a_scatter_that_the_coarse_meshes_cannot_measure_does_not_coarsen_the_last():
    """The errors are 0.015 mag and the true scatter is nil."""
    curves = {"magnitude": [-10.0, 20.0], GREEN: [0.015] * 2, RED: [0.015] * 2}
    field = photometry(noise={"kind": "curves", "table": Table(curves)}, model_error=0)
    spec = mocked(field, born=5000, imf={"slope": -2.0}, prior=ENRICHMENT)
    solution = solved(with_catalog(spec, spec.observations[0].catalog, model_error={"uniform": (0, 0.1)}))[0]
    assert np.diff(solution.posterior.terms[0].model.axes.ticks).min() < 1.08 * 0.015


@pytest.fixture(scope="module")
def far_off():
    """A galaxy that lies 0.9 mag nearer than the middle of its prior."""
    keys = {"sightline": {"distance_modulus": {"normal": (0.9, 0.5)}}, "true": {"distance_modulus": 0.0}}
    return mocked(born=2000, imf={"slope": -2.0}, prior=ENRICHMENT, sampler={"chains": 2, "max_draws": 100}, **keys)


def test_the_models_end_where_the_peak_is(far_off):
    solution = solved(far_off)[0]
    (peak,) = solution.posterior.state(solution.peak).theta
    assert abs(peak) < 0.15 and abs(solution.reference.theta[0] - peak) < 0.03


@pytest.mark.parametrize("can_repair", [True, False])
def test_models_that_were_built_far_from_the_chains_are_built_again_or_warned_of(far_off, can_repair, monkeypatch):
    right, sampler, course = solved(far_off)
    reference = right.reference._replace(theta=np.array([0.9]))
    wrong = solving._built_at(reference, right.posterior.parts(right.peak), right.builder)
    if can_repair:
        mended = solving.audited(solving.draw(wrong, sampler, course), sampler, course)
        assert mended.audit["passed"] and mended.audit["repaired"]
        distance = mended.sampled.draws.parameters["distance_modulus"]
        assert abs(distance.mean()) < 3 * distance.std() < 0.5
    else:
        monkeypatch.setattr(solving, "_built_at", lambda *_: wrong)
        with pytest.warns(sbfkit.FitWarning, match="do not hold where the chains went"):
            assert not solving.audited(solving.draw(wrong, sampler, course), sampler, course).audit["passed"]


class _Rippled(Latent):
    """A peak at each whole number, of which the one at 4 is the highest."""

    size = 1

    def born(self, z):
        return np.ones(2)

    def log_density(self, z):
        return float(6 * np.cos(2 * np.pi * z[0]) - 2 * (z[0] - 4) ** 2)


class Rippled(Prior):
    kind: str = "rippled"

    def on(self, grid):
        return _Rippled()


def test_the_map_is_the_highest_peak_that_a_chain_has_found():
    posterior = toy.posterior_of([toy.Catalog.draw((50, 50), 0.0, seed=0)], Rippled())
    first = climb(posterior, np.zeros(2))
    assert abs(first[-1]) < 0.2
    ends = [first + 0.1, np.array([0, 4.1]), np.array([0, 2.0])]
    assert search.highest(posterior, first, ends, np.inf)[-1] == pytest.approx(4, abs=0.05)


class Ages(Observation):
    """Ages of giants, to 10%."""

    kind: Literal["giants-ages"] = "giants-ages"

    def read(self, rows):
        return Sample(rows, ("ln age",), np.log(rows.numbers("age"))[:, None])

    def selection(self, points):
        return ((points.log_g > 2) & (points.log_g < 3.5)).astype(float)

    def likelihood(self, sample, points):
        return np.exp(-0.5 * ((sample.values - np.log(points.age_gyr)) / 0.1) ** 2) * self.selection(points)

    def simulate(self, points, rng):
        return {"age": np.exp(rng.normal(np.log(points.age_gyr[self.selection(points) > 0]), 0.1))}


@pytest.fixture
def ages():
    registry.register(Ages)
    yield {"kind": "giants-ages", "name": "seismic"}
    registry.unregister(Ages)


def test_a_plugins_ages_keep_a_cluster_off_the_edge_of_the_grid(ages):
    grid = {"mass": {"min": 0.6, "max": 2}, "age": {"min": 3, "max": 13, "step": 1}, "feh": {"edges": [-1.1, -0.5]}}
    keys = {"simulation": {"stars": {"seismic": 100}}, "systematics": {"kind": "smooth"}, "sampler": {"kind": "none"}}
    result = sbfkit.fit(cluster(photometry(), ages, born=1000, grid=grid, **keys))
    assert result.estimates["age_gyr"].median == pytest.approx(AGE, rel=0.04)


def test_a_fitted_scale_of_the_noise_takes_the_place_of_the_excess(data, tmp_path):
    case = shutil.copytree(data / "cases/noise-scale-with-systematics", tmp_path / "case")
    result = sbfkit.fit(case / "run.toml")
    (scale,) = (draws for name, draws in result.parameters.items() if "scale" in name)
    assert "excess_noise_a" not in result.parameters and abs(scale.mean() - 1) < 3 * scale.std() < 0.6
