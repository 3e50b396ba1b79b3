"""What `check` and `fit` both do once the files are read, before any long work."""

from sbfkit.core.component import remedy
from sbfkit.core.errors import located
from sbfkit.core.interfaces.inference import Sampler
from sbfkit.engine.inference.anchoring import check_varied
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.memory import check_memory
from sbfkit.engine.likelihood.plan import Plan
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers

MOST_NUMBERS = 100
"""Of a prior whose chains on a mesh can be expected to converge."""


def prepare(problem: Problem, workers: Workers) -> tuple[PosteriorBuilder, Sampler]:
    """What builds the posterior, and the sampler that suits it. Raises `InputError`."""
    check_memory(problem)
    check_varied(problem)
    builder = (ClusterPosteriorBuilder if problem.cluster else PosteriorBuilder)(problem, workers)
    sampler = problem.spec.sampler.for_posterior(Plan.of(problem).direct)
    with located("sampler"):
        sampler.check(builder.size)
    return builder, sampler


def too_slow(builder: PosteriorBuilder, sampler: Sampler) -> str | None:
    """A warning, if the chains are unlikely to converge."""
    problem, numbers = builder.problem, builder.prior.size
    chains = sampler.gives_draws and not sampler.approximate
    cause = "systematics" if problem.distortion else "regions" * (problem.regions > 1)
    if not (chains and cause and numbers > MOST_NUMBERS and not problem.spec.prior.mixes_quickly):
        return None
    return (
        f'With {cause}, the chains can take hours to converge under the prior "{problem.spec.prior.kind}", which '
        f"has {numbers:,} numbers. Use {remedy('slow chains')}, or set sampler.max_minutes and expect no convergence."
    )
