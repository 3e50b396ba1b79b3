"""How an observation follows parameters that its model cannot: it is built at a few values, and interpolated.

The logs of each star's density and of the count are parabolas through those anchors. That is exact for a Gaussian
error that is moved, and close for any smooth change over a few steps.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.prediction import TINY, MassWeights, Model, Prediction, State, Term, lazy

REACH_STEPS = 3.0
FLOOR = 1e-6
"""This much of a star's mean density is added at each anchor, so that a star which one of them loses has a log."""


@dataclass(frozen=True)
class Anchors:
    """A reference θ; a step below it in each parameter; a step above in each; and, if `paired`, above in each two."""

    reference: FloatArray
    parameters: IntArray
    """Their places in θ."""
    steps: FloatArray
    paired: bool = False
    """Whether the effect of one parameter may depend on another."""

    @lazy
    def _pairs(self) -> IntArray:
        pairs = list(itertools.combinations(range(self.steps.size), 2)) if self.paired else []
        return np.array(pairs, int).reshape(-1, 2)

    @property
    def thetas(self) -> FloatArray:
        moves = np.eye(self.reference.size)[self.parameters] * self.steps[:, None]
        return np.asarray(
            self.reference + np.vstack([0 * self.reference, -moves, moves, moves[self._pairs].sum(axis=1)])
        )

    def exponents(self, theta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The power to which each anchor's value is raised, and the Jacobian of those, of shape (parameter, anchor)."""
        steps_out, count = (theta - self.reference)[self.parameters] / self.steps, self.steps.size
        # Far out each parabola gives way to a line, which cannot run away.
        held = np.clip(steps_out, -REACH_STEPS, REACH_STEPS)
        square, d_square = held * (2 * steps_out - held), 2 * held
        values = np.r_[1 - square.sum(), (square - steps_out) / 2, (square + steps_out) / 2, np.zeros(len(self._pairs))]
        derivatives = np.zeros((count, values.size))
        derivatives[:, : 1 + 2 * count] = np.hstack(
            [-d_square[:, None], np.diag(d_square - 1) / 2, np.diag(d_square + 1) / 2]
        )
        for anchor, pair in enumerate(self._pairs, 1 + 2 * count):
            corners, signs = [anchor, 0, *(1 + count + pair)], np.array([1, 1, -1, -1])
            values[corners] += signs * held[pair].prod()
            derivatives[np.ix_(pair, corners)] += np.outer(held[pair[::-1]] * (held == steps_out)[pair], signs)
        return values, derivatives / self.steps[:, None]


@dataclass(frozen=True)
class Interpolated:
    models: tuple[Model, ...]
    """At each of `anchors.thetas`."""
    anchors: Anchors
    factors: FloatArray = field(default_factory=lambda: np.ones((1, 1)))
    """Shape (anchor, star): what each model's densities leave out, over what those of the first do."""
    background: FloatArray = field(default_factory=lambda: np.zeros(1))
    """About the contaminants' density at each star. It is added before the logs are taken, which tames them."""
    variances: tuple[FloatArray, ...] = ()
    """The stars' own, if they have any, as each model takes them."""

    @property
    def nbytes(self) -> int:
        return sum(model.nbytes for model in self.models)

    def predict(self, term: Term, state: State, weights: MassWeights) -> Prediction:
        return _InterpolatedPrediction(term, state, weights, self)


@dataclass(frozen=True)
class _InterpolatedPrediction(Prediction):
    model: Interpolated

    @lazy
    def _exponents(self) -> tuple[FloatArray, FloatArray]:
        return self.model.anchors.exponents(self.state.theta)

    @lazy
    def _each(self) -> list[Prediction]:
        return [model.predict(self.term, self.state, MassWeights(self.weights.values)) for model in self.model.models]

    @lazy
    def _counts(self) -> FloatArray:
        return np.array([one.count for one in self._each])

    @lazy
    def _left_out(self) -> FloatArray:
        return np.broadcast_to(self.model.factors, (len(self._each), self.model.factors.shape[1]))

    @lazy
    def _each_members(self) -> FloatArray:
        return np.array([one.members for one in self._each]) * self._left_out

    @lazy
    def _floor(self) -> FloatArray:
        return np.asarray(FLOOR * self._each_members.mean(axis=0) + self.model.background + TINY)

    @lazy
    def _logs(self) -> FloatArray:
        return np.log(self._each_members + self._floor)

    @lazy
    def _floored(self) -> FloatArray:
        return np.asarray(np.exp(self._exponents[0] @ self._logs))

    def _count(self) -> float:
        return float(np.exp(self._exponents[0] @ np.log(self._counts)))

    def _detected(self) -> FloatArray:
        each = np.array([one.detected for one in self._each])
        return np.asarray(np.maximum(self.count * self._exponents[0] / self._counts @ each, 0))

    def _members(self) -> FloatArray:
        return np.asarray((self._floored - self.model.background) / (1 + FLOOR))

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        reference = self._each[0]
        return np.asarray(self.members * reference.moment(by_weight, by_cell) / np.maximum(reference.members, 1e-300))

    def _gradient_of(self, anchor: int, d_members: FloatArray, d_log_count: float) -> tuple[FloatArray, FloatArray]:
        """Of d_members · members + d_log_count × ln(count), for one anchor's model."""
        own, floor = self._each[anchor], self._floor / self._left_out[anchor]
        d_members = d_members * self._left_out[anchor]
        # A prediction weighs each point by its stars over its density, so these stars give it the weights wanted.
        term = replace(self.term, merged=d_members * (own.members + floor))
        weighed = self.model.models[anchor].predict(term, self.state, self.weights)
        weighed.set_background(floor)
        return weighed.gradient((d_log_count - float(d_members @ own.members)) / own.count)

    def gradient(self, d_count: float) -> tuple[FloatArray, FloatArray]:
        exponents, jacobian = self._exponents
        d_log = self.factors * self._floored * (self.members > 0) / (1 + FLOOR)
        d_log_count = d_count * self.count + float(self.factors @ self.members)
        d_members = exponents[:, None] * d_log / (self._each_members + self._floor)
        d_members += FLOOR * d_members.mean(axis=0)
        each = [self._gradient_of(k, d_members[k], exponent * d_log_count) for k, exponent in enumerate(exponents)]
        d_born, d_theta = (np.sum(parts, axis=0) for parts in zip(*each, strict=True))
        d_exponent = self._logs @ d_log + d_log_count * np.log(self._counts)
        d_theta[self.model.anchors.parameters] += jacobian @ d_exponent
        return d_born, d_theta
