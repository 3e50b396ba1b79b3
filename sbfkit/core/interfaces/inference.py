"""Optimizers and samplers. They see a log density, and never magnitudes."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import Component

if TYPE_CHECKING:
    from sbfkit.engine.inference.posterior import Posterior

MAX_RHAT, MIN_ESS = 1.05, 200
"""Chains have converged when every quantity that is watched meets both."""


class Target(Protocol):
    """All that an optimizer or a sampler needs of the `Posterior` that it is given.

    A position is `size` real numbers, any of which is allowed. The prior spreads each over about one unit.
    """

    @property
    def size(self) -> int: ...

    @property
    def limits(self) -> FloatArray:
        """Shape (2, parameter). Each of a position's first numbers is the logit of a place between such limits."""

    def log_density(self, position: FloatArray) -> float:
        """Up to a constant."""

    def evaluate(self, position: FloatArray) -> tuple[float, FloatArray]:
        """`log_density` and its gradient. Where either overflows, −inf and zeros."""

    def curvature(self, position: FloatArray) -> FloatArray:
        """A positive definite matrix close to minus the second derivative. It costs a likelihood for each number."""

    def first_guess(self, theta: FloatArray) -> FloatArray:
        """A position from which to climb, for the `theta` that an optimizer is given."""


class Optimizer(Component):
    """Finds the maximum of the posterior."""

    @abstractmethod
    def maximize(self, posterior: Posterior, theta: FloatArray, rng: np.random.Generator) -> FloatArray:
        """The position of the maximum. The search starts with the parameters at `theta`."""

    def profile(self, posterior: Posterior, theta: FloatArray, rng: np.random.Generator) -> float:
        """Roughly the highest log likelihood plus θ's log prior, by which the core centres a lattice."""
        state = posterior.state(self.maximize(posterior, theta, rng))
        return posterior.log_likelihood(state) + posterior.parameters.log_prior(theta)


class Leg(NamedTuple):
    """A stretch of one chain."""

    draws: FloatArray
    """Positions, of shape (draw, size)."""
    end: FloatArray
    """Whatever the chain needs in order to go on. Usually its last position."""
    statistics: FloatArray
    """The share of proposals that were accepted, then anything else that the sampler tunes by."""


Transition: TypeAlias = Callable[["Posterior", FloatArray, int, np.random.Generator], Leg]
"""transition(posterior, end, draws, rng) moves a chain on. It must pickle, and depend on nothing else."""

Run: TypeAlias = Callable[[Transition, Sequence[FloatArray], int], list[Leg]]
"""run(transition, ends, draws) moves every chain on, in parallel, and keeps a checkpoint."""


class Sampler(Component):
    """Draws from the posterior. sbfkit runs the chains until they converge."""

    chains: int = Field(4, ge=2, le=256, description="Number of chains.")
    max_draws: int = Field(4000, ge=8, description="Draws in each chain after which the run gives up.")
    min_ess: float = Field(MIN_ESS, ge=MIN_ESS, description="The bulk effective sample size to reach.")
    max_minutes: PositiveFloat | None = Field(
        None, description="The fit ends about this long after its start, with the draws that it has by then."
    )

    approximate: ClassVar[bool] = False
    """True if the draws are from an approximation to the posterior. The result is then labelled so."""

    gives_draws: ClassVar[bool] = True
    """False if `warm_up` always stops at the MAP."""

    tallies: ClassVar[tuple[str, ...]] = ()
    """Names for the last of a leg's `statistics`, which count such things as divergences. A result has their sums."""

    def for_posterior(self, direct: bool) -> Sampler:
        """The sampler that does the work, given whether the posterior will be `Posterior.direct`. By default itself."""
        return self

    def judge(self, tallies: Mapping[str, int], draws: int) -> None:
        """Warn if these sums of the `tallies`, over so many draws, put the result in doubt."""

    def check(self, size: int) -> None:
        """Raise `InputError`, before any work, if a posterior of this many dimensions cannot be sampled."""

    @abstractmethod
    def warm_up(
        self, posterior: Posterior, start: FloatArray, run: Run, rng: np.random.Generator
    ) -> tuple[Transition, Sequence[FloatArray]] | None:
        """From the position `start`, tune a transition, and give each chain's end. None stops at the MAP."""

    def retune(
        self,
        posterior: Posterior,
        transition: Transition,
        draws: FloatArray,
        ends: Sequence[FloatArray],
        run: Run,
        rng: np.random.Generator,
    ) -> tuple[Transition, Sequence[FloatArray]]:
        """A better transition, and the chains' new ends, given `draws` (chain, draw, size) that mix slowly.

        The core asks a few times at most, and keeps those draws. By default nothing changes.
        """
        return transition, ends
