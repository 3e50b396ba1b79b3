"""The share of artificial stars that is recovered, as a smooth function of their true magnitudes."""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from sbfkit.plugin import BoolArray, FloatArray
from sbfkit_plugins.noise.smoothing import Curve, Spline, blocks

_KNOT_STEP = 0.25
_STIFFNESS = 0.3
_RIDGE = 1e-3
_ITERATIONS = 25
_EDGE = 0.5  # The magnitudes over which the slope at the faint end is taken.
_FADE = -3.0  # Log odds per magnitude, beyond tests that reach the detection limit.


@dataclass(frozen=True)
class Recovery:
    """Log odds of recovery are a sum of splines: one in each band, and one in the bands' mean."""

    curves: tuple[Curve, ...]
    faint_slopes: tuple[float, ...]
    """How each band's term goes on beyond the faintest test. It never rises."""

    @classmethod
    def fit(cls, true: FloatArray, recovered: BoolArray, exhausted: list[bool]) -> Self:
        """`true` has the shape (star, band). `exhausted` says in which bands the tests reach the limit."""
        splines = [Spline.over(feature, _KNOT_STEP) for feature in _features(true)]
        terms = _logistic_regression(splines, recovered)
        curves = tuple(Curve(spline.nodes, term) for spline, term in zip(splines, terms, strict=True))
        slopes = []
        for curve, fades in zip(curves, exhausted, strict=False):
            inner, outer = curve(curve.nodes[-1] - np.array([_EDGE, 0]))
            slopes.append(min(float(outer - inner) / _EDGE, _FADE if fades else 0.0))
        return cls(curves, tuple(slopes))

    def probability(self, true: FloatArray) -> FloatArray:
        from scipy.special import expit

        log_odds = np.zeros(len(true))
        for rows in blocks(len(true)):
            for curve, slope, feature in zip(self.curves, (*self.faint_slopes, 0), _features(true[rows]), strict=True):
                log_odds[rows] += curve(feature) + slope * np.clip(feature - curve.nodes[-1], 0, 100)
        return np.asarray(expit(log_odds))


def _features(true: FloatArray) -> list[FloatArray]:
    columns = true.T.copy()
    return [*columns, columns.mean(axis=0)]


def _logistic_regression(splines: list[Spline], recovered: BoolArray) -> list[FloatArray]:
    """Each spline's term at its nodes, by Newton's method."""
    from scipy.linalg import block_diag
    from scipy.special import expit

    sizes = [spline.basis.shape[1] for spline in splines]
    parts = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
    penalty = _STIFFNESS * block_diag(*(spline.roughness for spline in splines)) + _RIDGE * np.eye(sum(sizes))

    def evaluate(coefficients: FloatArray) -> tuple[list[FloatArray], FloatArray, float]:
        terms: list[FloatArray] = [
            spline.basis @ coefficients[part] for spline, part in zip(splines, parts, strict=True)
        ]
        log_odds = np.sum([term[spline.bins] for spline, term in zip(splines, terms, strict=True)], axis=0)
        loss = np.logaddexp(0, np.where(recovered, -log_odds, log_odds)).sum()
        return terms, expit(log_odds), float(loss + coefficients @ penalty @ coefficients / 2)

    coefficients: FloatArray = np.zeros(sum(sizes))
    terms, chance, loss = evaluate(coefficients)
    for _ in range(_ITERATIONS):
        score = np.concatenate([spline.total(recovered - chance) @ spline.basis for spline in splines])
        gradient = score - penalty @ coefficients
        step = np.linalg.solve(_information(splines, parts, chance * (1 - chance)) + penalty, gradient)
        if step @ gradient < 0.01:
            break
        while (trial := evaluate(coefficients + step))[2] > loss:
            step /= 2
        coefficients, (terms, chance, loss) = coefficients + step, trial
    return terms


def _information(splines: list[Spline], parts: list[slice], weight: FloatArray) -> FloatArray:
    matrix = np.zeros((parts[-1].stop,) * 2)
    for (first, rows), (second, columns) in combinations_with_replacement(zip(splines, parts, strict=True), 2):
        if first is second:
            block = (first.basis.T * first.total(weight)) @ first.basis
        else:
            shape = first.nodes.size, second.nodes.size
            table = np.bincount(first.bins * shape[1] + second.bins, weight, shape[0] * shape[1])
            block = first.basis.T @ table.reshape(shape) @ second.basis
        matrix[rows, columns], matrix[columns, rows] = block, block.T
    return matrix
