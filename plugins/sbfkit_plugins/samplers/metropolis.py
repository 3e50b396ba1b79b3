"""Metropolis-Hastings without gradients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sbfkit.plugin import (
    CellLatent,
    FloatArray,
    Posterior,
    Run,
    Sampler,
    Surrogate,
    Transition,
    compiled,
    surrogate_density,
)
from sbfkit_plugins.samplers.delayed import Delayed, Proposal, warm_up
from sbfkit_plugins.samplers.exchange import Exchanges
from sbfkit_plugins.samplers.metric import Metric, shrink


@compiled
def _walk(
    model: Any, metric: Metric, start: FloatArray, moves: FloatArray, bars: FloatArray
) -> tuple[FloatArray, float, int]:
    """A random walk on the surrogate, which takes each move whose gain in log density passes its bar, ln(uniform)."""
    position, move, nothing, accepted = start.copy(), np.empty(start.size), np.empty(0), 0
    first = log_density = surrogate_density(model, position, nothing)
    for k in range(bars.size):
        shrink(metric, moves[k], move)
        new = surrogate_density(model, position + move, nothing)
        if np.isnan(new):
            break
        if new - log_density > bars[k]:
            position, log_density, accepted = position + move, new, accepted + 1
    return position, log_density - first, accepted


@dataclass(frozen=True, kw_only=True)
class _Walks(Delayed):
    metric: Metric

    @property
    def target(self) -> float:
        return 0.27

    def propose(self, posterior: Posterior, position: FloatArray, step: float, rng: np.random.Generator) -> Proposal:
        count = min(100 + 10 * position.size, 1500)
        moves = rng.standard_normal((count, position.size)) * (step * np.exp(rng.uniform(-1, 0.5, (count, 1))))
        end, gain, accepted = self.surrogate.call(
            posterior, _walk, self.metric, position, moves, -rng.exponential(size=count)
        )
        return Proposal(end, gain, accepted / count)


class Metropolis(Sampler):
    """Under `lomax` or `flat`, exchanges of detections between cells. Under other priors, a random walk."""

    kind: Literal["metropolis"] = "metropolis"

    def warm_up(
        self, posterior: Posterior, start: FloatArray, run: Run, rng: np.random.Generator
    ) -> tuple[Transition, Sequence[FloatArray]]:
        prior = posterior.prior

        def build(surrogate: Surrogate, recent: FloatArray, previous: Delayed | None) -> Delayed:
            draws = recent.reshape(-1, start.size)
            if not isinstance(prior, CellLatent):
                step = previous.step if previous else 1 / np.sqrt(start.size)
                return _Walks(surrogate, step, metric=Metric.of(posterior, surrogate, draws, rng))
            heads = draws[:, : -prior.size]
            # The spread of each parameter within a chain, once there is one to measure.
            spread = recent[..., : -prior.size].std(axis=1).mean(axis=0) + (0.02 if len(heads) == 1 else 1e-4)
            root = np.diag([*spread, posterior.counted**-0.5])
            rows = surrogate.at(posterior, posterior.state(draws[-1]).theta)[1].T.astype(float)
            derivatives = rows[1 : 1 + posterior.weighted] / np.maximum(rows[0], 1e-12)
            return Exchanges(
                surrogate, previous.step if previous else 1.0, prior=prior, root=root, derivatives=derivatives
            )

        if isinstance(prior, CellLatent):
            # No exchange is ever large beside a pair's detections, so the cells that the MAP emptied need some.
            state = posterior.state(start)
            start = posterior.position(state.theta, state.ratios, prior.latent(state.born + 0.3))
        return warm_up(build, self.chains, posterior, start, run, rng)
