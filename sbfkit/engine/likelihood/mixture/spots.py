"""Each node's errors and its thinning, near a reference place and as the node moves from there."""

from typing import NamedTuple, Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.mixture.axes import NARROWEST

PROBE_MAG = 0.05
"""The step of the differences by which the noise and the thinning are followed."""


class Spots(NamedTuple):
    """Each node's Gaussian, in the bands that some of the stars have."""

    centre: FloatArray
    drift: FloatArray
    """Of `centre`, as the bias changes, for each magnitude by which the node fades. The chance to pass follows the
    bias, so without this a node could be seen among the stars and yet not be counted."""
    axes: FloatArray
    """Shape (node, axis, band): the principal axes."""
    variance: FloatArray
    """Shape (node, axis), less what the mesh adds. It can be negative where the scatter makes up for that."""
    growth: FloatArray
    """Of `variance`, for each magnitude by which the node fades."""
    widening: FloatArray
    """Shape (width, node, axis): what the square of each of the mesh's `widths` adds to `variance`."""
    floor: FloatArray
    weight: FloatArray


class Thinning(NamedTuple):
    """How the log of the share of stars that is kept for its true magnitudes changes as a node moves."""

    slope: FloatArray
    """Shape (node, band)."""
    bend: FloatArray
    """The second derivative in brightness, which is never positive."""
    fading: FloatArray
    """Shape (band,): a move times this is the magnitudes by which a node fades."""


class Extent(NamedTuple):
    """Covariances of shape (node, band, band), by which a node's Gaussian differs from the noise."""

    own: FloatArray
    """Of the node's stars about it. It is negative where sharing them among nodes has spread them too far."""
    expected: FloatArray | None
    """About what `widening` and the stars' own errors will add. It sets the axes, which for None are the bands."""
    widening: FloatArray
    """Shape (width, node, band, band)."""


class Surroundings(NamedTuple):
    """The noise at some nodes. Each node stands for one component of its mixture."""

    true: Magnitudes
    steps: FloatArray
    component: IntArray
    blur: Blur

    def moved(self, shift: FloatArray | float) -> Self:
        return self._replace(true=Magnitudes(self.true.bands, self.true.values + shift))

    def take(self, chosen: IntArray) -> Self:
        true = Magnitudes(self.true.bands, self.true.values[chosen])
        return self._replace(true=true, steps=self.steps[chosen], component=self.component[chosen])

    def noise(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The weight, bias and covariance of each node's component."""
        scatter, at = self.blur.scatter(self.true), (self.component, np.arange(len(self.true)))
        return scatter.weight[at], scatter.bias[at], scatter.covariance[at]

    def kept(self) -> FloatArray:
        """The thinning by true magnitudes, with a floor that keeps its logarithm tame."""
        return np.asarray(self.blur.scatter(self.true).weight.sum(axis=0) + 1e-7)

    def passing(self, scatter: FloatArray | float) -> FloatArray:
        """The chance to enter the catalog once a star is kept, with this much more scatter in each band."""
        count, bands = self.true.values.shape
        extent = np.broadcast_to(np.square(scatter), count)[:, None, None] * np.eye(bands)
        return np.asarray(self.blur.detection(self.true, np.zeros((count, bands)), extent) / self.kept())


def single(*arrays: FloatArray) -> list[FloatArray]:
    """In single precision."""
    return [np.ascontiguousarray(array, dtype=np.float32) for array in arrays]


def spots_of(
    around: Surroundings, extent: Extent, has: BoolArray, origin: FloatArray, narrowest: float = NARROWEST
) -> Spots:
    """For stars that have these bands. Centres are measured from `origin`, which spares single precision.

    No Gaussian has less variance than `narrowest`, in squared steps.
    """

    def in_bands(covariance: FloatArray) -> FloatArray:
        return covariance[..., has, :][..., has]

    weight, bias, covariance = around.noise()
    total = in_bands(covariance + extent.own)
    if extent.expected is None:
        axes = np.broadcast_to(np.eye(has.sum()), total.shape)
    else:
        axes = np.linalg.eigh(total + in_bands(extent.expected))[1].transpose(0, 2, 1)

    def on_axes(matrix: FloatArray) -> FloatArray:
        return np.asarray((axes @ matrix * axes).sum(axis=-1))

    fainter, brighter = (around.moved(side * PROBE_MAG * around.true.grey).noise() for side in (1, -1))
    drift = (fainter[1] - brighter[1])[:, has] / (2 * PROBE_MAG)
    growth = on_axes(in_bands(fainter[2] - brighter[2])) / (2 * PROBE_MAG)
    floor = narrowest * np.square(axes * around.steps[:, None, has]).sum(axis=2)
    centre = (around.true.values + bias - origin)[:, has]
    widening = on_axes(in_bands(extent.widening))
    return Spots(*single(centre, drift, axes, on_axes(total), growth, widening, floor, weight))


def thinning_of(around: Surroundings) -> Thinning:
    def log_kept(shift: FloatArray | float) -> FloatArray:
        return np.log(around.moved(shift).kept())

    steps, grey = PROBE_MAG * np.eye(len(around.true.bands)), around.true.grey
    slope = np.column_stack([log_kept(step) - log_kept(-step) for step in steps]) / (2 * PROBE_MAG)
    bend = log_kept(2 * PROBE_MAG * grey) + log_kept(-2 * PROBE_MAG * grey) - 2 * log_kept(0.0)
    return Thinning(*single(slope, np.minimum(bend / (2 * PROBE_MAG) ** 2, 0), grey / grey.sum()))
