"""The grid cut into patches, each small enough that isochrones vary linearly across it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.grid import Grid
from sbfkit.engine.stars.population import REFERENCE_SLOPE

PATCH_LOG_AGE = 0.11
PATCH_FEH = 0.13


def reference_births(low: FloatArray, high: FloatArray) -> FloatArray:
    """The integral of the reference IMF between two masses."""
    power = REFERENCE_SLOPE + 1
    return np.asarray((high**power - low**power) / power)


def _split(edges: FloatArray, widest: float) -> tuple[FloatArray, IntArray]:
    counts = np.ceil(np.diff(edges) / widest).astype(int)
    cell = np.repeat(np.arange(counts.size), counts)
    return np.interp(np.arange(cell.size + 1), np.concatenate([[0], np.cumsum(counts)]), edges), cell


@dataclass(frozen=True)
class Patches:
    """Patches, in the order of the response's columns: by [Fe/H], then by age."""

    age_gyr: FloatArray
    """Of each corner."""
    feh: FloatArray
    corners: IntArray
    """Shape (patch, 4): young and poor, old and poor, young and rich, old and rich."""
    column: IntArray
    """Of each patch."""
    share: FloatArray
    """Each patch's share of its cell's births."""

    @classmethod
    def of(cls, grid: Grid) -> Self:
        log_ages, age_cell = _split(np.log(grid.age.bounds), PATCH_LOG_AGE)
        fehs, feh_cell = _split(grid.feh.bounds, PATCH_FEH)
        ages = np.exp(log_ages)
        first = (np.arange(feh_cell.size)[:, None] * ages.size + np.arange(age_cell.size)).ravel()
        column = (feh_cell[:, None] * grid.shape[0] + age_cell).ravel()
        share = np.outer(
            np.diff(fehs) / np.diff(grid.feh.bounds)[feh_cell],
            np.diff(ages) / np.diff(grid.age.bounds)[age_cell],
        ).ravel()
        order = np.argsort(column, kind="stable")
        corners = first[order, None] + np.array([0, 1, ages.size, ages.size + 1])
        return cls(np.tile(ages, fehs.size), np.repeat(fehs, ages.size), corners, column[order], share[order])
