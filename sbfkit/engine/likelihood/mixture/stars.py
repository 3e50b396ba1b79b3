"""A catalog in groups of neighbours, which share the search for nearby nodes."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.keys import row_keys

MERGING_STEPS = 1.38
"""The width of a box whose stars are merged. At a whole number of steps, the points would beat against the nodes."""
GROUP_STEPS = 5
"""A group spans this many steps of the mesh in each band."""


class Catalog(NamedTuple):
    """Points that each stand for some stars."""

    values: FloatArray
    """Shape (point, band); NaN where a band is lacking."""
    variance: FloatArray | None
    """The stars' own, if they have any."""
    contaminants: FloatArray
    """Shape (point, contaminant)."""
    stars: FloatArray

    def _alike(self, boxes: IntArray) -> IntArray:
        """Splits any box whose stars differ in their contaminants' density, as by their chances of membership."""
        box, logs = np.unique(boxes, return_inverse=True)[1], np.log(self.contaminants.sum(axis=1) + 1e-30)
        return row_keys(np.column_stack([box, np.rint(logs - (np.bincount(box, logs) / np.bincount(box))[box])]))

    def merged(self, boxes: IntArray) -> Self:
        """With the stars of each crowded box replaced by a few points of the same mean and covariance.

        `boxes` has a key for each star. A box must be about one error wide: the log density is then nearly quadratic
        across it, and its sum hardly changes. The work then no longer grows with the stars.
        """
        count, bands = self.values.shape
        whole = np.isfinite(self.values).all(axis=1)
        _, box, sizes = np.unique(np.where(whole, self._alike(boxes), -1), return_inverse=True, return_counts=True)
        crowded = np.flatnonzero(whole & (sizes[box] > 2 * bands))
        if not crowded.size:
            return self
        _, box, sizes = np.unique(box[crowded], return_inverse=True, return_counts=True)
        averaging = sparse.csr_array((1 / sizes[box], (box, crowded)), shape=(sizes.size, count))
        mean = averaging @ self.values
        offsets = np.zeros(self.values.shape)
        offsets[crowded] = self.values[crowded] - mean[box]
        variances, turns = np.linalg.eigh(np.stack([averaging @ (offsets * one[:, None]) for one in offsets.T], axis=1))
        arms = (turns * np.sqrt(bands * np.maximum(variances, 0))[:, None]).transpose(0, 2, 1)
        points = (mean[:, None] + np.concatenate([arms, -arms], axis=1)).reshape(-1, bands)
        alone = np.delete(np.arange(count), crowded)

        def averaged(by_star: FloatArray) -> FloatArray:
            return np.vstack([by_star[alone], np.repeat(averaging @ by_star, 2 * bands, axis=0)])

        return self._replace(
            values=np.vstack([self.values[alone], points]),
            variance=None if self.variance is None else averaged(self.variance),
            contaminants=averaged(self.contaminants),
            stars=np.concatenate([self.stars[alone], np.repeat(sizes / (2 * bands), 2 * bands)]),
        )


class Groups(NamedTuple):
    """Points that have the same bands, group after group."""

    points: IntArray
    """Their indices in the catalog."""
    values: FloatArray
    variance: FloatArray
    starts: IntArray
    """Where each group starts, and where the last ends."""
    own_errors: bool


def boxes_on(axes: Axes, values: FloatArray, steps: float = MERGING_STEPS) -> IntArray:
    """A key for the box of the mesh that each star is in."""
    return row_keys(axes.places(np.nan_to_num(values)) // steps)


def group(catalog: Catalog, axes: Axes, origin: FloatArray) -> list[tuple[BoolArray, Groups]]:
    """For each set of bands that some points have: that set, and those points, measured from `origin`."""
    present, boxes = np.isfinite(catalog.values), boxes_on(axes, catalog.values, GROUP_STEPS)
    variance = np.zeros(present.shape) if catalog.variance is None else catalog.variance
    codes, found = present @ (1 << np.arange(present.shape[1])), []
    for code in np.unique(codes):
        points = np.flatnonzero(codes == code)
        # By brightness first, so that one group's nodes are still in the cache for the next.
        rows = axes.places(np.nan_to_num(catalog.values[points]))[:, -1] // GROUP_STEPS
        points, has = points[np.lexsort([boxes[points], rows])], present[points[0]]
        starts = np.r_[0, np.flatnonzero(np.diff(boxes[points])) + 1, points.size]
        values, own = (catalog.values[points] - origin)[:, has], variance[points][:, has]
        single = np.ascontiguousarray(values, np.float32), np.ascontiguousarray(own, np.float32)
        found.append((has, Groups(points, *single, starts, catalog.variance is not None)))
    return found
