"""One number for each row of whole numbers, by which the rows that are the same can be found."""

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray

HASH_FACTORS = np.random.default_rng(0).integers(2**62, size=32) * 2 + 1
"""A row's key is the sum of its numbers times these. Two rows share one by a chance of about 1e-18."""


def row_keys(rows: FloatArray | IntArray) -> IntArray:
    """For whole numbers of shape (row, column)."""
    return np.asarray(rows.astype(np.int64) @ HASH_FACTORS[: rows.shape[1]])
