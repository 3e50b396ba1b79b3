"""The posterior's curvature, from the outer products of the stars' scores (Berndt, Hall, Hall & Hausman 1974).

    H = Σ_stars ∇ln f ∇ln fᵀ + N ∇ln Λ ∇ln Λᵀ + the curvature of the prior and of the reparameterisation

f is a star's normalised density, and Λ the expected count. As in the method of Gauss and Newton, it needs no second
derivative of the models.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import eigh

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.prediction import State, Term
from sbfkit.engine.runtime.workers import idle_workers

if TYPE_CHECKING:
    from sbfkit.engine.inference.posterior import Block, Posterior

STEP = 3e-3
"""Of the differences in the position. It is well above the rounding of single precision."""
MOST_POINTS = 40_000
"""Of a larger catalog, an even sample is used."""
LEAST_PRECISION = 0.1
"""A prior spreads each coordinate over about one unit, so no direction is taken as much wider than that."""


def _sampled(term: Term) -> tuple[IntArray, FloatArray]:
    """Some of a term's points, with all that stand for shells; and the stars that each of them then stands for."""
    first, shells = term.of_shells.start, np.arange(term.stars.size)[term.of_shells]
    some = np.arange(0, first, max(-(-first // MOST_POINTS), 1))
    stars = term.stars[some] * (term.size / max(term.stars[some].sum(), 1e-300))
    return np.append(some, shells), np.append(stars, term.stars[shells])


def _logs(posterior: Posterior, position: FloatArray, terms: slice, points: list[IntArray]) -> FloatArray:
    """The log of the normalised density at these points of some terms, and then of each term's count."""
    predictions = list(posterior.predict(posterior.state(position)))[terms]
    densities = [one.density[some] / one.catalog_ratio for one, some in zip(predictions, points, strict=True)]
    return np.asarray(np.log(np.concatenate([*densities, [one.count * one.catalog_ratio for one in predictions]])))


def _covariance(gradient: FloatArray, stars: FloatArray) -> FloatArray:
    """Of the derivatives (coordinate, point), summed over the stars, less that between shells. It is never negative."""
    gradient -= (gradient @ stars / stars.sum())[:, None]
    gradient *= np.sqrt(np.abs(stars))
    if not (between := gradient[:, stars < 0]).size:
        return gradient @ gradient.T
    variances, axes = np.linalg.eigh(gradient @ gradient.T - 2 * between @ between.T)
    return np.asarray(axes * np.abs(variances) @ axes.T)


def _information(posterior: Posterior, position: FloatArray, block: Block) -> FloatArray:
    """The sum over a block's stars of the outer product of each one's gradient: their part of the curvature."""
    terms, size = posterior.terms[block.terms], block.coordinates.size
    points, weights = map(list, zip(*map(_sampled, terms), strict=True))
    middle = _logs(posterior, position, block.terms, points)

    def derivative(k: int) -> FloatArray:
        moved = position + STEP * (np.arange(position.size) == k)
        return ((_logs(posterior, moved, block.terms, points) - middle) / STEP).astype(np.float32)

    gradient = np.reshape(idle_workers().here(derivative, block.coordinates.tolist()), (size, middle.size))
    information, start = np.zeros((size, size)), 0
    for stars in weights:
        if stars.size:
            information += _covariance(gradient[:, start : start + stars.size].astype(float), stars)
        start += stars.size
    counted = np.array([term.size if term.area else 0.0 for term in terms])
    counts = gradient[:, start:].astype(float)
    if posterior.prior.scale_free and counted.any():
        counts -= (counts @ counted / counted.sum())[:, None]
    return np.asarray(information + counts * counted @ counts.T)


def _prior_curvature(posterior: Posterior, position: FloatArray, gradient: State) -> FloatArray:
    """The curvature of the prior, and of the way from position to state where the likelihood has these derivatives."""
    middle = posterior.chain_rule(position, gradient)
    rows = [(middle - posterior.chain_rule(position + step, gradient)) / 1e-4 for step in 1e-4 * np.eye(position.size)]
    return np.asarray((rows + np.transpose(rows)) / 2)


def curvature(posterior: Posterior, position: FloatArray) -> FloatArray:
    """A positive definite matrix close to minus the second derivative of the log density.

    At a peak, its inverse is the covariance of Laplace's approximation. It costs a likelihood for each dimension.
    """
    gradient = posterior.likelihood_slopes(posterior.state(position))[1]
    nothing = State(*(np.zeros_like(part) for part in vars(gradient).values()))
    information = np.zeros((position.size, position.size))
    for block in posterior.blocks:
        information[np.ix_(block.coordinates, block.coordinates)] += _information(posterior, position, block)
    precisions, axes = np.linalg.eigh(_prior_curvature(posterior, position, nothing))
    safe = information + axes * np.maximum(precisions, LEAST_PRECISION) @ axes.T
    # The whole can be flat, or even bend upward, away from a peak. It may soften the safe matrix only so far.
    ratios, axes = eigh(information + _prior_curvature(posterior, position, gradient), safe)
    axes = safe @ axes
    return np.asarray(axes * np.maximum(np.abs(ratios), 0.5) @ axes.T)
