"""Coordinates in which a cluster's posterior is nearly straight.

The stars fix the fitted isochrone to a small part of their errors. So a change of age, [Fe/H] or distance must be met
by just the change of the systematics that undoes it, and the posterior is a narrow valley that curves. Here the
systematics' coefficients are measured from that change. The map keeps volumes, and so the posterior is the same.
"""

from dataclasses import dataclass, replace

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.cluster.supply import OneIsochrone
from sbfkit.engine.likelihood.cluster.surface import Surface, slopes_at, values_at
from sbfkit.engine.likelihood.mixture.model import Mesh
from sbfkit.engine.likelihood.prediction import State, Term, Weights
from sbfkit.engine.parameters.theta import Parameters
from sbfkit.engine.stars.burst import LABEL_ERRORS, Burst


@dataclass(frozen=True, kw_only=True)
class Sheared(Parameters):
    """The last coefficients follow the other parameters."""

    burst: Burst
    following: Surface
    """Their change with the isochrone."""
    linear: FloatArray
    """Shape (those coefficients, parameter): their change with the distance, the dust and the offsets."""
    origin: FloatArray
    """The sum of the two at the reference."""

    def _shifts(self, theta: FloatArray) -> FloatArray:
        return np.asarray(values_at(self.following, *self.burst.labels(theta)[:2]) + self.linear @ theta - self.origin)

    def constrain(self, position: FloatArray) -> FloatArray:
        theta = super().constrain(position)
        if np.isfinite(theta).all():
            theta[-self.origin.size :] += self._shifts(theta)
        return theta

    def unconstrain(self, theta: FloatArray) -> FloatArray:
        return super().unconstrain(theta - np.pad(self._shifts(theta), (theta.size - self.origin.size, 0)))

    def _through_shifts(self, theta: FloatArray, by_theta: FloatArray) -> FloatArray:
        by_shifts = by_theta[-self.origin.size :]
        by_labels = slopes_at(self.following, *self.burst.labels(theta)[:2], by_shifts)
        return np.asarray(by_theta + by_shifts @ self.linear + self.burst.slopes(theta, *by_labels))


def _pulls(posterior: Posterior, term: Term, mesh: Mesh, supply: OneIsochrone) -> tuple[FloatArray, FloatArray]:
    """The normal equations that hold one observation's single stars in place, across the isochrone.

    Gives their terms in θ, of shape (parameter, parameter), and those from the surface, (ln_age, feh, parameter).
    """
    theta, bands = mesh.reference, len(supply.reference)
    prediction = mesh.predict(term, State(theta, np.zeros(0), np.ones(1)), Weights(posterior.weights(theta)))
    stars = prediction.load.stars() * prediction.chances
    single = np.flatnonzero(supply.nodes.channel == 0)
    precision = supply.precision[single] * (term.size * stars / stars.sum())[single, None, None]
    moves = np.zeros((single.size, bands, theta.size))
    for shapes, effects, places in mesh.patterns:
        moves[:, :, places] += np.einsum("fbn,sn->nbfs", effects[:, :bands, single], shapes[:, single])
    pulls = (precision @ moves).reshape(-1, theta.size)
    columns = supply.nodes.light[single, None] % supply.surface.values.shape[2] + np.arange(bands)
    return moves.reshape(-1, theta.size).T @ pulls, supply.surface.values[:, :, columns.ravel()] @ pulls


def straightened(posterior: Posterior) -> Posterior:
    """The same posterior, in other coordinates if it has systematics. A field holds those in place, and needs none."""
    parameters, burst = posterior.parameters, posterior.burst
    meshes = [
        (term, term.model, term.model.supply)
        for term in posterior.terms
        if isinstance(term.model, Mesh) and isinstance(term.model.supply, OneIsochrone)
    ]
    if not (burst and meshes and parameters.coefficients):
        return posterior
    in_theta, from_surface = (
        np.sum(part, axis=0) for part in zip(*(_pulls(posterior, *one) for one in meshes), strict=True)
    )
    first = len(parameters.reported) + len(LABEL_ERRORS)
    undoing = -np.linalg.inv(in_theta[first:, first:] + np.eye(len(in_theta) - first))
    linear = undoing @ in_theta[first:] * (np.arange(len(in_theta)) < first)
    following = meshes[0][2].surface._replace(values=np.ascontiguousarray(from_surface[:, :, first:] @ undoing))
    theta = meshes[0][1].reference
    origin = values_at(following, *burst.labels(theta)[:2]) + linear @ theta
    sheared = Sheared(
        parameters.declared, parameters.coefficients, burst=burst, following=following, linear=linear, origin=origin
    )
    return replace(posterior, parameters=sheared)
