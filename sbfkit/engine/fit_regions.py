"""The steps of a fit that has regions, from the peak at which all the stars have one history.

A few regions are then sampled as one posterior. For many, that is done with a few large groups of them, and then each
region follows the draws of what all share. Either way, each region ends as a `Solution` of its own.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.errors import collect_warnings, located, warn
from sbfkit.core.interfaces.inference import Sampler
from sbfkit.engine.inference import following
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.inference.convergence import Diagnostics
from sbfkit.engine.inference.joint import Joint
from sbfkit.engine.inference.joint_builder import JointBuilder
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.inference.search import Reference
from sbfkit.engine.inference.solving import Course, Solution, find_joint_peak
from sbfkit.engine.likelihood.prediction import FIRST_RATIO
from sbfkit.engine.outputs.findings import Findings, chain_verdicts
from sbfkit.engine.outputs.predictive import BRIEF, THOROUGH, Effort
from sbfkit.engine.outputs.regions_group import FAILED, NO_STARS, NOT_CONVERGED, regions_group, status_of
from sbfkit.engine.outputs.summing import summed
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.regions.division import Division
from sbfkit.engine.regions.layout import in_regions
from sbfkit.engine.runtime.stopping import OutOfTime, go_on, until
from sbfkit.engine.runtime.workers import Workers
from sbfkit.results import Result

MOST_IN_THREADS = 8
"""More regions than this are worth the seconds that processes take to start."""
MOST_NAMED = 6


def for_regions(workers: Workers, regions: int) -> Workers:
    """Those that suit a job for each of so many regions. Such jobs spend most of their time in Python."""
    return workers.apart if regions > MOST_IN_THREADS else workers


class Outcome(NamedTuple):
    """Of one region."""

    findings: Findings | None
    result: Result | None
    kept: list[FloatArray] | None = None
    """What spares its chains from being run again."""
    failure: str = ""


@dataclass(frozen=True)
class Reporting:
    """What the results of all regions have in common."""

    whole: Problem
    sampler: Sampler
    summary: Mapping[str, Any]
    spec_toml: str
    began: float
    """The whole fit's start, on the clock of `time.time`."""

    def outcome(
        self, name: str, solution: Solution, truth: xr.Dataset | None, effort: Effort, earlier: Sequence[str] = ()
    ) -> Outcome:
        """`earlier` are the warnings of the region's chains."""
        problem = solution.builder.problem
        with collect_warnings() as warnings:
            warnings += earlier
            findings = Findings.of(solution, self.sampler, self.whole, effort)
            groups, summary = findings.groups(problem, truth), findings.summary(problem)
            if all(one.is_empty for one in problem.datasets):
                warn("This region has no stars. Its births are upper limits, and its history is the prior's.")
        seconds = {"total": time.time() - self.began}
        summary |= {"region": name, **self.summary, "warnings": warnings, "seconds": seconds}
        return Outcome(findings, findings.result(problem, groups, summary, self.spec_toml))


class Zone(NamedTuple):
    builder: PosteriorBuilder
    indices: list[IntArray]

    def of(self, regions: IntArray) -> PosteriorBuilder:
        return self.builder.of_stars(in_regions(self.builder.problem, self.indices, regions))

    def to_send(self, reference: Reference) -> Self:
        """A copy that pickles, with its nodes laid at the reference, so that no region must lay them again."""
        self.builder.lay_nodes(reference.theta)
        return self._replace(builder=self.builder.to_send(Workers()))


class Job(NamedTuple):
    region: int
    name: str
    zone: int
    truth: xr.Dataset | None
    kept: list[FloatArray] | None


