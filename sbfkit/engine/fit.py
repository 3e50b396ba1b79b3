"""The main job: from a spec to a result."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from warnings import warn as warn_at_once

import xarray as xr

from sbfkit.core import registry
from sbfkit.core.errors import FitWarning, InputError, collect_warnings, located, warn
from sbfkit.core.progress import Progress, quiet
from sbfkit.core.spec import Spec, SpecSource, label_of
from sbfkit.engine.fit_regions import Reporting, fit_regions, for_regions
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.inference.preparing import prepare, too_slow
from sbfkit.engine.inference.solving import Course, draw, find_peak
from sbfkit.engine.outputs.findings import Findings, origins
from sbfkit.engine.outputs.result_groups import peak_group
from sbfkit.engine.outputs.truth import read_region_truths, read_truth
from sbfkit.engine.problem.inline_tables import with_tables_as_files
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.regions.division import Division
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.runtime.fingerprint import fingerprint
from sbfkit.engine.runtime.workers import Workers, open_workers
from sbfkit.results import Result
from sbfkit.results.folder import claimed_folder


def _without_systematics(problem: Problem, workers: Workers, course: Course) -> xr.Dataset | None:
    """The best fit of the library as it stands. None if it cannot explain the stars, or the time runs out."""
    aside = replace(course, progress=quiet, checkpoint=Checkpoint(), seconds={})
    with course("without_systematics", "Fitting without the systematics"), collect_warnings(), suppress(InputError):
        if time.time() < course.deadline:
            rigid = problem.with_systematics(lambda _: None, [])
            builder, posterior, peak = find_peak(prepare(rigid, workers)[0], aside)[:3]
            if time.time() < course.deadline:
                return peak_group(builder.problem, Draws.at(posterior, peak[None, None]))
    return None


def solve(spec: Spec, workers: Workers, checkpoint: Checkpoint | None = None, progress: Progress = quiet) -> Result:
    """Fit a spec with workers that are already open."""
    course = Course(progress, checkpoint or Checkpoint(), spec.sampler.max_minutes)
    with collect_warnings() as warnings:
        for failure in registry.failures():
            warn(failure)
        with course("read", "Reading"):
            problem = Problem.of(spec)
            division, problem = Division.of(problem) if spec.regions else (None, problem)
            truth, truths = read_truth(problem), read_region_truths(problem) if division else {}
            builder, sampler = prepare(problem, workers)
        if slow := too_slow(builder, sampler):
            # Said before the long wait, and kept with the result's other warnings.
            warn_at_once(slow, FitWarning, stacklevel=3)
            warn(slow)
        saved, files = with_tables_as_files(spec.model_copy(update={"sampler": sampler}))
        solution, common, regions = find_peak(builder, course), origins(problem, sampler), None
        if division:
            reporting = Reporting(solution.builder.problem, sampler, common, saved.to_toml(), course.began)
            regions = fit_regions(division, solution, reporting, truths, course)
            problem, findings = regions.problem, regions.findings
        else:
            solution = draw(solution, sampler, course)
            with course("check", "Checking the fit"):
                problem, findings = solution.builder.problem, Findings.of(solution, sampler)
        groups = findings.groups(problem, truth)
        if (systematics := groups["systematics"]) and systematics.attrs["strained"]:
            fitted = solution.builder.problem
            # So that two fits' models are never in memory together.
            del builder, solution
            groups["without_systematics"] = _without_systematics(fitted, workers, course)
        if division and regions:
            groups["regions"] = regions.group(division, truth)
        summary = findings.summary(problem) | common | {"warnings": warnings}
        volumes = [v / one.area for one in problem.datasets if one.area and (v := one.observation.counted_volume_pc3())]
        # Regions may leave out a part of the sky.
        if volumes and not division:
            summary["volume_pc3"] = volumes[0]
    summary["seconds"] = course.seconds | {"total": time.time() - course.began}
    result = replace(findings.result(problem, groups, summary, saved.to_toml()), attachments=files)
    return result.with_regions(regions.results, regions.failures, division.words) if division and regions else result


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
            result.save(out, force, each=for_regions(Workers(pool.count), len(result.regions)).each)
            checkpoint.discard()
    return result
