"""Whole fits on a mesh: the cache, checkpoints, Dask, memory, and the samplers that were written for responses."""

import warnings

import numpy as np
import pytest
import xarray as xr

import sbfkit
from sbfkit.engine.fit import solve
from sbfkit.engine.likelihood.memory import estimate_bytes
from sbfkit.engine.likelihood.mixture.laying import Laying
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import open_workers
from tests.specs import assembled, mocked, photometry

SIGHTLINE = {"distance_modulus": {"normal": (0, 0.05)}}


@pytest.fixture(scope="module")
def spec():
    sampler = {"chains": 2, "max_draws": 30}
    return mocked(
        born=400, systematics={"kind": "smooth"}, sightline=SIGHTLINE, prior={"kind": "enrichment"}, sampler=sampler
    )


@pytest.fixture(scope="module")
def whole(spec):
    return sbfkit.fit(spec, workers=1)


def test_another_prior_or_seed_finds_the_mesh_in_the_cache(spec, monkeypatch, tmp_path):
    monkeypatch.setenv("SBFKIT_CACHE", str(tmp_path))
    deposit, calls = Laying.arrays, []
    monkeypatch.setattr(Laying, "arrays", lambda *given: calls.append(1) or deposit(*given))
    first, again = (assembled(one)[1].terms[0].model for one in (spec, spec.changed(prior={"kind": "flat"}, seed=9)))
    assert len(calls) == 1
    np.testing.assert_equal(tuple(first.node_stars.deposit), tuple(again.node_stars.deposit))
    assembled(spec.changed(binaries={"fraction": 0.3}))
    assert len(calls) == 2


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_draws(spec, whole, tmp_path, monkeypatch):
    def interrupt(stage, share):
        if stage == "Sampling":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sbfkit.fit(spec, tmp_path / "out", progress=interrupt)
    monkeypatch.setattr("sbfkit.engine.inference.search.find_start", None)
    resumed = sbfkit.fit(spec, tmp_path / "out", resume=True)
    xr.testing.assert_equal(resumed.data["posterior"], whole.data["posterior"])


@pytest.mark.slow
def test_processes_give_the_same_peak_and_like_draws(spec, whole, monkeypatch):
    """Not the same draws, because this process may have compiled the kernels that the workers load."""
    monkeypatch.setenv("SBFKIT_CACHE_GB", "0")
    with open_workers(2, processes=True) as cluster:
        shared = solve(spec, cluster)
    np.testing.assert_allclose(shared.map.born, whole.map.born, rtol=0.05)
    assert abs(shared.draws("tau50").mean() - whole.draws("tau50").mean()) < whole.draws("tau50").std()


def test_a_check_says_which_likelihood_and_sampler_a_spec_gets(spec):
    bent, rigid = ("\n".join(sbfkit.check(one).lines()) for one in (spec, mocked()))
    assert "Likelihood: a mesh of moving models, since the systematics bend them\nSampler: langevin" in bent
    assert "since the models stay where they are\nSampler: hamiltonian" in rigid


def test_systematics_under_a_prior_of_many_numbers_are_warned_of_before_the_work(spec, monkeypatch):
    grid = dict(spec.grid) | {"age": {"min": 2.0, "max": 12, "step": 0.5}, "feh": {"min": -2.0, "max": 0, "step": 0.1}}
    slow = spec.changed(grid=grid, prior={"kind": "log-gaussian"}, truth=None)
    assert any("can take hours" in line and '"enrichment"' in line for line in sbfkit.check(slow).warnings)
    assert not any("can take hours" in line for line in sbfkit.check(spec.changed(grid=grid, truth=None)).warnings)
    monkeypatch.setattr("sbfkit.engine.fit.find_peak", lambda *_: pytest.fail("the work began"))
    with (
        warnings.catch_warnings(action="error", category=sbfkit.FitWarning),
        pytest.raises(sbfkit.FitWarning, match="hours"),
    ):
        sbfkit.fit(slow)


def test_a_mesh_that_would_not_fit_in_memory_is_refused(spec, monkeypatch):
    monkeypatch.setenv("SBFKIT_MEMORY_GB", str(0.9e-9 * estimate_bytes(Problem.of(spec))))
    with pytest.raises(sbfkit.InputError, match="GB of memory"):
        sbfkit.fit(spec)


@pytest.mark.parametrize("sampler", ["metropolis", "emcee"])
@pytest.mark.slow
def test_the_other_samplers_agree_with_the_default(sampler):
    grid = {"mass": {"min": 0.4, "max": 1.3}, "age": {"edges": [8.0, 9.5, 11.0]}, "feh": {"edges": [-1.0, -0.8]}}
    field = photometry(model_error={"normal": (0.02, 0.005)})
    spec = mocked(field, born=300, grid=grid, imf={"slope": -2.0}, sightline=SIGHTLINE, prior={"kind": "flat"})
    keys = {"warm_up_steps": 50} if sampler == "emcee" else {}
    one, other = (sbfkit.fit(spec.changed(sampler={"chains": 2} | s)) for s in ({}, {"kind": sampler} | keys))
    assert one.converged and other.converged
    for name in ("distance_modulus", "tau50"):
        assert abs(one.draws(name).mean() - other.draws(name).mean()) < 0.4 * one.draws(name).std()
        assert other.draws(name).std() == pytest.approx(one.draws(name).std(), rel=0.3)
