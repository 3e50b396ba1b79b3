"""Metropolis-Hastings with proposals that follow the gradient."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from sbfkit.plugin import (
    FloatArray,
    Posterior,
    Run,
    Sampler,
    Surrogate,
    Transition,
    compiled,
    surrogate_density,
    warn,
)
from sbfkit_plugins.samplers import langevin
from sbfkit_plugins.samplers.adjusted import Adjusted
from sbfkit_plugins.samplers.delayed import Delayed, Proposal, warm_up
from sbfkit_plugins.samplers.dynamics import DIVERGENCE
from sbfkit_plugins.samplers.metric import Metric, shrink

MAX_STEPS = 400
MAX_RUNS = 6
RETUNING_DRAWS, RETUNED_EFFORT = 12, 3
"""Chains that mix slowly spend this many times longer in trajectories than in the exact step."""
BYTES_PER_STEP = 450e3
"""The exact step reads about this much of a response in the time of one leapfrog step."""
MOST_DIVERGENT = 0.1
"""Divergences for each draw."""


@compiled
def _trajectory(
    model: Any, metric: Metric, start: FloatArray, momentum: FloatArray, step: float, steps: int
) -> tuple[FloatArray, float, float]:
    """Leapfrog in whitened coordinates. Returns the end, its gain in log density, and its loss of energy."""
    position, momentum = start.copy(), momentum.copy()
    gradient, force, velocity = np.empty(start.size), np.empty(start.size), np.empty(start.size)
    first = log_density = surrogate_density(model, position, gradient)
    energy = lowest = highest = initial = momentum @ momentum / 2 - log_density
    shrink(metric, gradient, force)
    for _ in range(steps):
        # The range of the energy is the same backwards, so giving up keeps the move reversible.
        if not (math.isfinite(log_density) and highest - lowest < DIVERGENCE):
            break
        for k in range(start.size):
            momentum[k] += step / 2 * force[k]
        shrink(metric, momentum, velocity)
        for k in range(start.size):
            position[k] += step * velocity[k]
        log_density = surrogate_density(model, position, gradient)
        shrink(metric, gradient, force)
        for k in range(start.size):
            momentum[k] += step / 2 * force[k]
        energy = momentum @ momentum / 2 - log_density
        lowest, highest = min(lowest, energy), max(highest, energy)
    if not (math.isfinite(energy) and highest - lowest < DIVERGENCE):
        return start, 0.0, -math.inf
    return position, log_density - first, float(initial - energy)


@dataclass(frozen=True, kw_only=True)
class _Trajectories(Delayed):
    metric: Metric
    duration: float
    runs: int = 1
    """Trajectories for each exact step."""

    @property
    def target(self) -> float:
        return 0.75

    def propose(self, posterior: Posterior, position: FloatArray, step: float, rng: np.random.Generator) -> Proposal:
        gained, chances, divergences = 0.0, 0.0, 0
        for _ in range(self.runs):
            # Some short steps get a chain out of narrow places, and varied lengths prevent resonance.
            size = step * math.exp(rng.uniform(-0.6, 0.2) - 1.5 * (rng.random() < 0.05))
            steps = math.ceil(min(self.duration / step, MAX_STEPS) * rng.uniform(0.5, 1.5))
            momentum = rng.standard_normal(position.size)
            end, gain, log_chance = self.surrogate.call(
                posterior, _trajectory, self.metric, position, momentum, size, steps
            )
            chances, divergences = chances + math.exp(min(log_chance, 0)), divergences + (log_chance == -math.inf)
            if log_chance > -rng.exponential():
                position, gained = end, gained + gain
        return Proposal(position, gained, chances / self.runs, divergences / self.runs)


def _first_step(
    posterior: Posterior, surrogate: Surrogate, metric: Metric, draws: FloatArray, rng: np.random.Generator
) -> float:
    """The longest step, of a ladder, at which short trajectories from the draws are mostly accepted."""
    starts = draws[np.linspace(0, len(draws) - 1, 10).astype(int)]
    for step in 0.5 ** np.arange(1, 12):
        losses = [
            surrogate.call(posterior, _trajectory, metric, start, rng.standard_normal(start.size), step, 12)[2]
            for start in starts
        ]
        if np.exp(np.minimum(losses, 0)).mean() > 0.8:
            break
    return float(step)


def _exact_cost(posterior: Posterior) -> float:
    """Roughly, in leapfrog steps. A third of such a step grows with the responses that are blended."""
    blended: int = 3 ** len(posterior.lattice.inverse)
    return sum(term.model.nbytes for term in posterior.terms) / (BYTES_PER_STEP * (2 + blended) / 3)


def _shaped(
    posterior: Posterior,
    surrogate: Surrogate,
    recent: FloatArray,
    step: float | None,
    rng: np.random.Generator,
    effort: int = 1,
) -> _Trajectories:
    """Trajectories that suit the `recent` draws. Without a `step`, one is searched for."""
    draws = recent.reshape(-1, recent.shape[-1])
    metric = Metric.of(posterior, surrogate, draws, rng)
    step = step or _first_step(posterior, surrogate, metric, draws, rng)
    if len(draws) == 1:
        return _Trajectories(surrogate, step, metric=metric, duration=6.0)
    # Long enough to cross the posterior where it is widest, in the metric's units.
    white = metric.whiten(draws - draws.mean(axis=0))
    duration = max(2 * np.linalg.norm(white, 2) / math.sqrt(len(draws)), 2.0)
    runs = min(_exact_cost(posterior) / min(duration / step, MAX_STEPS), MAX_RUNS)
    return _Trajectories(surrogate, step, metric=metric, duration=duration, runs=effort * math.ceil(runs))


class Hamiltonian(Sampler):
    """Hamiltonian trajectories, each accepted on the exact posterior."""

    kind: Literal["hamiltonian"] = "hamiltonian"

    tallies: ClassVar[tuple[str, ...]] = ("divergences",)

    references: ClassVar[tuple[str, ...]] = (
        "Duane et al. 1987, Phys. Lett. B, 195, 216",
        "Christen & Fox 2005, J. Comput. Graph. Stat., 14, 795",
    )

    def warm_up(
        self, posterior: Posterior, start: FloatArray, run: Run, rng: np.random.Generator
    ) -> tuple[Transition, Sequence[FloatArray]]:
        if posterior.direct:
            chain, ends = langevin.warm_up(posterior, start, self.chains, run, rng)
            return Adjusted(chain.dynamics, chain.step).tuned([np.split(end, 2)[0] for end in ends], run)

        def build(surrogate: Surrogate, recent: FloatArray, previous: Delayed | None) -> Delayed:
            # The last leg's step suits this one only once the metric has settled.
            return _shaped(posterior, surrogate, recent, previous.step if previous and previous.exact else None, rng)

        return warm_up(build, self.chains, posterior, start, run, rng)

    def retune(
        self,
        posterior: Posterior,
        transition: Transition,
        draws: FloatArray,
        ends: Sequence[FloatArray],
        run: Run,
        rng: np.random.Generator,
    ) -> tuple[Transition, Sequence[FloatArray]]:
        if isinstance(transition, Adjusted):
            return replace(transition, length=1.6 * transition.length).tuned(ends, run)
        assert isinstance(transition, _Trajectories)
        surrogate = Surrogate(posterior, list(draws.reshape(-1, posterior.size)), rng)
        fresh = _shaped(posterior, surrogate, draws, transition.step, rng, RETUNED_EFFORT)
        legs = run(replace(fresh, tuning=True), ends, RETUNING_DRAWS)
        return fresh.tuned(legs), [leg.end for leg in legs]

    def judge(self, tallies: Mapping[str, int], draws: int) -> None:
        if (share := tallies["divergences"] / draws) > MOST_DIVERGENT:
            warn(
                f"{share:.0%} of the trajectories diverged, so the chains may have missed a narrow part of the "
                "posterior. Compare with another seed, or fit fewer parameters."
            )
