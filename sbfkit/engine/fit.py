"""The main job: from a spec to a result."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from sbfkit.core import registry
from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import collect_warnings, located, warn
from sbfkit.core.progress import Progress, quiet
from sbfkit.core.spec import Spec, SpecSource, label_of
from sbfkit.engine.inference import anchoring as anchors
from sbfkit.engine.inference.chains import Draws, sample
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.inference.cluster_search import find_cluster
from sbfkit.engine.inference.placing import STAGE, find_start, maximum
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.inference.posterior_checks import check_posterior
from sbfkit.engine.inference.search import find_sightline
from sbfkit.engine.likelihood.memory import check_memory
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.outputs.distortion_map import distortion_map
from sbfkit.engine.outputs.isochrone_band import isochrone_band
from sbfkit.engine.outputs.library_scales import with_scale_errors
from sbfkit.engine.outputs.predictive import check_empty, check_fit
from sbfkit.engine.outputs.provenance import provenance
from sbfkit.engine.outputs.result_groups import build_tree
from sbfkit.engine.outputs.star_table import star_table
from sbfkit.engine.outputs.truth import read_truth
from sbfkit.engine.outputs.verdicts import convergence, goodness, resolution, warn_of_contaminants
from sbfkit.engine.problem.inline_tables import with_tables_as_files
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.runtime.fingerprint import fingerprint
from sbfkit.engine.runtime.workers import Workers, open_workers
from sbfkit.results import Result, check_destination

STAR_DRAWS = 12


class _Stages:
    """Announces each stage, and adds up its time."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.began = progress, time.perf_counter()
        self.seconds = {"response": 0.0, "optimize": 0.0, "sample": 0.0}

    @contextmanager
    def __call__(self, key: str, title: str) -> Iterator[None]:
        self.progress(title, None)
        start = time.perf_counter()
        yield
        self.seconds[key] = self.seconds.get(key, 0.0) + time.perf_counter() - start


def _states(posterior: Posterior, draws: Draws) -> list[State]:
    """A few of the draws, spread through the chains."""
    states = []
    for index in np.unique(draws.spread_out(STAR_DRAWS)):
        born, named = draws.pick(index)
        shares = [np.array([named[name] for name in term.share_names]) for term in posterior.terms]
        ratios = np.concatenate([share / (1 - share.sum()) for share in shares])
        states.append(State(posterior.parameters.vector(named), ratios, born))
    return states


def _detected(posterior: Posterior, state: State) -> FloatArray:
    """The share of each cell's births that enters the first catalog. A cell with no births has the cluster's."""
    detected = next(posterior.predict(state)).detected
    if not posterior.burst:
        return detected
    born = state.born + 1e-12 * state.born[-1]
    seen, births = (posterior.on_grid(replace(state, born=part)).ravel() for part in (born * detected, born))
    return np.asarray(np.divide(seen, births, out=np.full(seen.size, detected[-1]), where=births > 0))


def _place_models(
    builder: PosteriorBuilder, stage: _Stages, checkpoint: Checkpoint
) -> tuple[PosteriorBuilder, FloatArray, Sequence[FloatArray] | None]:
    """What builds the posterior and the θ about which; then the ratios and z near its peak, if the search gave them."""
    problem, parameters = builder.problem, builder.problem.parameters
    if isinstance(builder, ClusterPosteriorBuilder):
        with stage("optimize", STAGE):
            focus, theta, *rest = checkpoint.recall("start", lambda: find_cluster(builder, stage.progress))
        return builder.focused(focus), theta, rest
    if builder.has_mesh:
        with stage("optimize", STAGE):
            theta, *rest = checkpoint.recall("start", lambda: find_start(builder, stage.progress))
        return builder, theta, rest
    if not problem.sliding:
        return builder, parameters.centre, None
    with stage("optimize", "Finding the distance and the dust"):
        (theta,) = checkpoint.recall("sightline", lambda: [find_sightline(problem, builder.workers, stage.progress)])
    return builder, theta, None


