"""Moves chains on leg by leg, with a checkpoint after each, a line in the log now and then, and a time limit."""

import contextlib
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import PluginError
from sbfkit.core.interfaces.inference import Leg, Transition
from sbfkit.core.progress import Progress
from sbfkit.engine.inference.convergence import Diagnostics
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.runtime.checkpoint import Checkpoint
from sbfkit.engine.runtime.stopping import OutOfTime, until
from sbfkit.engine.runtime.workers import Workers

LOG_SECONDS = 50.0
FEWEST_DRAWS = 8


@dataclass
class Log:
    """Tells `progress` where the chains stand. The words change about once a minute, so a log file stays short."""

    progress: Progress
    text: str = ""
    since: float = field(default_factory=time.monotonic)

    def begin(self, stage: str, share: float | None = None) -> None:
        self.text, self.since = stage, time.monotonic()
        self.progress(stage, share)

    def update(self, text: str, share: float | None = None) -> None:
        if time.monotonic() - self.since >= LOG_SECONDS:
            self.text, self.since = text, time.monotonic()
        self.progress(self.text, share)

    def sampling(self, draws: int, found: Diagnostics, needed_ess: float, seconds: float) -> None:
        """After so many draws in each chain, which took this long."""
        share = min(found.min_ess / needed_ess, 0.95)
        left = seconds * (1 / max(share, 0.01) - 1) / 60
        self.update(
            f"Sampling: {draws:,} draws in each chain, R-hat {found.max_rhat:.2f}, "
            f"ESS {found.min_ess:.0f} of {needed_ess:.0f}, about {math.ceil(left)} min to go",
            share,
        )


def _advance(posterior: Posterior, job: tuple[Transition, FloatArray, int, Any, float]) -> Leg | None:
    """None if the time runs out."""
    transition, end, draws, seed, deadline = job
    with contextlib.suppress(OutOfTime), until(deadline):
        return transition(posterior, end, draws, np.random.default_rng(seed))
    return None


@dataclass
class Runner:
    """Each leg of each chain has its own seed, so a leg from a checkpoint is the one that would be run."""

    posterior: Posterior
    kind: str
    seed: int
    workers: Workers
    checkpoint: Checkpoint
    log: Log
    deadline: float
    """On the clock of `time.time`."""
    name: str = "leg"
    """Of its steps in the checkpoint."""
    count: int = 0
    tuning_draws: int = 0
    latest: list[Leg] = field(default_factory=list)
    """The last leg of the warm-up that had enough draws to show."""

    def legs(self, transition: Transition, ends: Sequence[FloatArray], draws: int) -> list[Leg]:
        """Raises `OutOfTime`."""
        self.count += 1

        def run() -> list[FloatArray]:
            if time.time() > self.deadline:
                raise OutOfTime
            seeds = [(self.seed, 2, self.count, chain) for chain in range(len(ends))]
            jobs = [(transition, end, draws, seed, self.deadline) for end, seed in zip(ends, seeds, strict=True)]
            if len(legs := [leg for leg in self.workers.map(_advance, self.posterior, jobs) if leg]) < len(jobs):
                raise OutOfTime
            for leg in legs:
                if leg.draws.shape != (draws, self.posterior.size) or not np.isfinite(leg.draws).all():
                    raise PluginError(f'the sampler "{self.kind}" must give {draws} finite positions in each leg')
            return [np.array(part) for part in zip(*legs, strict=True)]

        return [Leg(*parts) for parts in zip(*self.checkpoint.recall(f"{self.name}-{self.count}", run), strict=True)]

    def tune(self, transition: Transition, ends: Sequence[FloatArray], draws: int) -> list[Leg]:
        """The `Run` that a sampler is given."""
        legs = self.legs(transition, ends, draws)
        self.latest = legs if draws >= FEWEST_DRAWS else self.latest
        self.tuning_draws += draws
        self.log.update(f"Tuning the sampler: {self.tuning_draws:,} draws in each chain so far")
        return legs
