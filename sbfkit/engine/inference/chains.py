"""Runs a sampler's chains, leg by leg, until they converge."""

import contextlib
import time
from dataclasses import dataclass

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.inference import MAX_RHAT, Sampler
from sbfkit.core.progress import Progress, quiet
from sbfkit.engine.inference.convergence import Diagnostics
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.running import Log, OutOfTime, Runner
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.runtime.workers import Workers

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
    coeval: FloatArray | None = None
    """Shape (chain, draw, entry): the births as a `Coeval` prior gives them."""

    @property
    def reported(self) -> dict[str, FloatArray]:
        return {name: draws for name, draws in self.parameters.items() if name not in self.coefficients}

    @classmethod
    def at(cls, posterior: Posterior, positions: FloatArray, rng: np.random.Generator | None = None) -> "Draws":
        """From positions of shape (chain, draw, size)."""
        values: list[dict[str, float]] = []
        coeval = []
        born = np.empty((*positions.shape[:2], *posterior.shape), np.float32)
        for index in np.ndindex(*positions.shape[:2]):
            state = posterior.scaled(posterior.state(positions[index]), rng)
            born[index] = posterior.on_grid(state)
            coeval += [state.born] if posterior.burst else []
            named = dict(zip(posterior.parameters.names, state.theta, strict=True))
            for term in posterior.terms:
                ratios = state.ratios[term.ratios]
                named |= dict(zip(term.share_names, ratios / (1 + ratios.sum()), strict=True))
            latent = posterior.prior.parameters(posterior.split(positions[index])[2])
            values.append(named | {f"prior_{name}": value for name, value in latent.items()})
        parameters = {name: np.reshape([row[name] for row in values], born.shape[:2]) for name in values[0]}
        coefficients = frozenset(posterior.parameters.coefficient_names)
        return cls(parameters, born, coefficients, np.reshape(coeval, (*born.shape[:2], -1)) if coeval else None)

    def pick(self, index: int) -> tuple[FloatArray, dict[str, float]]:
        """The births, as in a `State`, and the parameters of one draw, counted through the chains."""
        every = self.born if self.coeval is None else self.coeval
        born = every[np.unravel_index(index, every.shape[:2])].ravel().astype(float)
        return born, {name: float(draws.flat[index]) for name, draws in self.parameters.items()}

    def spread_out(self, count: int) -> IntArray:
        """So many indices for `pick`, evenly through the chains. They repeat if there are fewer draws."""
        return np.linspace(0, self.born[..., 0, 0].size - 1, count).astype(int)

    def last(self, count: int) -> "Draws":
        """Of each chain."""
        parameters = {name: draws[:, -count:] for name, draws in self.parameters.items()}
        coeval = None if self.coeval is None else self.coeval[:, -count:]
        return Draws(parameters, self.born[:, -count:], self.coefficients, coeval)

    def followed_by(self, later: "Draws") -> "Draws":
        parameters = {name: np.hstack([early, later.parameters[name]]) for name, early in self.parameters.items()}
        coeval = None if self.coeval is None or later.coeval is None else np.hstack([self.coeval, later.coeval])
        return Draws(parameters, np.hstack([self.born, later.born]), self.coefficients, coeval)


@dataclass(frozen=True)
class Sampled:
    draws: Draws
    diagnostics: Diagnostics
    acceptance: float
    out_of_time: bool = False
    """Whether the time limit ended the run."""


def _leg_length(posterior: Posterior, sampler: Sampler, length: int, share: float) -> int:
    """After `length` draws in each chain, which have given this share of the ESS that is needed."""
    needed = length * (1 / max(share, 0.1) - 1) if length else FIRST_LEG
    wanted = int(np.clip(needed, 50 + length // 10, max(LONGEST_LEG, length // 4)))
    affordable = max(int(LEG_BYTES / sum(term.model.nbytes for term in posterior.terms)), 10)
    if posterior.direct and not sampler.approximate:
        affordable = min(affordable, MESH_LEG)
    return min(wanted, affordable, sampler.max_draws - length)


def _warm_up_draws(run: Runner, rng: np.random.Generator) -> Sampled:
    """All that there is to show when the time runs out in the warm-up."""
    draws = Draws.at(run.posterior, np.array([leg.draws for leg in run.latest]), rng)
    acceptance = float(np.mean([leg.statistics[0] for leg in run.latest]))
    return Sampled(draws, Diagnostics.of(draws.reported, draws.born), acceptance, out_of_time=True)


def _settled(draws: Draws) -> tuple[Draws, Diagnostics]:
    """The draws to keep. If the chains have all moved on since their first half, and now agree, that was warm-up."""
    diagnostics, half = Diagnostics.of(draws.reported, draws.born), draws.born.shape[1] // 2
    if diagnostics.max_rhat > MAX_RHAT and half >= FIRST_LEG:
        later = draws.last(half)
        found = Diagnostics.of(later.reported, later.born)
        if found.max_rhat <= MAX_RHAT and found.min_ess > 2 * diagnostics.min_ess:
            return later, found
    return draws, diagnostics


def sample(
    posterior: Posterior,
    sampler: Sampler,
    start: FloatArray,
    seed: int,
    workers: Workers | None = None,
    checkpoint: Checkpoint | None = None,
    progress: Progress = quiet,
    seconds_spent: float = 0.0,
) -> Sampled | None:
    """Warm up from `start`, then draw until the chains converge or reach a cap. None if nothing is drawn.

    `seconds_spent` before this call count towards the sampler's `max_minutes`.
    """
    log, deadline = Log(progress), time.monotonic() - seconds_spent + 60 * (sampler.max_minutes or np.inf)
    run = Runner(posterior, sampler.kind, seed, workers or Workers(), checkpoint or Checkpoint(), log, deadline)
    rng = np.random.default_rng((seed, 1))
    log.begin("Warming up")
    try:
        if (tuned := sampler.warm_up(posterior, start, run.tune, rng)) is None:
            return None
    except OutOfTime:
        return _warm_up_draws(run, rng)
    transition, ends = tuned
    draws, length, accepted, share, began = None, 0, 0.0, 0.0, time.monotonic()
    positions, retuned = np.zeros((len(ends), 0, posterior.size)), list[int]()
    log.begin("Sampling", share)
    while True:
        count = _leg_length(posterior, sampler, length, share)
        legs = run.legs(transition, ends, count)
        ends, length = [leg.end for leg in legs], length + count
        accepted += count * float(np.mean([leg.statistics[0] for leg in legs]))
        positions = np.hstack([positions, [leg.draws for leg in legs]])
        fresh = Draws.at(posterior, positions[:, -count:], rng)
        draws, diagnostics = _settled(draws.followed_by(fresh) if draws else fresh)
        positions = positions[:, -draws.born.shape[1] :]
        finished = length >= sampler.max_draws or (length >= FIRST_LEG and diagnostics.converged(sampler.min_ess))
        if finished or run.overdue:
            return Sampled(draws, diagnostics, accepted / length, out_of_time=not finished)
        share = min(diagnostics.min_ess / sampler.min_ess, 0.95)
        log.sampling(length, diagnostics, sampler.min_ess, time.monotonic() - began)
        slow = diagnostics.min_ess < SLOW * len(ends) * positions.shape[1]
        if slow and len(retuned) < MOST_RETUNINGS and length >= max(FIRST_LEG, 3 * max(retuned, default=0)):
            with contextlib.suppress(OutOfTime):
                transition, ends = sampler.retune(posterior, transition, positions, ends, run.tune, rng)
            retuned.append(length)