def solve(spec: Spec, workers: Workers, checkpoint: Checkpoint | None = None, progress: Progress = quiet) -> Result:
    """Fit a spec with workers that are already open."""
    stage, checkpoint = _Stages(progress), checkpoint or Checkpoint()
    with collect_warnings() as warnings:
        for failure in registry.failures():
            warn(failure)
        with stage("read", "Reading"):
            problem = Problem.of(spec)
            truth = read_truth(problem)
            check_memory(problem)
            anchors.check_varied(problem)
            builder = (ClusterPosteriorBuilder if problem.burst else PosteriorBuilder)(problem, workers)
            with located("sampler"):
                spec.sampler.check(builder.size)
        builder, theta, start = _place_models(builder, stage, checkpoint)
        anchoring = None
        if problem.varied:
            with stage("optimize", anchors.STAGE):
                search = partial(anchors.find_anchoring, builder, theta, start, progress)
                found = checkpoint.recall("anchors", search)
            anchoring, theta, start = anchors.Anchoring(*found[:3]), found[3], found[4:]
        with stage("response", "Integrating the response"):
            builder, posterior = (
                anchors.anchored(builder, anchoring) if anchoring else (builder, builder.posterior(theta))
            )
            problem = builder.problem
            posterior = replace(posterior, start=None if start is None else posterior.position(theta, *start))
            by_star = builder.star_by_star(posterior)
            check_posterior(problem, by_star, theta)
        with stage("optimize", "Finding the MAP"):
            (peak,) = checkpoint.recall("map", lambda: [maximum(spec.optimizer, posterior, theta, spec.seed)])
        with stage("sample", "Warming up"):
            spent = time.perf_counter() - stage.began
            sampled = sample(posterior, spec.sampler, peak, spec.seed, workers, checkpoint, progress, spent)
        with stage("check", "Checking the fit"):
            best = Draws.at(posterior, peak[None, None])
            draws = sampled.draws if sampled else best
            # Approximate draws stray from the posterior's curved ridges, and would fit worse than the model can.
            tested = best if spec.sampler.approximate else draws
            checks, tables, states = [], [], _states(posterior, tested)
            if anchoring:
                anchors.check_interpolation(builder, anchoring, posterior, _states(posterior, draws))
            for index, dataset in enumerate(problem.datasets):
                extra = dict(zip(posterior.terms[index].share_names, builder.contaminants[index], strict=True))
                rng = np.random.default_rng((spec.seed, 4, index))
                if dataset.is_empty:
                    checks.append(
                        check_empty(dataset, [list(posterior.predict(one))[index].expected for one in states], rng)
                    )
                else:
                    checks.append(check_fit(problem, index, extra, tested, rng))
                warn_of_contaminants(dataset.observation.name, extra, draws)
                tables.append(star_table(problem, by_star, index, states))
        extras = {
            "truth": truth,
            "systematics": distortion_map(problem, draws),
            "isochrone": isochrone_band(problem, tested),
        }
        unresolved = resolution(problem, draws, sampled is not None)
        if sampled:
            draws = with_scale_errors(problem, draws, np.random.default_rng((spec.seed, 5)))
        detected = _detected(posterior, posterior.state(peak))
        rows = {one.observation.name: one.sample.rows for one in problem.datasets}
        summary = {
            **convergence(spec, sampled),
            "sampler": spec.sampler.kind if sampled else "none",
            "stars": {name: {"read": one.read, "used": len(one), "dropped": one.dropped} for name, one in rows.items()},
            "counts": {one.observation.name: dict(one.observation.summary_counts()) for one in problem.datasets},
            "goodness_of_fit": goodness(problem, checks),
            **unresolved,
            **({"cluster": problem.burst.described(posterior.state(peak).theta)} if problem.burst else {}),
            "warnings": warnings,
            "provenance": provenance(problem),
        }
    tree, (saved, files) = build_tree(problem, draws, best, detected, checks, extras), with_tables_as_files(spec)
    summary["seconds"] = stage.seconds | {"total": time.perf_counter() - stage.began}
    return Result.assemble(tree, summary, saved.to_toml(), dict(zip(rows, tables, strict=True)), files)


def fit(
    spec: SpecSource,
    out: str | Path | None = None,
    *,
    force: bool = False,
    resume: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
) -> Result:
    """Fit a spec: a TOML file's path, a dict laid out as one, or a `Spec`. Bad input raises `InputError`.

    With `out`, the result is saved in that folder, which must be empty unless `force` is set. The run then
    keeps a checkpoint there, from which `resume` goes on. `workers` is the number of cores to use, by
    default all; `scheduler` is the address of a Dask scheduler whose workers are to be used.
    """
    label, spec, checkpoint = label_of(spec), Spec.load(spec), Checkpoint()
    if out is not None:
        check_destination(Path(out), force)
        checkpoint = Checkpoint.open(Path(out), fingerprint(spec), resume)
    with open_workers(workers, scheduler) as pool, located(label):
        result = solve(spec, pool, checkpoint, progress)
    if out is not None:
        progress("Writing the result", None)
        result.save(out, force)
        checkpoint.discard()
    return result