@dataclass(frozen=True)
class Shared:
    """All that a worker needs in order to fit any one region."""

    reporting: Reporting
    zones: Sequence[Zone]
    own: Sequence[str]
    reference: Reference
    peak: Sequence[FloatArray]
    """The θ and the z of the pooled stars."""
    thetas: FloatArray | None
    """The draws that every region follows."""
    deadline: float

    def _solution(self, job: Job) -> tuple[Solution, list[FloatArray]]:
        builder = self.zones[job.zone].of(np.array([job.region]))
        reference = self.reference._replace(ratios=np.full(sum(map(len, builder.contaminants)), FIRST_RATIO))
        builder, posterior = reference.build(builder)
        peak = following.peak_at(posterior, [self.peak[0], reference.ratios, self.peak[1]], self.own)
        if self.own:
            start = posterior.parts(peak)
            builder, posterior = reference._replace(theta=start[0]).build(builder)
            peak = following.peak_at(posterior, start, self.own)
        if self.thetas is None:
            return Solution(builder, posterior, peak), []
        chains, totals = np.random.default_rng((builder.problem.spec.seed, 6, job.region)).spawn(2)
        follower = following.Follower(posterior, self.own, self.reporting.sampler, self.thetas, chains)
        kept = job.kept or follower.followed(peak)
        return Solution(builder, posterior, peak, sampled=follower.sampled(kept, totals)), kept

    def fit(self, job: Job) -> Outcome:
        """Whatever goes wrong in one region leaves the others to go on."""
        try:
            with until(self.deadline), collect_warnings() as warnings:
                go_on()
                solution, kept = self._solution(job)
            return self.reporting.outcome(job.name, solution, job.truth, BRIEF, warnings)._replace(kept=kept)
        except OutOfTime:
            return Outcome(None, None, failure="the time ran out. Raise sampler.max_minutes")
        except Exception as error:
            return Outcome(None, None, failure=f"{type(error).__name__}: {error}")


def _parted(solution: Solution) -> Iterator[Solution]:
    """A joint solution, as that of each region."""
    builder, joint, peak, _, sampled, audit = solution
    if not (isinstance(builder, JointBuilder) and isinstance(joint, Joint)):
        yield solution
        return
    for index, posterior in enumerate(joint.regions):
        own = None
        if sampled:
            positions = np.array([[joint.position_of(index, one) for one in chain] for chain in sampled.positions])
            draws = Draws.at(posterior, positions, np.random.default_rng((builder.problem.spec.seed, 6, index)))
            own = replace(
                sampled, draws=draws, diagnostics=Diagnostics.of(draws.reported, draws.born), positions=positions
            )
        yield Solution(builder.regions[index], posterior, joint.position_of(index, peak), None, own, audit)


def _shared(
    leading: Solution, reporting: Reporting, zones: Sequence[Zone], own: Sequence[str], course: Course
) -> Shared:
    """The first of the leading regions stands for all, since they differ only in what is their own."""
    builder, posterior, reference, sampled = leading.builder, leading.posterior, leading.reference, leading.sampled
    assert reference
    places = builder.sources[0] if isinstance(builder, JointBuilder) else np.arange(reference.theta.size)
    first = next(_parted(leading._replace(sampled=None)))
    theta, _, z = first.posterior.parts(first.peak)
    thetas = None
    if sampled:
        thetas = np.array([posterior.state(one).theta[places] for one in sampled.spread_out(following.SHARED_DRAWS)])
    reference = reference._replace(theta=reference.theta[places])
    sent = [zone.to_send(reference) for zone in zones]
    return Shared(reporting, sent, own, reference, (theta, z), thetas, course.deadline)


def _one_by_one(shared: Shared, jobs: Sequence[Job], workers: Workers, course: Course) -> Iterator[Outcome]:
    jobs = [job._replace(kept=course.checkpoint.kept(f"region-{job.region}")) for job in jobs]
    with closing(for_regions(workers, len(jobs)).stream(Shared.fit, shared, jobs)) as outcomes:
        for done, (job, outcome) in enumerate(zip(jobs, outcomes, strict=True), 1):
            if outcome.kept and not job.kept:
                course.checkpoint.keep(f"region-{job.region}", outcome.kept)
            course.progress("Fitting each region", done / len(jobs))
            yield outcome._replace(kept=None)


