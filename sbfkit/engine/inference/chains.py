"""Runs a sampler's chains, leg by leg, until they converge."""

import contextlib
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.errors import warn
from sbfkit.core.interfaces.inference import Leg, Sampler
from sbfkit.core.progress import Progress, quiet
from sbfkit.engine.inference.convergence import Diagnostics
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.running import Log, Runner
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.runtime.stopping import OutOfTime, until
from sbfkit.engine.runtime.workers import Workers, idle_workers

FIRST_LEG = 100
LONGEST_LEG = 250
MESH_LEG, LEG_BYTES = 25, 2e10
"""A costly posterior gets shorter legs, so that each takes under a minute or so. Legs do not follow the clock,
because the draws would then depend on it."""
SLOW = 0.06
"""Below this ESS for each draw, the sampler is tuned again: the chains have found what the warm-up did not."""
MOST_RETUNINGS = 3


@dataclass(frozen=True)
class Draws:
    """Every array starts with the axes (chain, draw)."""

    parameters: dict[str, FloatArray]
    """Everything that is fitted, besides `born`, by name."""
    born: FloatArray
    """Shape (chain, draw, age, feh)."""
    coefficients: frozenset[str] = frozenset()
    """Those of the parameters that mean nothing one by one, and are neither watched nor saved."""
    entries: FloatArray | None = None
    """Shape (chain, draw, entry): the births of the cohorts, unless those are just the grid's cells."""

    @property
    def reported(self) -> dict[str, FloatArray]:
        return {name: draws for name, draws in self.parameters.items() if name not in self.coefficients}

    @classmethod
    def at(
        cls,
        posterior: Posterior,
        positions: FloatArray,
        rng: np.random.Generator | None = None,
        expected: FloatArray | None = None,
    ) -> "Draws":
        """From positions of shape (chain, draw, size). `expected` is as in `Posterior.scaled`, for each."""
        values: list[dict[str, float]] = []
        entries = []
        born = np.empty((*positions.shape[:2], *posterior.shape), np.float32)

        streams = rng.spawn(len(positions)) if rng else [None] * len(positions)
        known = np.full(positions.shape[:2], None) if expected is None else expected

        def scaled(chain: int) -> list[State]:
            pairs = zip(positions[chain], known[chain], strict=True)
            return [posterior.scaled(posterior.state(position), streams[chain], stars) for position, stars in pairs]

        states = idle_workers().here(scaled, range(len(positions)))
        for index in np.ndindex(*positions.shape[:2]):
            state = states[index[0]][index[1]]
            born[index] = posterior.on_grid(state)
            entries += [state.born] if posterior.burst else []
            named = dict(zip(posterior.parameters.names, state.theta, strict=True))
            for term in posterior.terms:
                named |= dict(zip(term.share_names, term.shares(state.ratios), strict=True))
            latent = posterior.prior.parameters(posterior.split(positions[index])[2])
            values.append(named | {f"prior_{name}": value for name, value in latent.items()})
        parameters = {name: np.reshape([row[name] for row in values], born.shape[:2]) for name in values[0]}
        coefficients = frozenset(posterior.parameters.coefficient_names)
        return cls(parameters, born, coefficients, np.reshape(entries, (*born.shape[:2], -1)) if entries else None)

    def pick(self, index: int) -> tuple[FloatArray, dict[str, float]]:
        """The births, as in a `State`, and the parameters of one draw, counted through the chains."""
        every = self.born if self.entries is None else self.entries
        born = every[np.unravel_index(index, every.shape[:2])].ravel().astype(float)
        return born, {name: float(draws.flat[index]) for name, draws in self.parameters.items()}

    def spread_out(self, count: int) -> IntArray:
        """So many indices for `pick`, evenly through the chains. They repeat if there are fewer draws."""
        return np.linspace(0, math.prod(self.born.shape[:2]) - 1, count).astype(int)

    def states(self, posterior: Posterior, count: int) -> list[State]:
        """At most so many of the draws, spread through the chains."""
        states = []
        for index in np.unique(self.spread_out(count)):
            born, named = self.pick(index)
            ratios = [term.ratios_of(np.array([named[name] for name in term.share_names])) for term in posterior.terms]
            states.append(State(posterior.parameters.vector(named), np.concatenate(ratios), born))
        return states

    def followed_by(self, later: "Draws") -> "Draws":
        parameters = {name: np.hstack([early, later.parameters[name]]) for name, early in self.parameters.items()}
        entries = None if self.entries is None or later.entries is None else np.hstack([self.entries, later.entries])
        return Draws(parameters, np.hstack([self.born, later.born]), self.coefficients, entries)


