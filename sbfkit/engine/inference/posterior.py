"""The posterior: the product of the observations' likelihoods and the prior.

This is the Poisson point process of Gennaro et al. 2015 (ApJ, 808, 45). An observation's likelihood is split into
the shape of its catalog and its number of stars N. With n = born · detected, and ρ each contaminant's detections
relative to the population's:

    shape = Σ_stars log(born · kernel / n + ρ · density) − N log(1 + Σρ)
    count = N log(expected) − expected,   expected = area × n × (1 + Σρ)

An observation of unknown area has no count. A scale-free prior's total is integrated out of the counts.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.prior import Latent
from sbfkit.engine.inference.curvature import curvature
from sbfkit.engine.likelihood.matrix.lattice import Lattice
from sbfkit.engine.likelihood.prediction import FIRST_RATIO, Blended, MassWeights, Prediction, State, Term
from sbfkit.engine.parameters.theta import Parameters
from sbfkit.engine.runtime.stopping import go_on
from sbfkit.engine.stars.cluster import ClusterCohort
from sbfkit.engine.stars.cohorts import Cohorts

NO_STARS = 0.5
"""Where no star is found, a log-uniform total would be zero. It has the Jeffreys prior there, as if for this many."""


class Block(NamedTuple):
    """The terms that count one set of births, and the numbers of a position on which they depend."""

    terms: slice
    coordinates: IntArray


@dataclass(frozen=True)
class Posterior:
    """A position is the unconstrained θ, then the log of each ratio, then the prior's z."""

    terms: tuple[Term, ...]
    parameters: Parameters
    weighted: int
    """How many of the first parameters act through `weigh`. The rest move the models."""
    weigh: Callable[[Mapping[str, float]], FloatArray]
    lattice: Lattice
    """That of the terms which are blended from responses."""
    prior: Latent
    shape: tuple[int, ...]
    """Of the grid."""
    start: FloatArray | None = None
    """A position near the peak, if the core has had to find one in order to place the models."""
    burst: ClusterCohort | None = None
    """The one isochrone of a `Coeval` prior. It follows from `cohorts`, where those are given."""
    cohorts: Cohorts | None = None
    """What the entries of `born` stand for. By default, the `burst` or else the grid's cells."""

    def __post_init__(self) -> None:
        if self.cohorts:
            object.__setattr__(
                self, "burst", next((one for one, _ in self.cohorts if isinstance(one, ClusterCohort)), None)
            )
        elif self.burst:
            object.__setattr__(self, "cohorts", Cohorts((self.burst,)))

    @property
    def direct(self) -> bool:
        """Whether it must be evaluated directly, as on a mesh. A `Surrogate` then has nothing cheaper to offer."""
        return bool(self.burst) or not all(isinstance(term.model, Blended) for term in self.terms)

    @cached_property
    def _bounds(self) -> tuple[int, int]:
        fitted = len(self.parameters.names)
        return fitted, fitted + sum(term.contaminants.shape[1] for term in self.terms)

    @cached_property
    def usual_log_ratios(self) -> FloatArray:
        return np.asarray(np.log(np.concatenate([term.usual for term in self.terms])))

    @property
    def size(self) -> int:
        return self._bounds[1] + self.prior.size

    @property
    def limits(self) -> FloatArray:
        """As in `Target`."""
        return self.parameters.table[:2, : len(self.parameters.reported)]

    @property
    def counted(self) -> int:
        """The number of stars in the observations of known area."""
        return sum(term.size for term in self.terms if term.area)

    @property
    def blocks(self) -> list[Block]:
        return [Block(slice(None), np.arange(self.size))]

    def split(self, position: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        first, second = self._bounds
        return position[:first], position[first:second], position[second:]

    def state(self, position: FloatArray) -> State:
        free, log_ratios, z = self.split(position)
        return State(self.parameters.constrain(free), np.exp(log_ratios), self.prior.born(z))

    def on_grid(self, state: State) -> FloatArray:
        """The births in each cell; shape (age, feh)."""
        return self.cohorts.on_grid(state.theta, state.born) if self.cohorts else state.born.reshape(self.shape)

    def position(self, theta: FloatArray, ratios: FloatArray, z: FloatArray) -> FloatArray:
        return np.concatenate([self.parameters.unconstrain(theta), np.log(ratios), z])

    def parts(self, position: FloatArray) -> list[FloatArray]:
        """The arguments of `position`, which mean the same in a posterior that is built elsewhere."""
        state = self.state(position)
        return [state.theta, state.ratios, self.split(position)[2]]

    def held(self, theta: FloatArray) -> "Posterior":
        """A cheaper approximation, whose distance, extinction and offsets stay at the lattice's node nearest to θ."""
        if self.direct:
            return self
        node, _ = max(self.lattice.around(theta), key=lambda pair: pair[1])
        terms = tuple(replace(term, model=Blended.fixed(term.responses[node], theta)) for term in self.terms)
        return replace(self, terms=terms, lattice=Lattice.point(theta))

    def weights(self, theta: FloatArray) -> FloatArray:
        return self.weigh(self.parameters.named(theta[: len(self.parameters.reported)]))

    def weight_slopes(self, theta: FloatArray, weights: FloatArray) -> FloatArray:
        """The Jacobian of the `weights` at θ; shape (weighted parameter, weight)."""
        jacobian = np.empty((self.weighted, weights.size))
        for k in range(self.weighted):
            # Towards the middle of the prior, so that the step never leaves its range.
            moved = theta.copy()
            moved[k] += (step := 1e-7 if theta[k] < self.parameters.centre[k] else -1e-7)
            jacobian[k] = (self.weights(moved) - weights) / step
        return jacobian

    def predict(self, state: State, slopes: bool = False) -> Iterator[Prediction]:
        """A prediction for each observation. With `slopes`, each is ready to give its gradient in θ."""
        go_on()
        values = self.weights(state.theta)
        weights = MassWeights(values, self.weight_slopes(state.theta, values) if slopes else None)
        return (term.model.predict(term, state, weights) for term in self.terms)

    def _likelihood_of(self, predictions: list[Prediction]) -> float:
        expected = sum(one.expected for one in predictions)
        counts = sum(one.term.size * np.log(one.expected) for one in predictions if one.term.area)
        penalty = self.counted * np.log(expected) if self.prior.scale_free else expected
        return float(sum(one.shape for one in predictions) + counts - penalty)

    def log_likelihood(self, state: State) -> float:
        """Exact, up to a constant."""
        return self._likelihood_of(list(self.predict(state)))

    def likelihood_slopes(self, state: State) -> tuple[float, State]:
        """The log likelihood, and its gradient in each part of the state."""
        predictions = list(self.predict(state, slopes=True))
        unit = self.counted / sum(one.expected for one in predictions) if self.prior.scale_free else 1.0
        d_theta, d_ratio, d_born = (np.zeros(part.size) for part in vars(state).values())
        for one in predictions:
            # The count term's derivative in ln(expected). The shape depends on n too, and so has a part in d_count.
            surplus = one.term.size - unit * one.expected if one.term.area else 0.0
            d_count = (surplus - float(one.factors @ one.members)) / one.count
            own_d_born, own_d_theta = one.gradient(d_count)
            d_born += own_d_born
            d_theta += own_d_theta
            d_ratio[one.term.ratios] = (
                one.factors @ one.term.contaminants + (surplus - one.term.size) / one.catalog_ratio
            )
        return self._likelihood_of(predictions), State(d_theta, d_ratio, d_born)

    def log_prior(self, position: FloatArray) -> float:
        """The log of each contaminant's ratio is logistic about its usual value. If that is 1, its share is uniform."""
        free, log_ratios, z = self.split(position)
        logits = log_ratios - self.usual_log_ratios
        shares = logits - 2 * np.logaddexp(0, logits)
        return self.parameters.log_density(free) + float(shares.sum()) + self.prior.log_density(z)

    def log_density(self, position: FloatArray) -> float:
        """The exact log posterior density of a position, up to a constant."""
        return self.log_likelihood(self.state(position)) + self.log_prior(position)

    def chain_rule(self, position: FloatArray, slopes: State) -> FloatArray:
        """The gradient in the position of `log_prior` plus a function whose gradient in the state is `slopes`."""
        free, log_ratios, z = self.split(position)
        return np.concatenate(
            [
                self.parameters.gradient(free, slopes.theta),
                slopes.ratios * np.exp(log_ratios) + 1 - 2 * expit(log_ratios - self.usual_log_ratios),
                self.prior.gradient(z, slopes.born),
            ]
        )

    def evaluate(self, position: FloatArray) -> tuple[float, FloatArray]:
        """`log_density` and its gradient. Where either overflows, −inf and zeros."""
        with np.errstate(all="ignore"):
            if np.isfinite(position).all() and np.isfinite((state := self.state(position)).born).all():
                value, d_state = self.likelihood_slopes(state)
                value, gradient = value + self.log_prior(position), self.chain_rule(position, d_state)
                if np.isfinite(value + gradient.sum()):
                    return value, gradient
        return -np.inf, np.zeros(position.size)

    def gradient(self, position: FloatArray) -> FloatArray:
        """The gradient of `log_density`."""
        return self.evaluate(position)[1]

    def curvature(self, position: FloatArray) -> FloatArray:
        """As in `Target`."""
        return curvature(self, position)

    def first_guess(self, theta: FloatArray) -> FloatArray:
        """`start`, if there is one. Otherwise the likeliest of the prior's guesses at even births."""
        if self.start is not None:
            return self.start
        ratios = np.full(self._bounds[1] - self._bounds[0], FIRST_RATIO)
        guesses = self.prior.guesses(np.ones(np.prod(self.shape)), np.random.default_rng(0))
        return max((self.position(theta, ratios, z) for z in guesses), key=lambda guess: self.evaluate(guess)[0])

    def expected(self, state: State) -> float:
        """The stars in the observations of known area."""
        return sum(one.expected for one in self.predict(state))

    def scaled(self, state: State, rng: np.random.Generator | None = None, expected: float | None = None) -> State:
        """`state` with a scale-free prior's total drawn from its conditional posterior, or at its peak.

        A caller that knows what is `expected` of the state may say so.
        """
        if not self.prior.scale_free:
            return state
        stars = self.counted or NO_STARS
        total = rng.gamma(stars) if rng else stars
        scale = total / (expected or self.expected(state))
        return State(state.theta, state.ratios, state.born * scale)
