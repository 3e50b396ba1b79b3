"""The ensemble sampler of emcee, on the exact posterior."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveInt

from sbfkit.plugin import FloatArray, InputError, Leg, Posterior, Run, Sampler, Surrogate, Target, Transition
from sbfkit_plugins.samplers.metric import Metric, shrink
from sbfkit_plugins.samplers.starts import starts

MAX_DIMENSIONS = 40
MESH_LEG = 50


def _advance(posterior: Target, walkers: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
    import emcee

    moves = [(emcee.moves.DEMove(), 0.7), (emcee.moves.StretchMove(), 0.3)]
    sampler = emcee.EnsembleSampler(*walkers.shape, posterior.log_density, moves=moves)
    seeded = np.random.RandomState(rng.integers(2**32)).get_state()
    end = sampler.run_mcmc(emcee.State(walkers, random_state=seeded), draws, skip_initial_state_check=True)
    # Walkers are not independent, so a whole ensemble counts as one chain, and gives one walker a step.
    chain = sampler.get_chain()[np.arange(draws), rng.integers(len(walkers), size=draws)]
    return Leg(chain, end.coords, np.array([sampler.acceptance_fraction.mean()]))


class Emcee(Sampler):
    """For priors with few parameters, such as `parametric`. Each chain is an ensemble of its own."""

    kind: Literal["emcee"] = "emcee"
    chains: int = Field(2, ge=2, le=256, description="Number of ensembles.")
    warm_up_steps: PositiveInt = Field(400, description="Steps of each ensemble that are thrown away.")

    references: ClassVar[tuple[str, ...]] = ("Foreman-Mackey et al. 2013, PASP, 125, 306",)

    def check(self, size: int) -> None:
        if size > MAX_DIMENSIONS:
            raise InputError(
                f"this posterior has {size} dimensions, and emcee cannot explore more than {MAX_DIMENSIONS}. "
                'Use kind = "hamiltonian", or the prior kind = "parametric"'
            )

    def warm_up(
        self, posterior: Posterior, start: FloatArray, run: Run, rng: np.random.Generator
    ) -> tuple[Transition, Sequence[FloatArray]]:
        surrogate = Surrogate(posterior, [start], rng)
        metric = Metric.of(posterior, surrogate, start[None], rng)
        ensembles = 0.3 * rng.standard_normal((self.chains, 2 * start.size + 8, start.size))
        for walker in ensembles.reshape(-1, start.size):
            shrink(metric, walker.copy(), walker)
        ends = list(np.array(starts(posterior, surrogate, start, self.chains, rng))[:, None] + ensembles)
        # A mesh costs far more than a small response, so its warm-up is cut into legs, each with a checkpoint.
        leg_steps = MESH_LEG if posterior.direct else self.warm_up_steps
        for done in range(0, self.warm_up_steps, leg_steps):
            ends = [leg.end for leg in run(_advance, ends, min(leg_steps, self.warm_up_steps - done))]
        return _advance, ends
