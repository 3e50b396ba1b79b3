"""What `hamiltonian` and `metropolis` share: propose on a surrogate, and accept on the exact posterior.

This is delayed acceptance (Christen & Fox 2005). After moves from x to y that are reversible for the surrogate s, y is
accepted with the chance min(1, p(y) s(x) / (p(x) s(y))), and the chain then has the exact posterior p.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sbfkit.plugin import FloatArray, Leg, Posterior, Run, Surrogate, Transition
from sbfkit_plugins.samplers.dynamics import tuned_step
from sbfkit_plugins.samplers.starts import starts

WARM_UP = (8, 12, 20, 30, 40)
"""Draws in each chain between rebuildings of the surrogate."""
LONGER_WARM_UP = (60, 80)
"""More of them, while the chains are still spreading along a degeneracy with the distance or the dust."""
UNCHECKED_LEGS = 3
"""The first surrogates are too rough for the exact step to accept much, so those legs go without it."""
UNCHECKED_REACH = 0.7
"""How many steps of the lattice such a leg may stray."""


class Proposal(NamedTuple):
    """A run of moves on the surrogate."""

    end: FloatArray
    gain: float
    """In the surrogate's log density."""
    accepted: float
    diverged: float = 0.0
    """Both are shares of its moves."""


@dataclass(frozen=True)
class Delayed(ABC):
    """A transition whose proposals are runs of moves that are reversible for the surrogate."""

    surrogate: Surrogate
    step: float
    exact: bool = True
    tuning: bool = False

    @property
    @abstractmethod
    def target(self) -> float:
        """The share of moves that `step` is tuned to accept."""

    @abstractmethod
    def propose(
        self, posterior: Posterior, position: FloatArray, step: float, rng: np.random.Generator
    ) -> Proposal: ...

    def __call__(self, posterior: Posterior, end: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
        position, step, accepted, divergences = end, self.step, 0, 0.0
        log_density = posterior.log_density(position) if self.exact else 0.0
        chain, steps = np.empty((draws, end.size)), np.empty(draws)
        for draw in range(draws):
            proposal, gain, share, diverged = self.propose(posterior, position, step, rng)
            divergences += diverged
            if not np.array_equal(proposal, position):
                new = posterior.log_density(proposal) if self.exact else gain
                if new - log_density - gain > -rng.exponential():
                    position, log_density, accepted = proposal, new * self.exact, accepted + 1
            if self.tuning:
                step *= np.exp((share - self.target) / (1 + draw) ** 0.4)
            chain[draw], steps[draw] = position, step
        return Leg(chain, position, np.array([accepted / draws, np.log(steps[draws // 2 :]).mean(), divergences]))

    def tuned(self, legs: Sequence[Leg]) -> Self:
        return replace(self, step=tuned_step(legs))


def _spreading(posterior: Posterior, recent: FloatArray) -> bool:
    """Whether the chains are far apart in the distance or the dust, for how much each one moves."""
    sliding = recent[..., posterior.weighted : len(posterior.parameters.reported)]
    parts = np.concatenate(np.array_split(sliding[:, sliding.shape[1] % 2 :], 2, axis=1))
    return bool((parts.mean(axis=1).var(axis=0) > 0.15 * parts.var(axis=1).mean(axis=0)).any())


def warm_up(
    build: Callable[[Surrogate, FloatArray, Delayed | None], Delayed],
    chains: int,
    posterior: Posterior,
    start: FloatArray,
    run: Run,
    rng: np.random.Generator,
) -> tuple[Transition, Sequence[FloatArray]]:
    """Alternate legs of the chains with rebuilding the surrogate from them. The last one is then frozen.

    build(surrogate, recent, previous) makes a transition from recent draws of shape (chain, draw, size).
    """
    surrogate, recent = Surrogate(posterior, [start], rng, UNCHECKED_REACH), np.array([[start]])
    ends = starts(posterior, surrogate, start, chains, rng)
    transition = None
    for index, draws in enumerate(WARM_UP + LONGER_WARM_UP):
        if index >= len(WARM_UP) and not _spreading(posterior, recent):
            break
        exact = index >= UNCHECKED_LEGS
        if index or any(end is not start for end in ends):
            places = list(recent.reshape(-1, start.size)) if index else ends
            surrogate = Surrogate(posterior, places, rng, np.inf if exact else UNCHECKED_REACH)
        transition = replace(build(surrogate, recent, transition), exact=exact)
        legs = run(replace(transition, tuning=True), ends, draws)
        transition, ends = transition.tuned(legs), [leg.end for leg in legs]
        fresh = np.array([leg.draws for leg in legs])
        recent = np.hstack([recent[:, -draws // 2 :], fresh]) if index > 1 else fresh[:, draws // 2 :]
    assert transition
    return transition, ends
