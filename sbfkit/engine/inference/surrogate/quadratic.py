"""Tables for `score`, for a posterior that is on a mesh.

At any θ they give the exact log likelihood, and its exact gradient, at one reference set of births and ratios.
About that set the likelihood is a parabola, whose curvature is taken once, at the reference θ.
"""

from dataclasses import dataclass, replace

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.surrogate.density import LAYOUT, Tables, layout_of, leading_rows
from sbfkit.engine.inference.surrogate.expansion import LEAST_VARIANCE, MAX_RANK
from sbfkit.engine.likelihood.prediction import Prediction, State


def _directions(prediction: Prediction, even: Prediction) -> FloatArray:
    """Rows whose square is the curvature in the births for one detection, and then in the ratios.

    `even` is the same observation's prediction for one birth in each cell.
    """
    term, cells = prediction.term, prediction.state.born.size
    kernel = [even.moment(by_cell=one) * even.count for one in np.eye(cells)]
    scores = np.vstack([kernel, term.contaminants.T]) * (np.sqrt(term.stars.clip(0)) / prediction.density)
    # In units of about one star, so that the directions which are kept are those that matter.
    unit = np.r_[1 / np.maximum(prediction.detected, 1e-3 * prediction.detected.max()), np.ones(len(scores) - cells)]
    unit /= max(term.size, 1)
    variances, axes = np.linalg.eigh(scores @ scores.T * np.outer(unit, unit))
    kept = np.flatnonzero(variances > LEAST_VARIANCE / max(term.size, 1))[-MAX_RANK:]
    return np.asarray((axes[:, kept] * np.sqrt(variances[kept])).T / unit)


@dataclass
class Quadratic:
    centre: State
    _curved: list[tuple[FloatArray, float]] | None = None
    """For each observation, its `_directions` and its `shape` at the centre. Most samplers never need them."""

    def blank(self, posterior: Posterior) -> Tables:
        """Tables that send `surrogate_density` to the posterior itself."""
        return Tables(
            rows=np.zeros((0, 0, 0), np.float32),
            slots=np.zeros(0, np.int32),
            wanted=np.zeros(0),
            contaminants=np.zeros((0, 0)),
            origin=np.zeros(0),
            layout=np.zeros(0, LAYOUT),
            stars=np.array([term.size for term in posterior.terms], dtype=float),
            areas=np.array([term.area or 0.0 for term in posterior.terms]),
            curvatures=np.zeros((len(posterior.terms), 2, posterior.weighted, posterior.weighted)),
            centre=self.centre.theta,
            lattice_origin=self.centre.theta,
            lattice_inverse=np.zeros((0, self.centre.theta.size)),
            fence=np.zeros((2, 0)),
            parameters=posterior.parameters.table,
            usual_log_ratios=posterior.usual_log_ratios,
            scale_free=posterior.prior.scale_free,
            exposure=np.zeros(0),
            direct=True,
        )

    def at(self, posterior: Posterior, theta: FloatArray) -> Tables:
        if self._curved is None:
            even = posterior.predict(replace(self.centre, born=np.ones(self.centre.born.size)))
            pairs = zip(posterior.predict(self.centre), even, strict=True)
            self._curved = [(_directions(one, other), one.shape) for one, other in pairs]
        state, cells, weighted = replace(self.centre, theta=theta), self.centre.born.size, posterior.weighted
        blocks, origins, layout, first = [], [], [], 0
        for one, (directions, log_density) in zip(posterior.predict(state, slopes=True), self._curved, strict=True):
            own = np.r_[:cells, cells + np.arange(state.ratios.size)[one.term.ratios]]
            point = np.r_[state.born / one.count, state.ratios[one.term.ratios]]
            gradient = np.r_[one.gradient(0.0)[0] * one.count, one.factors @ one.term.contaminants]
            # A multiple of `detected` adds a constant. This one makes the value at the reference exact.
            constant = one.shape + one.term.size * np.log(one.catalog_ratio) - log_density - gradient @ point
            gradient[:cells] += constant * one.detected
            start = leading_rows(weighted)
            block = np.zeros((start + len(directions), cells + state.ratios.size))
            block[0, :cells], block[1 + weighted, own], block[start:, own] = one.detected, gradient, directions
            blocks.append(block)
            origins.append(np.r_[np.zeros(start), directions @ point])
            end = first + len(block)
            layout.append(layout_of(first, weighted, len(directions), end, one.term.ratios))
            first = end
        rows = np.vstack(blocks).T
        return self.blank(posterior)._replace(
            rows=np.ascontiguousarray(rows[None, :cells], np.float32),
            contaminants=np.ascontiguousarray(rows[cells:]),
            origin=np.concatenate(origins),
            layout=np.array(layout, LAYOUT),
            centre=theta,
        )