@dataclass(frozen=True)
class Sampled:
    draws: Draws
    diagnostics: Diagnostics
    acceptance: float
    positions: FloatArray
    """Shape (chain, draw, size)."""
    out_of_time: bool = False
    """Whether the time limit ended the run."""
    tallies: Mapping[str, int] = field(default_factory=dict)
    """What `Sampler.tallies` names, over all the draws."""

    def spread_out(self, count: int) -> FloatArray:
        """At most so many of the positions, evenly through the chains."""
        return self.positions.reshape(-1, self.positions.shape[2])[np.unique(self.draws.spread_out(count))]


def _leg_length(posterior: Posterior, sampler: Sampler, length: int, share: float) -> int:
    """After `length` draws in each chain, which have given this share of the ESS that is needed."""
    needed = length * (1 / max(share, 0.1) - 1) if length else FIRST_LEG
    wanted = int(np.clip(needed, 50 + length // 10, max(LONGEST_LEG, length // 4)))
    affordable = max(int(LEG_BYTES / sum(term.model.nbytes for term in posterior.terms)), 10)
    if posterior.direct and not sampler.approximate:
        affordable = min(affordable, MESH_LEG)
    return min(wanted, affordable, sampler.max_draws - length)


def _warm_up_draws(run: Runner, rng: np.random.Generator) -> Sampled | None:
    """All that there is to show when the time runs out in the warm-up."""
    if not run.latest:
        warn("NOT CONVERGED at the limit of time, with no draws and so no intervals. Raise sampler.max_minutes.")
        return None
    positions = np.array([leg.draws for leg in run.latest])
    draws, acceptance = Draws.at(run.posterior, positions, rng), np.mean([leg.statistics[0] for leg in run.latest])
    return Sampled(draws, Diagnostics.of(draws.reported, draws.born), float(acceptance), positions, True)


def tallied(sampler: Sampler, legs: list[Leg]) -> tuple[float, dict[str, int]]:
    """The acceptance, and the tallies."""
    acceptance = np.average([leg.statistics[0] for leg in legs], weights=[len(leg.draws) for leg in legs])
    names = enumerate(sampler.tallies, -len(sampler.tallies))
    return float(acceptance), {name: round(sum(leg.statistics[k] for leg in legs)) for k, name in names}


def sample(
    posterior: Posterior,
    sampler: Sampler,
    start: FloatArray,
    seed: int,
    workers: Workers | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress = quiet,
    deadline: float = math.inf,
    name: str = "leg",
) -> Sampled | None:
    """Warm up from `start`, then draw until the chains converge or reach a cap. None if nothing is drawn.

    `deadline` is on the clock of `time.time`, and `name` is that of the legs in the checkpoint.
    """
    log, rng = Log(progress), np.random.default_rng((seed, 1))
    run = Runner(posterior, sampler.kind, seed, workers or Workers(), checkpoint or Checkpoint(), log, deadline, name)
    log.begin("Warming up")
    latest = None
    with contextlib.suppress(OutOfTime):
        with until(deadline):
            if (tuned := sampler.warm_up(posterior, start, run.tune, rng)) is None:
                return None
        (transition, ends), every, retuned = tuned, list[Leg](), list[int]()
        positions, share, began = np.zeros((len(ends), 0, posterior.size)), 0.0, time.monotonic()
        log.begin("Sampling", share)
        while True:
            legs = run.legs(transition, ends, _leg_length(posterior, sampler, positions.shape[1], share))
            ends, fresh = [leg.end for leg in legs], np.array([leg.draws for leg in legs])
            every, positions, draws = every + legs, np.hstack([positions, fresh]), Draws.at(posterior, fresh, rng)
            draws, length = latest.draws.followed_by(draws) if latest else draws, positions.shape[1]
            diagnostics, (acceptance, tallies) = Diagnostics.of(draws.reported, draws.born), tallied(sampler, every)
            finished = length >= sampler.max_draws or (length >= FIRST_LEG and diagnostics.converged(sampler.min_ess))
            latest = Sampled(draws, diagnostics, acceptance, positions, not finished, tallies)
            if finished:
                break
            share = min(diagnostics.min_ess / sampler.min_ess, 0.95)
            log.sampling(length, diagnostics, sampler.min_ess, time.monotonic() - began)
            slow = diagnostics.min_ess < SLOW * len(ends) * length
            if slow and len(retuned) < MOST_RETUNINGS and length >= max(FIRST_LEG, 3 * max(retuned, default=0)):
                with until(deadline):
                    transition, ends = sampler.retune(posterior, transition, positions, ends, run.tune, rng)
                retuned.append(length)
    return latest or _warm_up_draws(run, rng)
