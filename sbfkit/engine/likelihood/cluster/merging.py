"""Which of a cluster's stars are so alike that a few points can stand for them all."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.mixture.assembly import outer
from sbfkit.engine.likelihood.mixture.groups import MERGING_STEPS

LENGTH = 0.6
"""The standard deviation that sets a box's length, as a share of its stretch's. A longer box would cut the bends that
a rich cluster's close stations follow."""
VARIANCE_STEP = 0.3
"""In ln(variance): stars that have errors of their own are merged only within a class of this width."""


def _joined(centres: FloatArray, covariance: FloatArray, stretch: IntArray) -> tuple[FloatArray, FloatArray]:
    """One Gaussian for those of each stretch."""
    stretch = np.unique(stretch, return_inverse=True)[1]
    averaging = sparse.csr_array((1 / np.bincount(stretch)[stretch], (stretch, np.arange(stretch.size))))
    middles = averaging @ centres
    # Points that fill a length evenly have a twelfth of its square as their variance.
    widened = covariance + 12 * LENGTH**2 * outer(centres - middles[stretch])
    return middles, (averaging @ widened.reshape(stretch.size, -1)).reshape(-1, *covariance.shape[1:])


def boxes_along(catalog: Catalog, centres: FloatArray, covariance: FloatArray, stretch: IntArray) -> IntArray:
    """A key for each star's box, for single stars' Gaussians that lie in these stretches of the isochrone.

    A box belongs to the nearest stretch and has its shape, so it is long and thin, and follows the isochrone.
    """
    centres, covariance = _joined(centres, covariance, stretch)
    values = np.nan_to_num(catalog.values)
    nearest = KDTree(centres).query(values)[1]
    variances, axes = (part[nearest] for part in np.linalg.eigh(covariance))
    if catalog.variance is not None:
        variances = variances + np.nan_to_num(catalog.variance).mean(axis=1, keepdims=True)
    offsets = np.einsum("sb,sba->sa", values - centres[nearest], axes) / np.sqrt(variances)
    return row_keys(
        np.column_stack([nearest, np.rint(offsets / MERGING_STEPS), np.log(variances[:, 0]) // VARIANCE_STEP])
    )
