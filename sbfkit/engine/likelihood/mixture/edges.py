"""Counts the stars of a `Blur` that has no `filters`. Each node meets one straight, soft edge: that nearest to it."""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from sbfkit.core.arrays import FloatArray
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.mixture.moving import Moved
from sbfkit.engine.likelihood.mixture.spots import Spots, Surroundings, node_last

BROAD_MAG = 0.12
"""Under this much more scatter, an edge shows from afar, and is smooth between the `OFFSETS`."""
OFFSETS = np.linspace(-1.4, 1.4, 15)
"""In magnitudes: where a node's chance is looked up, along the way in which it rises."""


def _spread(spots: Spots, normal: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The nodes' variance along `normal`, and its slopes in that along their own axes."""
    slopes = np.square((spots.axes * normal).sum(axis=1))
    return (slopes * np.maximum(variance, spots.floor)).sum(axis=0), slopes * (variance > spots.floor)


class Edges(NamedTuple):
    """A node's chance is top × Φ((normal · centre − place) / √(softness + its own variance along the normal))."""

    top: FloatArray
    normal: FloatArray
    place: FloatArray
    softness: FloatArray

    @classmethod
    def of(cls, around: Surroundings, extent: FloatArray, spots: Spots, variance: FloatArray) -> Self:
        """At the reference, where the nodes' stars have this `extent`, and their `spots` this `variance`."""
        values, axes = np.linalg.eigh(extent)
        extent, unit = axes * np.maximum(values, 0)[:, None] @ axes.transpose(0, 2, 1), np.eye(extent.shape[1])

        def passing(shift: FloatArray) -> FloatArray:
            true = Magnitudes(around.true.bands, around.true.values + shift)
            chance = around.blur.detection(true, np.zeros(true.values.shape), extent + BROAD_MAG**2 * unit)
            return np.asarray(chance / (around.blur.scatter(true).weight.sum(axis=0) + 1e-12))

        normal = np.column_stack([passing(BROAD_MAG * axis) - passing(-BROAD_MAG * axis) for axis in unit]) + 1e-12
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        profile, step = np.maximum.accumulate([passing(offset * normal) for offset in OFFSETS]), np.diff(OFFSETS)[0]
        # The edge has the mean and the variance of the profile's rise.
        rises, places = np.diff(profile, axis=0, prepend=0) / (profile[-1] + 1e-12), OFFSETS - step / 2
        ahead, own = places @ rises, _spread(spots, normal.T, variance)[0]
        softness = np.maximum(places**2 @ rises - ahead**2 - step**2 / 12 - BROAD_MAG**2 - own, 0)
        return cls(*node_last(profile[-1], normal, (normal.T * spots.centre).sum(axis=0) + ahead, softness))

    def chances(self, spots: Spots, moved: Moved) -> Moved:
        """Each node's chance, and the slopes of that in its centre and its variance."""
        own, by_own = _spread(spots, self.normal, moved.variance)
        width = np.sqrt(own + self.softness)
        z = ((self.normal * moved.centre).sum(axis=0) - self.place) / width
        slope = self.top * np.exp(-np.minimum(z * z, 60) / 2) / width * np.float32(1 / np.sqrt(2 * np.pi))
        return Moved(self.top * ndtr(z), slope * self.normal, -slope * z / (2 * width) * by_own)
