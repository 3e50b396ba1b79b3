"""The main job: from a spec to a result. `solve` has the six steps."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from warnings import warn as warn_at_once

import xarray as xr

from sbfkit.core import registry
from sbfkit.core.errors import FitWarning, InputError, collect_warnings, located, warn
from sbfkit.core.interfaces.inference import Sampler
from sbfkit.core.progress import Progress, quiet
from sbfkit.core.spec import Spec, SpecSource, label_of
from sbfkit.engine.fit_regions import Fitted, Reporting, ZonedRegions, for_regions
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.inference.preparing import prepare, too_slow
from sbfkit.engine.inference.solving import Course, Solution, audited, draw, find_peak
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


class _Inputs(NamedTuple):
    problem: Problem
    division: Division | None
    truth: xr.Dataset | None
    """That of a simulated catalog."""
    region_truths: dict[str, xr.Dataset]


class _Record(NamedTuple):
    """What a result keeps of how it came about."""

    sampler: Sampler
    spec_toml: str
    files: dict[str, bytes]
    """The tables that the spec held in memory."""
    origins: dict[str, Any]


def _read(spec: Spec, course: Course) -> _Inputs:
    for failure in registry.failures():
        warn(failure)
    with course("read", "Reading"):
        problem = Problem.of(spec)
        if not spec.regions:
            return _Inputs(problem, None, read_truth(problem), {})
        division, problem = Division.of(problem)
        return _Inputs(problem, division, read_truth(problem), read_region_truths(problem))


def _plan(spec: Spec, problem: Problem, workers: Workers, course: Course) -> tuple[PosteriorBuilder, _Record]:
    with course("read", "Planning"):
        builder, sampler = prepare(problem, workers)
    if slow := too_slow(builder, sampler):
        # Said before the long wait, and kept with the result's other warnings.
        warn_at_once(slow, FitWarning, stacklevel=4)
        warn(slow)
    saved, files = with_tables_as_files(spec.model_copy(update={"sampler": sampler}))
    return builder, _Record(sampler, saved.to_toml(), files, origins(problem, sampler))


def _locate(
    builder: PosteriorBuilder, inputs: _Inputs, sampler: Sampler, course: Course
) -> tuple[Solution, ZonedRegions | None, _Inputs]:
    """The peak, any regions, and the inputs with the problem as it is made at the peak."""
    solution = find_peak(builder, course)
    inputs = inputs._replace(problem=solution.builder.problem)
    if not inputs.division:
        return solution, None, inputs
    # Regions start from the peak at which all their stars have one history.
    regions = ZonedRegions.of(inputs.division, solution, course)
    return regions.find_peak(sampler, course), regions, inputs


def _checked(
    solution: Solution, regions: ZonedRegions | None, inputs: _Inputs, record: _Record, course: Course
) -> Fitted:
    """What the draws say, and how well they describe the stars."""
    if regions:
        reporting = Reporting(inputs.problem, record.sampler, record.origins, record.spec_toml, course.began)
        return regions.fitted(solution, reporting, inputs.region_truths, course)
    with course("check", "Checking the fit"):
        return Fitted(solution.builder.problem, Findings.of(solution, record.sampler), {}, {})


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


def _summarise(
    fitted: Fitted, inputs: _Inputs, record: _Record, warnings: list[str], workers: Workers, course: Course
) -> Result:
    problem, findings, division = fitted.problem, fitted.findings, inputs.division
    groups = findings.groups(problem, inputs.truth)
    if (systematics := groups["systematics"]) and systematics.attrs["strained"]:
        groups["without_systematics"] = _without_systematics(inputs.problem, workers, course)
    summary = findings.summary(problem) | record.origins | {"warnings": warnings}
    if division:
        groups["regions"] = fitted.group(division, inputs.truth)
    # Regions may leave out a part of the sky, and so have no volume.
    elif volumes := [
        v / one.area for one in problem.datasets if one.area and (v := one.observation.counted_volume_pc3())
    ]:
        summary["volume_pc3"] = volumes[0]
    summary["seconds"] = course.seconds | {"total": time.time() - course.began}
    result = replace(findings.result(problem, groups, summary, record.spec_toml), attachments=record.files)
    return result.with_regions(fitted.results, fitted.failures, division.words) if division else result


def solve(spec: Spec, workers: Workers, checkpoint: Checkpoint | None = None, progress: Progress = quiet) -> Result:
    """Fit a spec with workers that are already open."""
    course = Course(progress, checkpoint or Checkpoint(), spec.sampler.max_minutes)
    with collect_warnings() as warnings:
        # 1. Read the catalogs and the models.
        inputs = _read(spec, course)
        # 2. Plan: choose the likelihood and the sampler.
        builder, record = _plan(spec, inputs.problem, workers, course)
        # 3. Locate the peak.
        solution, regions, inputs = _locate(builder, inputs, record.sampler, course)
        # 4. Sample.
        solution = draw(solution, record.sampler, course)
        # 5. Audit the models where the chains went.
        solution = audited(solution, record.sampler, course)
        # 6. Summarise. That may take a second fit, so the first one's models leave the memory.
        fitted = _checked(solution, regions, inputs, record, course)
        del builder, solution, regions
        return _summarise(fitted, inputs, record, warnings, workers, course)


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
