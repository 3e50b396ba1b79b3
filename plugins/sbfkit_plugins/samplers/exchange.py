"""Moves that pass detections from one cell to a nearby one, for priors that treat each cell alone."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfkit.plugin import CellLatent, FloatArray, Posterior, State, compiled, score
from sbfkit_plugins.samplers.delayed import Delayed, Proposal

LOG_BORN = np.linspace(-12, 25, 1481)
"""Where the prior of a cell is tabulated, so that a prior in plain NumPy runs as fast as any."""
BATCHES = 6
SWEEPS = 8


@compiled
def _cell_prior(table: FloatArray, born: float) -> float:
    place = (math.log(born + 1e-300) - LOG_BORN[0]) / (LOG_BORN[1] - LOG_BORN[0])
    place = min(max(place, 0.0), table.size - 1.001)
    low = int(place)
    return float(table[low] + (place - low) * (table[low + 1] - table[low]))


@compiled
def _log_density(
    tables: Any, columns: FloatArray, prior: FloatArray, state: tuple[FloatArray, ...], features: FloatArray
) -> float:
    """The surrogate's log likelihood plus the cells' log priors. Leaves features = born @ columns."""
    theta, ratios, born = state
    features[:], value = 0, 0.0
    for cell in range(born.size):
        value += _cell_prior(prior, born[cell])
        for row in range(features.size):
            features[row] += columns[cell, row] * born[cell]
    return value + score(tables, features, theta, ratios, np.empty(features.size))


@compiled
def _exchange(
    tables: Any,
    columns: FloatArray,
    prior: FloatArray,
    state: tuple[FloatArray, ...],
    fehs: int,
    numbers: FloatArray,
) -> float:
    """One move for each row of uniform `numbers`, made on `born` in place. Returns the gain in log density."""
    theta, ratios, born = state
    features, trial, work = np.empty(columns.shape[1]), np.empty(columns.shape[1]), np.empty(columns.shape[1])
    _log_density(tables, columns, prior, state, features)
    log_density, gain = score(tables, features, theta, ratios, work), 0.0
    for n in range(len(numbers)):
        # Cells of neighbouring ages look most alike. A fifth of the moves change the metallicity too.
        one, sideways = int(numbers[n, 0] * born.size), (numbers[n, 1] < 0.1) - (numbers[n, 1] > 0.9) * 1
        older = (1 + int(5 * numbers[n, 2] ** 3) - abs(sideways)) * (1 if numbers[n, 3] < 0.5 else -1)
        other = one + older * fehs + sideways
        if not (0 <= one % fehs + sideways < fehs and 0 <= other < born.size):
            continue
        seen, other_seen = max(float(columns[one, 0]), 1e-12), max(float(columns[other, 0]), 1e-12)
        # The pair's detections do not change, so a step in proportion to them is symmetric.
        pair = born[one] * seen + born[other] * other_seen
        passed = (2 * numbers[n, 4] - 1) * min(pair, 3 * math.sqrt(pair)) * (1.0 if numbers[n, 5] < 0.7 else 0.3)
        less, more = passed / seen, passed / other_seen
        if less >= born[one] or -more >= born[other]:
            continue
        for row in range(trial.size):
            trial[row] = features[row] - less * columns[one, row] + more * columns[other, row]
        new = score(tables, trial, theta, ratios, work)
        change = new - log_density + _cell_prior(prior, born[one] - less) - _cell_prior(prior, born[one])
        change += _cell_prior(prior, born[other] + more) - _cell_prior(prior, born[other])
        if change > math.log(numbers[n, 6]):
            born[one], born[other], log_density, gain = born[one] - less, born[other] + more, new, gain + change
            for row in range(trial.size):
                features[row] = trial[row]
    return gain


@dataclass(frozen=True, kw_only=True)
class Exchanges(Delayed):
    """Batches of exchanges, mixed at random with steps in the parameters, the ratios and the total."""

    prior: CellLatent
    root: FloatArray
    """Of the covariance of those steps."""
    derivatives: FloatArray
    """Of the log of each cell's detected share, in each parameter of the IMF and the binaries."""

    @property
    def target(self) -> float:
        return 0.35

    def propose(self, posterior: Posterior, position: FloatArray, step: float, rng: np.random.Generator) -> Proposal:
        table, state = self.prior.cell_log_density(np.exp(LOG_BORN)), posterior.state(position)
        head, z = position[: -self.prior.size], position[-self.prior.size :]
        here = self.surrogate.at(posterior, state.theta)
        fitted, gain, chances = state.theta.size, 0.0, []

        def log_density(state: State, head: FloatArray, at: tuple[Any, FloatArray]) -> float:
            parts = state.theta, state.ratios, state.born
            cells = _log_density(*at, table, parts, np.empty(at[1].shape[1]))
            return cells + posterior.log_prior(np.concatenate([head, z]))

        for exchanging in rng.random(2 * BATCHES) < 0.5:
            if exchanging:
                numbers, parts = (
                    rng.random((SWEEPS * state.born.size, 7)),
                    (state.theta, state.ratios, state.born),
                )
                gain += _exchange(*here, table, parts, posterior.shape[1], numbers)
                continue
            move = step * self.root @ rng.standard_normal(len(self.root))
            moved = head + move[:-1]
            theta = posterior.parameters.constrain(moved[:fitted])
            # Each cell keeps its detections as the IMF changes, which frees the slope from the births.
            growth = move[-1] - (theta - state.theta)[: posterior.weighted] @ self.derivatives
            trial = State(theta, np.exp(moved[fitted:]), state.born * np.exp(growth))
            ahead = self.surrogate.at(posterior, theta) if posterior.direct or posterior.lattice.inverse.size else here
            change = log_density(trial, moved, ahead) - log_density(state, head, here)
            chances.append(math.exp(min(change + growth.sum(), 0)))
            if rng.random() < chances[-1]:
                state, head, here, gain = trial, moved, ahead, gain + change
        end = np.concatenate([head, self.prior.latent(state.born)])
        gain += self._log_stretch(end) - self._log_stretch(position)
        return Proposal(end, gain, float(np.mean(chances or [self.target])))

    def _log_stretch(self, position: FloatArray) -> float:
        """The log Jacobian by which a density of `born` becomes one of z."""
        z = position[-self.prior.size :]
        return self.prior.log_density(z) - float(self.prior.cell_log_density(self.prior.born(z)).sum())
