"""A posterior in which most of θ is given: that of one region's births, at one draw of what all regions share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.mixture.tabulated import Tabulated, held_model, shape_and_gradient
from sbfkit.engine.likelihood.prediction import MassWeights, Prediction, State, Term
from sbfkit.engine.parameters.theta import Parameters


def _constant(weights: FloatArray, values: object) -> FloatArray:
    return weights


@dataclass(frozen=True, slots=True)
class _Count:
    """Those members of a `Prediction` that an observation of known area needs for its count."""

    term: Term
    detected: FloatArray
    count: float
    catalog_ratio: float

    @property
    def expected(self) -> np.float64:
        return np.float64(self.term.area) * self.count * self.catalog_ratio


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
            terms = tuple(replace(term, model=held_model(term, state, MassWeights(weights))) for term in terms)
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

    @cached_property
    def _tables(self) -> list[tuple[FloatArray, FloatArray]]:
        """Each term's kernel and `detected`. It is empty unless all are `Tabulated`."""
        models = [term.model for term in self.terms if isinstance(term.model, Tabulated)]
        return [(one.kernel, one.detected) for one in models] if len(models) == len(self.terms) else []

    def _from_tables(self, state: State) -> tuple[float, State]:
        """As `likelihood_slopes`, without a `Prediction`, whose steps in Python cost as much as a small matrix."""
        born, shapes, d_born, d_ratios = state.born, 0.0, np.zeros(state.born.size), np.empty(state.ratios.size)
        counts = []
        for term, (kernel, detected) in zip(self.terms, self._tables, strict=True):
            ratios = state.ratios[term.ratios]
            shape, own_d_born, d_ratios[term.ratios] = shape_and_gradient(
                kernel, detected, term.stars, term.contaminants, born, ratios
            )
            shapes, d_born = shapes + shape, d_born + own_d_born
            if term.area:
                counts.append(_Count(term, detected, max(float(detected @ born), 1e-300), 1 + sum(ratios.tolist())))
        total = sum(one.expected for one in counts)
        unit, penalty = (self.counted / total, self.counted * np.log(total)) if self.prior.scale_free else (1.0, total)
        for one in counts:
            surplus = one.term.size - unit * one.expected
            d_born += surplus / one.count * one.detected
            d_ratios[one.term.ratios] += surplus / one.catalog_ratio
        value = shapes + sum(one.term.size * np.log(one.expected) for one in counts) - penalty
        return float(value), State(state.theta, d_ratios, d_born)

    def likelihood_slopes(self, state: State) -> tuple[float, State]:
        if self._tables:
            return self._from_tables(state)
        value, gradient = self.whole.likelihood_slopes(self._in_whole(state))
        return value, State(gradient.theta[self.fitted], gradient.ratios, gradient.born)
