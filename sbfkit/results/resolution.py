"""What a free-form fit cannot resolve: births that lie within one or two of its cells."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
from scipy.signal import convolve2d

from sbfkit.core.arrays import FloatArray
from sbfkit.results.history import BirthFunction
from sbfkit.results.intervals import Estimate

CONCENTRATED = 0.8
"""Births are unresolved if two neighbouring cells hold more than this share of them."""
_BY_AXIS = {"age": ("tau50", "tau90", "median_age_gyr"), "[Fe/H]": ("median_feh", "median_feh_seen")}


def is_concentrated(born: FloatArray) -> bool:
    """Whether a typical draw of `born` (draw, age, feh) lies within two cells along both axes at once."""
    picks = born[:: 1 + len(born) // 100]
    return bool(np.median([convolve2d(one, np.ones((2, 2))).max() / one.sum() for one in picks]) > CONCENTRATED)


def unresolved_axes(born: FloatArray) -> list[str]:
    """The names of the axes along which `born` (draw, age, feh) lies within two cells."""
    axes = {"age": born.sum(axis=2, keepdims=True), "[Fe/H]": born.sum(axis=1, keepdims=True)}
    return [name for name, summed in axes.items() if is_concentrated(summed)]


def resolvable(estimates: dict[str, Estimate], history: BirthFunction, axes: Sequence[str]) -> dict[str, Estimate]:
    """The estimates, with no interval on these axes narrower than the cell that its median is in."""
    widened = dict(estimates)
    for axis in axes:
        edges = history.age_edges if axis == "age" else history.feh_edges
        for name in estimates.keys() & _BY_AXIS[axis]:
            median, low, high = astuple(estimates[name])
            half = float(np.diff(edges)[np.searchsorted(edges[1:-1], median)]) / 2
            widened[name] = Estimate(median, min(low, median - half), max(high, median + half))
    return widened
