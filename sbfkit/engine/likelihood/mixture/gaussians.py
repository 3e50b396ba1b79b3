"""Each node's Gaussian and its thinning, near a reference place and as the node moves from there."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.catalog import Blurring

PROBE_MAG = 0.05
"""The step of the differences by which the noise and the thinning are followed."""
NARROWEST = 0.22
"""A node's Gaussian of less variance than this, in squared steps, would leave gaps between the nodes. The steps are
chosen so that only nodes which are far from all stars are that narrow."""
FASTEST_GROWTH = 3.0


class NodeGaussians(NamedTuple):
    """Each node's Gaussian, in some of the bands. The nodes lie along the last axis of every array."""

    bands: IntArray
    centre: FloatArray
    drift: FloatArray
    """Of `centre`, as the bias changes, for each magnitude by which the node fades."""
    axes: FloatArray
    """Shape (axis, band, node): the principal axes."""
    own: FloatArray
    """Shape (axis, node): the variance of `Extent.own`."""
    noise: FloatArray
    growth: FloatArray
    """Of the logarithm of `noise`, for each magnitude by which the node fades."""
    widening: FloatArray
    """Shape (width, axis, node): what the square of each of the mesh's `widths` adds to the variance."""
    floor: FloatArray
    """Shape (axis, node): the least variance. See `NARROWEST`."""
    share: FloatArray
    """Of the node's stars that its component of the noise takes, and that are detected for their true magnitudes."""


class Thinning(NamedTuple):
    """How the log of the share of stars that is kept for its true magnitudes changes as a node moves."""

    gradient: FloatArray
    """Shape (band, node)."""
    curvature: FloatArray
    """The second derivative in brightness, which is never positive."""
    fading: FloatArray
    """Shape (band,): a move times this is the magnitudes by which a node fades."""


class Extent(NamedTuple):
    """Covariances of shape (node, band, band), by which a node's Gaussian differs from the noise."""

    own: FloatArray
    """Of the node's stars about it. It is negative where sharing them among nodes has spread them too far."""
    expected: FloatArray
    """About what `widening` and the stars' own errors will add. With the rest, it sets the axes."""
    widening: FloatArray
    """Shape (width, node, band, band)."""


def node_last(*arrays: FloatArray) -> list[FloatArray]:
    """In single precision, and with the first axis of each array moved to the end."""
    return [np.ascontiguousarray(np.moveaxis(array, 0, -1), dtype=np.float32) for array in arrays]


@dataclass(frozen=True)
class NodeNoise:
    """The noise at some nodes. Each node stands for one component of its mixture."""

    true: Magnitudes
    steps: FloatArray
    component: IntArray
    blur: Blur
    blurring: Blurring

    def _moved(self, shift: FloatArray | float) -> Magnitudes:
        return Magnitudes(self.true.bands, self.true.values + shift)

    @cached_property
    def _probes(self) -> list[Magnitudes]:
        """The nodes; and then a little fainter, and a little brighter."""
        return [self._moved(side * PROBE_MAG * self.true.grey) for side in (0, 1, -1)]

    @cached_property
    def _scatter(self) -> list[FloatArray]:
        """The weight, bias and covariance of each node's component. Each starts with the axis of `_probes`."""
        at, found = (self.component, np.arange(len(self.true))), map(self.blur.scatter, self._probes)
        parts = [(one.weight[at], one.bias[at], one.covariance[at]) for one in found]
        return [np.array(part) for part in zip(*parts, strict=True)]

    @property
    def measured(self) -> FloatArray:
        """Where each node's stars are measured, on average."""
        return np.asarray(self.true.values + self._scatter[1][0])

    def covariance(self, counted: bool = False) -> FloatArray:
        """The covariance at each of `_probes`: as a star's density takes it, or as the count does.

        The stars passed the cuts before they were blurred, so for the count the blur softens those cuts too.
        """
        covariance = self._scatter[2]
        if counted and self.blur.star_variance is not None:
            covariance = np.array([self.blur.usual_covariance(true) for true in self._probes])
        added = np.array([self.blurring.variance(true.values) for true in self._probes]) * (2 if counted else 1)
        return np.asarray(covariance + added[..., None] * np.eye(added.shape[-1]))

    def gaussians(self, extent: Extent, has: BoolArray, origin: FloatArray, counted: bool = False) -> NodeGaussians:
        """For stars that have these bands. Centres are measured from `origin`, which spares single precision."""
        (weight, bias, _), bands = self._scatter, np.flatnonzero(has)
        noise, own, expected, widening = (
            part[..., bands[:, None], bands] for part in (self.covariance(counted), *extent)
        )
        axes = np.linalg.eigh(noise[0] + own + expected)[1].transpose(0, 2, 1)
        noise, own, widening = ((axes @ part * axes).sum(axis=-1) for part in (noise, own, widening))
        growth = np.clip((noise[1] - noise[2]) / (2 * PROBE_MAG * noise[0] + 1e-30), -FASTEST_GROWTH, FASTEST_GROWTH)
        drift = (bias[1] - bias[2])[:, has] / (2 * PROBE_MAG)
        floor = NARROWEST * np.square(axes * self.steps[:, None, has]).sum(axis=2)
        parts = (self.measured - origin)[:, has], drift, axes, own, noise[0], growth, widening.swapaxes(0, 1), floor
        return NodeGaussians(bands, *node_last(*parts, weight[0]))

    def thinning(self) -> Thinning:
        def log_kept(shift: FloatArray | float) -> FloatArray:
            return np.asarray(np.log(self.blur.scatter(self._moved(shift)).weight.sum(axis=0) + 1e-7))

        steps, grey = PROBE_MAG * np.eye(len(self.true.bands)), self.true.grey
        gradient = np.column_stack([log_kept(step) - log_kept(-step) for step in steps]) / (2 * PROBE_MAG)
        curvature = log_kept(2 * PROBE_MAG * grey) + log_kept(-2 * PROBE_MAG * grey) - 2 * log_kept(0.0)
        return Thinning(*node_last(gradient, np.minimum(curvature / (2 * PROBE_MAG) ** 2, 0), grey / grey.sum()))
