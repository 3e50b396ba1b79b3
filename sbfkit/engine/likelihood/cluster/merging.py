"""Which of a cluster's stars are so alike that a few points can stand for them all."""

import numpy as np
from scipy.spatial import KDTree

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.mixture.stars import MERGING_STEPS

VARIANCE_STEP = 0.3
"""In ln(variance): stars that have errors of their own are merged only within a class of this width."""


def boxes_along(catalog: Catalog, centres: FloatArray, covariance: FloatArray) -> IntArray:
    """A key for each star's box, for single stars' Gaussians with these centres and covariances.

    A box belongs to the nearest Gaussian and has its shape, so it is long and thin, and follows the isochrone.
    """
    values = np.nan_to_num(catalog.values)
    nearest = KDTree(centres).query(values)[1]
    variances, axes = (part[nearest] for part in np.linalg.eigh(covariance))
    if catalog.variance is not None:
        variances = variances + np.nan_to_num(catalog.variance).mean(axis=1, keepdims=True)
    offsets = np.einsum("sb,sba->sa", values - centres[nearest], axes) / np.sqrt(variances)
    return row_keys(
        np.column_stack([nearest, np.rint(offsets / MERGING_STEPS), np.log(variances[:, 0]) // VARIANCE_STEP])
    )
