"""Stars in a few sets of like errors. Each set's likelihood has one Gaussian, of its mean bias and covariance."""

from dataclasses import dataclass

import numpy as np

from sbfkit.plugin import Blur, BoolArray, Cut, Fading, FloatArray, IntArray, Magnitudes, Outline, Scatter, Window

MOST_STRATA = 6
UNRESOLVED_MAG = 0.025
"""Errors that are well below this are alike, beside the scatter about the models."""
LEAST_GAIN, LEAST_GAIN_PER_STAR = 2.0, 0.012
"""A set is divided if that would raise the log likelihood of its stars' errors by both of these."""


@dataclass(frozen=True)
class Stratum(Blur):
    """The same Gaussian error at all magnitudes, and then cuts."""

    window: Window
    bias: FloatArray
    covariance: FloatArray

    def scatter(self, true: Magnitudes) -> Scatter:
        shape = 1, *true.values.shape
        return Scatter(
            np.ones(shape[:2]), np.broadcast_to(self.bias, shape), np.broadcast_to(self.covariance, (*shape, shape[2]))
        )

    def filters(self) -> list[Cut | Fading | Outline]:
        return [*self.window.filters]

    def detection(self, true: Magnitudes, along: FloatArray, extent: FloatArray) -> FloatArray:
        covariance = self.covariance + extent + along[:, :, None] * along[:, None] / 12
        return np.asarray(self.window.chances(true.values + self.bias, covariance).prod(axis=0))


def _cost(variances: FloatArray) -> float:
    """Minus the mean log likelihood, less a constant, of errors that are all given their mean variance."""
    return float(len(variances) * np.log(variances.mean(axis=0)).sum() / 2)


def _best_division(variances: FloatArray) -> tuple[float, BoolArray]:
    """The most that is gained by parting the stars at a variance along one axis, and the stars above that."""
    found = [(0.0, np.zeros(len(variances), bool))]
    for along in variances.T:
        for limit in np.geomspace(along.min(), along.max(), 14)[1:-1]:
            if (above := along > limit).any() and not above.all():
                found.append((_cost(variances) - _cost(variances[above]) - _cost(variances[~above]), above))
    return max(found, key=lambda one: one[0])


def stratify(variances: FloatArray, unresolved: float = 0.0) -> IntArray:
    """Each star's stratum, from its variances (star, axis) in the colour and the magnitude of the diagram.

    Errors in magnitude are also alike below `unresolved`.
    """
    variances, stratum = variances + np.maximum(UNRESOLVED_MAG, [0, unresolved]) ** 2, np.zeros(len(variances), int)
    divisions = [_best_division(variances)]
    while len(divisions) < MOST_STRATA:
        index = int(np.argmax([gain for gain, _ in divisions]))
        gain, above = divisions[index]
        if gain < max(LEAST_GAIN, LEAST_GAIN_PER_STAR * stratum.size):
            break
        stratum[np.flatnonzero(stratum == index)[above]] = len(divisions)
        divisions[index] = _best_division(variances[stratum == index])
        divisions.append(_best_division(variances[stratum == len(divisions)]))
    return stratum
