"""Gathers neighbouring points."""

import numpy as np

from sbfkit.plugin import FloatArray, IntArray


def boxes_of(places: FloatArray, size: FloatArray | float) -> tuple[FloatArray, IntArray]:
    """The mean of the places (point, axis) in each box of this size that has any, and each point's box."""
    factors = np.random.default_rng(0).integers(2**62, size=places.shape[1]) * 2 + 1
    _, box, counts = np.unique((places // size).astype(np.int64) @ factors, return_inverse=True, return_counts=True)
    return np.column_stack([np.bincount(box, axis) / counts for axis in places.T]), box
