"""A catalog in groups of neighbours, which share the search for nearby nodes."""

from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.interfaces.observation import Sightlines
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.mixture.axes import Axes

MERGING_STEPS = 1.38
"""The width of a box whose stars are merged. At a whole number of steps, the points would beat against the nodes."""
GROUP_STEPS = 5
"""A group spans this many steps of the mesh in each band."""


class Groups(NamedTuple):
    """Points that have the same bands, group after group."""

    points: IntArray
    """Their indices in the catalog."""
    values: FloatArray
    variance: FloatArray
    starts: IntArray
    """Where each group starts, and where the last ends."""
    own_errors: bool


def boxes_on(axes: Axes, values: FloatArray, steps: float) -> IntArray:
    """A key for the box of the mesh that each star is in."""
    return row_keys(axes.places(np.nan_to_num(values)) // steps)


def along_errors(catalog: Catalog, bands: tuple[str, ...], sightlines: Sightlines | None) -> FloatArray:
    """The points, each moved to the middle of a slice of distance that is about as thick as its error in distance.

    Stars that meet in a box there are within about an error of each other, and so can be merged.
    """
    if sightlines is None:
        return catalog.values
    stars = Magnitudes(bands, np.nan_to_num(catalog.values))
    one, blur = Magnitudes(bands, stars.values[:1]), np.diag(np.median(catalog.blurring.variance(stars.values), axis=0))
    precisions = np.linalg.inv([stratum.usual_covariance(one)[0] + blur for stratum in sightlines.strata])
    thickness = MERGING_STEPS * (precisions @ stars.grey @ stars.grey)[catalog.stratum] ** -0.5
    return np.asarray(catalog.values - np.outer(stars.diagram[:, 1] % thickness - thickness / 2, stars.grey))


def group(catalog: Catalog, axes: Axes, origin: FloatArray) -> list[tuple[BoolArray, Groups]]:
    """For each stratum and set of bands that some points have: that set, and those points, measured from `origin`."""
    present, boxes = np.isfinite(catalog.values), boxes_on(axes, catalog.values, GROUP_STEPS)
    variance = np.zeros(present.shape) if catalog.variance is None else catalog.variance
    codes, found = present @ (1 << np.arange(present.shape[1])), []
    if catalog.stratum is not None:
        codes += catalog.stratum << present.shape[1]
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
