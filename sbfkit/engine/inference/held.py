"""A posterior in which most of θ is given: that of one region's births, at one draw of what all regions share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.mixture.tabulated import held_model
from sbfkit.engine.likelihood.prediction import Prediction, State, Weights
from sbfkit.engine.parameters.theta import Parameters


def _constant(weights: FloatArray, values: object) -> FloatArray:
    return weights


@dataclass(frozen=True, kw_only=True)
class Held(Posterior):
    """Its parameters are those that are still fitted. Its ratios and its z are those of the `whole` posterior."""

    whole: Posterior
    theta: FloatArray
    """That of `whole`."""
    fitted: IntArray
    """The places in it that are not given."""

    @classmethod
    def at(cls, posterior: Posterior, theta: FloatArray, own: Sequence[str]) -> Self:
        """With only the parameters that are named as its `own` fitted. Without any, a mesh becomes a small matrix."""
        weights, terms = posterior.weights(theta), posterior.terms
        if not own:
            state = State(theta, np.zeros(0), np.ones(np.prod(posterior.shape)))
            terms = tuple(replace(term, model=held_model(term, state, Weights(weights))) for term in terms)
        whole = replace(posterior, terms=terms, weighted=0, weigh=partial(_constant, weights), start=None)
        parameters = Parameters({name: posterior.parameters.free[name] for name in own})
        fitted = np.array([posterior.parameters.names.index(name) for name in own], int)
        shared = terms, parameters, 0, whole.weigh, whole.lattice, whole.prior, whole.shape
        return cls(*shared, whole=whole, theta=theta, fitted=fitted)

    @property
    def direct(self) -> bool:
        return True

    def _in_whole(self, state: State) -> State:
        theta = self.theta.copy()
        theta[self.fitted] = state.theta
        return State(theta, state.ratios, state.born)

    def position_from(self, parts: Sequence[FloatArray]) -> FloatArray:
        """From the `Posterior.parts` of a place in `whole`."""
        theta, ratios, z = parts
        return self.position(theta[self.fitted], ratios, z)

    def whole_position(self, position: FloatArray) -> FloatArray:
        """The same place, as a position of `whole`."""
        theta = self._in_whole(self.state(position)).theta
        return np.append(self.whole.parameters.unconstrain(theta), position[self.fitted.size :])

    def predict(self, state: State, slopes: bool = False) -> Iterator[Prediction]:
        return self.whole.predict(self._in_whole(state), slopes)

    def likelihood_slopes(self, state: State) -> tuple[float, State]:
        value, gradient = self.whole.likelihood_slopes(self._in_whole(state))
        return value, State(gradient.theta[self.fitted], gradient.ratios, gradient.born)
