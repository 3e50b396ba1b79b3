"""Counts the stars of a `Blur` that has no `filters`. Each node meets one straight, soft edge: that nearest to it."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from sbfkit.core.arrays import FloatArray
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.mixture.gaussians import NodeGaussians, NodeNoise, node_last
from sbfkit.engine.likelihood.mixture.moving import Mixture

BROAD_MAG = 0.12
"""Under this much more scatter, an edge shows from afar, and is smooth between the `OFFSETS`."""
OFFSETS = np.linspace(-1.4, 1.4, 15)
"""In magnitudes: where a node's chance is looked up, along the way in which it rises."""


def _spread(gaussians: NodeGaussians, normal: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The nodes' variance along `normal`, and its derivatives in the variances along their own axes."""
    derivatives = np.square((gaussians.axes * normal).sum(axis=1))
    return (derivatives * np.maximum(variance, gaussians.floor)).sum(axis=0), derivatives * (variance > gaussians.floor)


class Edges(NamedTuple):
    """A node's chance is top × Φ((normal · centre − place) / √(softness + its own variance along the normal))."""

    top: FloatArray
    normal: FloatArray
    place: FloatArray
    softness: FloatArray

    @classmethod
    def of(cls, noise: NodeNoise, extent: FloatArray, gaussians: NodeGaussians, variance: FloatArray) -> Self:
        """At the reference, where the nodes' stars have this `extent`, and their `gaussians` this `variance`."""
        values, axes = np.linalg.eigh(extent)
        extent, unit = axes * np.maximum(values, 0)[:, None] @ axes.transpose(0, 2, 1), np.eye(extent.shape[1])

        def passing(shift: FloatArray) -> FloatArray:
            true = Magnitudes(noise.true.bands, noise.true.values + shift)
            chance = noise.blur.detection(true, np.zeros(true.values.shape), extent + BROAD_MAG**2 * unit)
            return np.asarray(chance / (noise.blur.scatter(true).weight.sum(axis=0) + 1e-12))

        normal = np.column_stack([passing(BROAD_MAG * axis) - passing(-BROAD_MAG * axis) for axis in unit]) + 1e-12
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        profile, step = np.maximum.accumulate([passing(offset * normal) for offset in OFFSETS]), np.diff(OFFSETS)[0]
        # The edge has the mean and the variance of the profile's rise.
        rises, places = np.diff(profile, axis=0, prepend=0) / (profile[-1] + 1e-12), OFFSETS - step / 2
        ahead, own = places @ rises, _spread(gaussians, normal.T, variance)[0]
        softness = np.maximum(places**2 @ rises - ahead**2 - step**2 / 12 - BROAD_MAG**2 - own, 0)
        return cls(*node_last(profile[-1], normal, (normal.T * gaussians.centre).sum(axis=0) + ahead, softness))

    def chances(self, gaussians: NodeGaussians, mixture: Mixture) -> Mixture:
        """Each node's chance, and the derivatives of that in its centre and its variance."""
        own, d_own = _spread(gaussians, self.normal, mixture.variance)
        width = np.sqrt(own + self.softness)
        z = ((self.normal * mixture.centre).sum(axis=0) - self.place) / width
        derivative = self.top * np.exp(-np.minimum(z * z, 60) / 2) / width * np.float32(1 / np.sqrt(2 * np.pi))
        return Mixture(self.top * ndtr(z), derivative * self.normal, -derivative * z / (2 * width) * d_own)
