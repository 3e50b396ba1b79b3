"""From a problem to its posterior, the peak of that, and audited draws."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.inference import Sampler
from sbfkit.core.progress import Progress
from sbfkit.engine.inference import audit, search
from sbfkit.engine.inference.anchoring import warn_of_idle_parameters
from sbfkit.engine.inference.audit import Audit
from sbfkit.engine.inference.chains import Sampled, sample
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.inference.cluster_start import find_cluster
from sbfkit.engine.inference.joint_builder import JointBuilder
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.inference.posterior_checks import check_posterior
from sbfkit.engine.inference.search import Reference
from sbfkit.engine.inference.sightline import find_sightline
from sbfkit.engine.likelihood.plan import Plan
from sbfkit.engine.runtime.checkpoint import Checkpoint


@dataclass
class Course:
    """What every stage of a fit shares. Called with a stage's key and title, it announces that and adds up its time."""

    progress: Progress
    checkpoint: Checkpoint
    minutes: float | None
    began: float = field(default_factory=time.time)
    seconds: dict[str, float] = field(default_factory=lambda: {"response": 0.0, "optimize": 0.0, "sample": 0.0})

    @property
    def deadline(self) -> float:
        return self.began + 60 * (self.minutes or np.inf)

    @contextmanager
    def __call__(self, key: str, title: str) -> Iterator[None]:
        self.progress(title, None)
        start = time.perf_counter()
        yield
        self.seconds[key] = self.seconds.get(key, 0.0) + time.perf_counter() - start


class Solution(NamedTuple):
    builder: PosteriorBuilder
    posterior: Posterior
    peak: FloatArray
    reference: Reference | None = None
    """None for responses, which hold everywhere."""
    sampled: Sampled | None = None
    audit: dict[str, Any] | None = None


def _on_responses(builder: PosteriorBuilder, course: Course) -> Solution:
    problem, theta, recall = builder.problem, builder.problem.parameters.centre, course.checkpoint.recall
    if problem.sliding:
        with course("optimize", "Finding the distance and the dust"):
            (theta,) = recall("sightline", lambda: [find_sightline(problem, builder.workers, course.progress)])
    with course("response", "Integrating the response"):
        posterior = builder.on_responses(theta)
        check_posterior(problem, posterior, theta)
    with course("optimize", "Finding the MAP"):
        (peak,) = recall("map", lambda: [search.maximum(problem.spec, posterior, theta)])
    return Solution(builder, posterior, peak)


def _built_at(reference: Reference, peak: list[FloatArray], builder: PosteriorBuilder) -> Solution:
    builder, posterior = reference.build(builder)
    position = posterior.position(*peak)
    return Solution(builder, replace(posterior, start=position), position, reference)


def find_peak(builder: PosteriorBuilder, course: Course) -> Solution:
    plan, recall, start = Plan.of(builder.problem), course.checkpoint.recall, list[FloatArray]()
    if not plan.direct:
        return _on_responses(builder, course)
    with course("optimize", search.STAGE):
        if isinstance(cluster := builder, ClusterPosteriorBuilder):
            focus, *start = recall("start", lambda: find_cluster(cluster, course.progress))
            builder = cluster.focused(focus).pinned(start[0])
        elif plan.mesh:
            start = recall("start", lambda: search.find_start(builder, course.deadline, course.progress))
        found = recall("map", lambda: search.settle(builder, start, course.deadline, course.progress))
    with course("response", "Integrating the response"):
        solution = _built_at(Reference(*found[:3]), found[3:], builder)
        builder, posterior, peak = solution[:3]
        check_posterior(builder.problem, builder.star_by_star(posterior), found[3])
        warn_of_idle_parameters(builder.problem, posterior, posterior.state(peak))
    return solution


def find_joint_peak(builder: JointBuilder, pooled: Solution, course: Course) -> Solution:
    """From the peak at which the same stars have one history."""
    theta, _, z = pooled.posterior.parts(pooled.peak)
    with course("optimize", "Fitting the regions together"):
        start = builder.start_from(theta, z)
        found = course.checkpoint.recall(
            "joint", lambda: search.settle(builder, start, course.deadline, course.progress)
        )
        return _built_at(Reference(*found[:3]), found[3:], builder)


def draw(solution: Solution, sampler: Sampler, course: Course, name: str = "leg") -> Solution:
    """With the draws of chains that start about its peak. The checkpoint keeps them under `name`."""
    builder, posterior, peak = solution[:3]
    with course("sample", "Warming up"):
        how = builder.problem.spec.seed, builder.workers, course.checkpoint, course.progress, course.deadline, name
        return solution._replace(sampled=sample(posterior, sampler, peak, *how))


def _examined(solution: Solution, sampler: Sampler, course: Course) -> tuple[Solution, Audit | None]:
    """With the highest peak near its chains; and the audit of its models, if those hold only near a reference."""
    builder, posterior, peak, reference, sampled, _ = solution
    if sampled is None or sampler.approximate or sampled.out_of_time:
        return solution, None
    with course("audit", "Auditing the models"):
        peak = search.highest(posterior, peak, list(sampled.positions[:, -1]), course.deadline)
        states = list(map(posterior.state, sampled.spread_out(audit.DRAWS)))
        return solution._replace(peak=peak), Audit.of(builder, posterior, states) if reference else None


def _built_among_draws(solution: Solution) -> Solution:
    builder, posterior, peak, reference, sampled, _ = solution
    assert sampled and reference
    middle = np.mean([posterior.state(position).theta for position in sampled.spread_out(100)], axis=0)
    return _built_at(reference._replace(theta=middle), posterior.parts(peak), builder)


def audited(solution: Solution, sampler: Sampler, course: Course) -> Solution:
    """With the verdict on its models where the chains went. If they fail, they are built there, and sampled again."""
    solution, found = _examined(solution, sampler, course)
    if found is None:
        return solution
    if not found.passed and found.against((moved := _built_among_draws(solution)).posterior).passed:
        moved, second = _examined(draw(moved, sampler, course, "repair"), sampler, course)
        if second:
            return moved._replace(audit=second.verdict(moved.builder.problem, True))
    return solution._replace(audit=found.verdict(solution.builder.problem, False))