def _named(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" * (len(names) > MOST_NAMED)
    return ", ".join(f'"{name}"' for name in names[:MOST_NAMED]) + more


def _warn_of_regions(outcomes: Mapping[str, Outcome]) -> None:
    def having(status: str) -> list[str]:
        return [name for name, one in outcomes.items() if status_of(one.result) == status]

    if failed := having(FAILED):
        warn(
            f"{len(failed):,} of the {len(outcomes):,} regions FAILED, and are not in the galaxy's sum: "
            f"{_named(failed)}. For the first, {outcomes[failed[0]].failure}."
        )
    if slow := having(NOT_CONVERGED):
        warn(f"These regions have NOT CONVERGED, so do not trust their intervals, nor the galaxy's: {_named(slow)}.")
    if empty := having(NO_STARS):
        warn(f"These regions have no stars, and so only upper limits on their births: {_named(empty)}.")


class Fitted(NamedTuple):
    """The findings of a whole fit, and the results of its regions, if it has any."""

    problem: Problem
    """That of the stars of the regions that did not fail."""
    findings: Findings
    results: dict[str, Result]
    failures: dict[str, str]

    def group(self, division: Division, truth: xr.Dataset | None) -> xr.Dataset:
        """`truth` is that of the galaxy."""
        draws, name = self.findings.draws, "distance_modulus"
        fixed = self.problem.parameters.named(self.problem.parameters.centre)[name]
        modulus = draws.parameters.get(name, np.full(draws.born.shape[:2], fixed))
        true = float(truth[name]) if truth and name in truth else fixed
        return regions_group(division.layout, self.results, (*division.own, "prior_field_share"), modulus, true)


@dataclass(frozen=True)
class ZonedRegions:
    """A problem's regions, each in its zone of crowding."""

    division: Division
    pooled: Solution
    """The peak of all the stars under one history."""
    zones: Sequence[Zone]

    @classmethod
    def of(cls, division: Division, pooled: Solution, course: Course) -> Self:
        whole = pooled.builder
        with course("read", "Dividing the stars"):
            problems = [division.in_zone(whole.problem, index) for index in range(len(division.zones))]
            builders = [whole if problem is whole.problem else whole.remade(problem) for problem in problems]
            return cls(division, pooled, [Zone(one, division.indices_in(index)) for index, one in enumerate(builders)])

    def find_peak(self, sampler: Sampler, course: Course) -> Solution:
        """That of the leading posterior, which gives the draws of θ: of all the regions, or of a few groups of them."""
        division, groups = self.division, self.division.leading
        if len(groups) == 1:
            return self.pooled
        builder = JointBuilder([self.zones[division.zone_of(group[0])].of(group) for group in groups], division.own)
        with located("sampler"):
            sampler.check(builder.size)
        return find_joint_peak(builder, self.pooled, course)

    def _outcomes(
        self, leading: Solution, reporting: Reporting, truths: Mapping[str, xr.Dataset], course: Course
    ) -> list[Outcome]:
        division, names = self.division, self.division.layout.names
        if division.joint:
            with course("check", "Checking the fit"):
                pairs = zip(names, _parted(leading), strict=True)
                return [reporting.outcome(name, solution, truths.get(name), THOROUGH) for name, solution in pairs]
        with course("regions", "Fitting each region"):
            shared = _shared(leading, reporting, self.zones, division.own, course)
            jobs = [Job(k, name, division.zone_of(k), truths.get(name), None) for k, name in enumerate(names)]
            return list(_one_by_one(shared, jobs, self.pooled.builder.workers, course))

    def fitted(
        self, leading: Solution, reporting: Reporting, truths: Mapping[str, xr.Dataset], course: Course
    ) -> Fitted:
        """Each region's result, and their sum, from the `leading` draws. `truths` are by the regions' names."""
        layout, problem = self.division.layout, self.pooled.builder.problem
        outcomes = dict(zip(layout.names, self._outcomes(leading, reporting, truths, course), strict=True))
        failures = {name: one.failure for name, one in outcomes.items() if one.failure}
        results = {name: one.result for name, one in outcomes.items() if one.result}
        _warn_of_regions(outcomes)
        if not results:
            warn("No region was fitted, so this is the best fit of all the stars with one history.")
            return Fitted(problem, Findings.of(self.pooled, reporting.sampler), results, failures)

        parts = {name: one.findings for name, one in outcomes.items() if one.findings}
        verdicts = next(iter(parts.values())).verdicts | chain_verdicts(leading, reporting.sampler)
        verdicts["converged"] &= not failures and all(one.converged for one in results.values())
        if failures:
            fitted = np.flatnonzero([name in results for name in layout.names])
            problem = in_regions(problem, layout.indices, fitted, "failed regions")
        if len(outcomes) == 1:
            (only,) = layout.names
            for warning in results[only].warnings:
                warn(warning)
            return Fitted(problem, parts[only], results, failures)
        return Fitted(problem, summed(parts, verdicts | {"unresolved": []}), results, failures)
