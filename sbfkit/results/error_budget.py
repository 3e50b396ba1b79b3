"""How much of a number's posterior variance is owed to the fitted systematics.

By the law of total variance, it is the sum of the variance that is left once the systematics are known, which is the
random part, and of the variance that follows them. A linear regression on their coefficients parts the two.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from sbfkit.core.arrays import FloatArray

_FOLDS = 8
_DRAWS_PER_COEFFICIENT = 2


def can_part(coefficients: FloatArray) -> bool:
    """Whether `coefficients[draw, coefficient]` has draws enough for `systematic_share`."""
    draws, count = coefficients.shape
    return bool(draws >= _DRAWS_PER_COEFFICIENT * (count + _FOLDS))


def systematic_share(coefficients: FloatArray, draws: FloatArray) -> FloatArray:
    """For each column of `draws[draw, number]`, the share of its variance that follows the coefficients.

    The draws are in the chains' order. They are taken by their ranks, so that a long tail does not decide the share.
    """
    scores = ndtri((rankdata(np.nan_to_num(draws), axis=0) - 0.5) / len(draws))
    design = np.column_stack([np.ones(len(draws)), coefficients])
    fitted, held_out = np.zeros((2, scores.shape[1]))
    for fold in np.array_split(np.arange(len(draws)), _FOLDS):
        weights = np.linalg.lstsq(np.delete(design, fold, axis=0), np.delete(scores, fold, axis=0))[0]
        squares = (scores - design @ weights) ** 2
        fitted += np.delete(squares, fold, axis=0).mean(axis=0) / _FOLDS
        held_out += squares[fold].mean(axis=0) / _FOLDS
    # With many coefficients, the residuals are too small where they were fitted, and too large elsewhere by about
    # the same factor. That holds for correlated draws too, whose effective number is not known.
    random, total = np.sqrt(fitted * held_out), scores.var(axis=0)
    return np.asarray(np.clip(1 - np.divide(random, total, out=np.ones(total.size), where=total > 0), 0, 1))
