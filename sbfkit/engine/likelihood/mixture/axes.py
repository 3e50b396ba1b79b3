"""Where a mesh's nodes may lie: along each band, in steps that follow the photometric error."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sbfkit.core.arrays import FloatArray, IntArray

NARROWEST = 0.22
"""A node's Gaussian of less variance than this, in squared steps, would leave gaps between the nodes."""


class Fineness(NamedTuple):
    """A mesh cannot show a sequence that is narrower than about half its step, and blurs any such to that."""

    sigmas: float
    """The step, in errors. Gaussians at such a step stay smooth to a part in a thousand when systematics stretch
    them apart by a quarter. Any ripple makes false modes, as the nodes slide over the stars."""
    finest: float
    """The least step, in magnitudes."""
    sparse: float
    """The least step at magnitudes that have almost no stars."""
    narrowest: float
    """The least variance of a node's Gaussian, in squared steps. In three bands the least step is often far above the
    errors, so this sets the Gaussians' width. Narrower ones ripple the likelihood into many small peaks."""

    @staticmethod
    def of(bands: int) -> "Fineness":
        """Nodes grow as the cube of the fineness in three bands or more, so those make do with less."""
        return Fineness(1.0, 0.003, 0.003, NARROWEST) if bands <= 2 else Fineness(1.2, 0.018, 0.026, 0.5)


STARS_PER_STEP = 5
"""Magnitudes that have fewer stars than this in each step are sparse."""
MARGIN_MAG = 4.0
"""How far the axes reach beyond the catalog's stars. Models beyond that are taken at the end."""
BIN_MAG = 0.25


def _least_errors(magnitudes: FloatArray, sigma: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Some magnitudes; and smooth curves through the errors of the better-measured stars, and the stars per mag."""
    bins = (magnitudes // BIN_MAG).astype(int)
    used = np.unique(bins)
    least = np.log([np.quantile(sigma[bins == one], 0.15) for one in used])
    every = np.arange(used[0], used[-1] + 1)
    least, stars = gaussian_filter1d([np.interp(every, used, least), np.bincount(bins - used[0])], 1.0, mode="nearest")
    return (every + 0.5) * BIN_MAG, np.exp(least), stars / BIN_MAG


@dataclass(frozen=True)
class Axes:
    ticks: FloatArray
    """Shape (band, tick), increasing. A shorter axis goes on at its last step."""

    @classmethod
    def resolving(cls, magnitudes: FloatArray, sigma: FloatArray, coarsest: float) -> Self:
        """For stars (star, band) with these errors. Both are NaN where a star lacks the band."""
        curves, fineness = [], Fineness.of(magnitudes.shape[1])
        for values, errors in zip(magnitudes.T, sigma.T, strict=True):
            has = np.isfinite(values)
            if not has.any():
                values, errors, has = np.nanmean(magnitudes, axis=1), np.full(has.size, coarsest), ~has
            at, least, stars = _least_errors(values[has], errors[has])
            finest = np.clip(STARS_PER_STEP / (stars + 1e-3), fineness.finest, fineness.sparse)
            steps = np.clip(fineness.sigmas * least, finest, coarsest)
            # Away from all stars, the models are only counted, and a wide step will do.
            at = np.r_[at[0] - 1.5, at[0] - 0.4, at, at[-1] + 0.4, at[-1] + 1.5]
            curves.append((at, np.r_[coarsest, steps[0], steps, steps[-1], coarsest]))
        rows = [[at[0] - MARGIN_MAG] for at, _ in curves]
        while any(row[-1] < at[-1] + MARGIN_MAG for row, (at, _) in zip(rows, curves, strict=True)):
            for row, curve in zip(rows, curves, strict=True):
                row.append(row[-1] + float(np.interp(row[-1], *curve)))
        return cls(np.array(rows))

    def magnitudes(self, nodes: IntArray) -> FloatArray:
        """Of nodes that are given by their ticks, of shape (node, band)."""
        return np.take_along_axis(self.ticks.T, nodes, axis=0)

    def steps(self, nodes: IntArray) -> FloatArray:
        """The mesh's step at those nodes."""
        return np.take_along_axis(np.gradient(self.ticks, axis=1).T, nodes, axis=0)

    def places(self, magnitudes: FloatArray) -> FloatArray:
        """Magnitudes (star, band) in steps from the first tick."""
        count = np.arange(self.ticks.shape[1])
        return np.column_stack([np.interp(m, ticks, count) for m, ticks in zip(magnitudes.T, self.ticks, strict=True)])
