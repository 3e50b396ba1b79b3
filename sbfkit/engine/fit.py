"""The main job: from a spec to a result."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from warnings import warn as warn_at_once

import numpy as np
import xarray as xr
from astropy.table import Table

from sbfkit.core import registry
from sbfkit.core.errors import FitWarning, InputError, collect_warnings, located, warn
from sbfkit.core.progress import Progress, quiet
from sbfkit.core.spec import Spec, SpecSource, label_of
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.inference.preparing import prepare, too_slow
from sbfkit.engine.inference.solving import Course, Solution, draw, find_peak
from sbfkit.engine.likelihood.plan import Plan
from sbfkit.engine.outputs.detection import detection
from sbfkit.engine.outputs.distortion_map import distortion_map
from sbfkit.engine.outputs.isochrone_band import isochrone_band
from sbfkit.engine.outputs.library_scales import with_scale_errors
from sbfkit.engine.outputs.predictive import Check, check_empty, check_fit
from sbfkit.engine.outputs.provenance import provenance
from sbfkit.engine.outputs.result_groups import build_tree, peak_group
from sbfkit.engine.outputs.star_table import star_table
from sbfkit.engine.outputs.truth import read_truth
from sbfkit.engine.outputs.verdicts import convergence, goodness, resolution, warn_of_contaminants
from sbfkit.engine.problem.band_shift import warn_of_shift
from sbfkit.engine.problem.inline_tables import with_tables_as_files
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.runtime.fingerprint import fingerprint
from sbfkit.engine.runtime.workers import Workers, open_workers
from sbfkit.results import Result
from sbfkit.results.folder import claimed_folder
from sbfkit.results.unseen import ages_seen, unseen_spans

STAR_DRAWS = 12


def _without_systematics(builder: PosteriorBuilder, course: Course) -> xr.Dataset | None:
    """The best fit of the library as it stands. None if it cannot explain the stars, or the time runs out."""
    aside = replace(course, progress=quiet, checkpoint=Checkpoint(), seconds={})
    with course("without_systematics", "Fitting without the systematics"), collect_warnings(), suppress(InputError):
        if time.time() < course.deadline:
            rigid = builder.problem.with_systematics(lambda _: None, [])
            builder, posterior, peak = find_peak(prepare(rigid, builder.workers)[0], aside)[:3]
            if time.time() < course.deadline:
                return peak_group(builder.problem, Draws.at(posterior, peak[None, None]))
    return None


def _tested(solution: Solution, by_star: Posterior, draws: Draws) -> tuple[list[Check], list[Table]]:
    """For each observation, its comparison with these draws, and its table of stars."""
    builder, problem = solution.builder, solution.builder.problem
    checks, tables, states = [], [], draws.states(by_star, STAR_DRAWS)
    for index, dataset in enumerate(problem.datasets):
        extra = dict(zip(by_star.terms[index].share_names, builder.contaminants[index], strict=True))
        rng = np.random.default_rng((problem.spec.seed, 4, index))
        if dataset.is_empty:
            checks.append(check_empty(dataset, [list(by_star.predict(one))[index].expected for one in states], rng))
        else:
            points = solution.posterior.terms[index].points
            checks.append(check_fit(problem, index, extra, draws, rng, points.trust if points else None))
        every = solution.sampled.draws if solution.sampled else draws
        warn_of_contaminants(dataset.observation.name, len(dataset.sample.values), extra, every)
        warn_of_shift(problem, dataset, extra, draws.parameters)
        tables.append(star_table(problem, by_star, index, states))
    return checks, tables


def _counts(problem: Problem) -> dict[str, Any]:
    """The keys of summary.json that count what was read."""
    rows = {one.observation.name: one.sample.rows for one in problem.datasets}
    return {
        "stars": {name: {"read": one.read, "used": len(one), "dropped": one.dropped} for name, one in rows.items()},
        "counts": {one.observation.name: dict(one.observation.summary_counts()) for one in problem.datasets},
    }


def solve(spec: Spec, workers: Workers, checkpoint: Checkpoint | None = None, progress: Progress = quiet) -> Result:
    """Fit a spec with workers that are already open."""
    course = Course(progress, checkpoint or Checkpoint(), spec.sampler.max_minutes)
    with collect_warnings() as warnings:
        for failure in registry.failures():
            warn(failure)
        with course("read", "Reading"):
            problem = Problem.of(spec)
            truth = read_truth(problem)
            builder, sampler = prepare(problem, workers)
        if slow := too_slow(builder, sampler):
            # Said before the long wait, and kept with the result's other warnings.
            warn_at_once(slow, FitWarning, stacklevel=3)
            warn(slow)
        solution = draw(find_peak(builder, course), sampler, course)
        builder, posterior, peak, _, sampled, audit = solution
        problem, spec = builder.problem, spec.model_copy(update={"sampler": sampler})
        with course("check", "Checking the fit"):
            best, by_star = Draws.at(posterior, peak[None, None]), builder.star_by_star(posterior)
            draws = sampled.draws if sampled else best
            # Approximate draws stray from the posterior's curved ridges, and would fit worse than the model can.
            tested = best if sampler.approximate else draws
            checks, tables = _tested(solution, by_star, tested)
        detected, stars_per_born = detection(by_star, posterior.scaled(posterior.state(peak)))
        seen = ages_seen(draws.born.reshape(-1, *spec.grid.shape), stars_per_born)
        seen |= bool(problem.burst and not problem.burst.field)
        unresolved = resolution(problem, draws, seen, sampled is not None)
        if sampled:
            draws = with_scale_errors(problem, draws, np.random.default_rng((spec.seed, 5)), seen)
        systematics = distortion_map(problem, draws)
        extras = {"truth": truth, "systematics": systematics, "isochrone": isochrone_band(problem, tested)}
        if systematics and systematics.attrs["strained"]:
            extras["without_systematics"] = _without_systematics(builder, course)
        summary = {
            **convergence(spec, sampled),
            "sampler": sampler.kind if sampled else "none",
            "likelihood": Plan.of(problem).words,
            **({"audit": audit} if audit else {}),
            **_counts(problem),
            "goodness_of_fit": goodness(problem, checks),
            **unresolved,
            "unseen_ages": unseen_spans(seen, spec.grid.age.bounds),
            **({"cluster": problem.burst.described(posterior.state(peak).theta)} if problem.burst else {}),
            "warnings": warnings,
            "provenance": provenance(replace(problem, spec=spec)),
        }
    tree, (saved, files) = build_tree(problem, draws, best, detected, checks, extras), with_tables_as_files(spec)
    summary["seconds"] = course.seconds | {"total": time.time() - course.began}
    return Result.assemble(tree, summary, saved.to_toml(), dict(zip(summary["stars"], tables, strict=True)), files)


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
    label, spec = label_of(spec), Spec.load(spec)
    with claimed_folder(out, force):
        checkpoint = Checkpoint() if out is None else Checkpoint.open(Path(out), fingerprint(spec), resume)
        with open_workers(workers, scheduler) as pool, located(label):
            result = solve(spec, pool, checkpoint, progress)
        if out is not None:
            progress("Writing the result", None)
            result.save(out, force)
            checkpoint.discard()
    return result
