"""Where a mesh's nodes may lie: along each band, in steps that follow the photometric error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.catalog import Blurring


class Fineness(NamedTuple):
    step: float
    """In errors. The sum of the Gaussians is then smooth, even if systematics stretch them apart by a quarter. Any
    ripple makes false peaks, as the nodes slide over the stars."""
    sheared_step: float
    """In errors, for steps that would pass `SHEARED_MAG`."""
    crowded: float
    """The least error that is resolved, in magnitudes."""
    sparse: float
    """The same, at magnitudes that have almost no stars."""

    @staticmethod
    def of(bands: int, bent: bool) -> "Fineness":
        """Each further band multiplies the nodes, so more bands make do with less."""
        if bands > 2:
            step = 1.0 if bent and bands == 3 else 1.2
            return Fineness(step, step, 0.03, 0.06) if bent else Fineness(step, step, 0.015, 0.02)
        return Fineness(1.0, 0.55, 0.015, 0.03) if bent else Fineness(1.0, 1.0, 0.003, 0.003)

    def behind(self, spread_av: float) -> "Fineness":
        """For stars that dust spreads by this much. It hides fine detail, and would make that very costly."""
        least = min(DUST_SHARE * spread_av, MOST_BEHIND_DUST)
        blurred = self._replace(crowded=max(self.crowded, least), sparse=max(self.sparse, 1.6 * least))
        return blurred.unsheared if least > SHEARED_MAG else blurred

    @property
    def unsheared(self) -> "Fineness":
        """For what holds little of the detail: a rough mesh, and the wide components of a mixture."""
        return self._replace(sheared_step=self.step)

    def steps(self, errors: FloatArray) -> FloatArray:
        return np.asarray(np.clip(SHEARED_MAG, self.sheared_step * errors, self.step * errors))


SHEARED_MAG = 0.033
"""Among hot stars, the systematics change within a tenth of a magnitude in colour. Longer steps than this would slide
past each other by several errors."""
DUST_SHARE, MOST_BEHIND_DUST = 0.1, 0.05
"""Behind dust, the least error is this share of its spread in A_V, up to so many magnitudes."""
STARS_PER_ERROR = 5
"""Between those limits, a mesh resolves the range of magnitudes that holds so many stars."""
MARGIN_MAG = 4.0
"""How far the axes reach beyond the catalog's stars. Models beyond that are taken at the end."""
BIN_MAG = 0.25


def _least_errors(magnitudes: FloatArray, sigma: FloatArray, band: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Some magnitudes; and smooth curves through the errors of the better-measured stars, and the stars per mag."""
    has = np.isfinite(magnitudes[:, band])
    if has.any():
        values, errors = magnitudes[has, band], sigma[has, band]
    else:
        values, errors = np.nanmean(magnitudes, axis=1), np.ones(has.size)
    bins = (values // BIN_MAG).astype(int)
    used = np.unique(bins)
    least = np.log([np.quantile(errors[bins == one], 0.15) for one in used])
    every = np.arange(used[0], used[-1] + 1)
    least, stars = gaussian_filter1d([np.interp(every, used, least), np.bincount(bins - used[0])], 1.0, mode="nearest")
    return (every + 0.5) * BIN_MAG, np.exp(least), stars / BIN_MAG


def blurring_of(
    magnitudes: FloatArray, sigma: FloatArray, fineness: Fineness, rough: float, unresolved: FloatArray
) -> Blurring:
    """What brings the errors of some stars (star, band) up to those that their number calls for.

    No error stays below `rough`, nor below its band's `unresolved`.
    """
    places, variances = [], []
    for band, floor in enumerate(np.maximum(unresolved, rough)):
        at, least, stars = _least_errors(magnitudes, sigma, band)
        wanted = np.maximum(np.clip(STARS_PER_ERROR / (stars + 1e-3), fineness.crowded, fineness.sparse), floor)
        places.append(at)
        variances.append(np.maximum(wanted**2 - least**2, 0))
    return Blurring(places, variances, rough)


@dataclass(frozen=True)
class Axes:
    ticks: FloatArray
    """Shape (band, tick), increasing. A shorter axis goes on at its last step."""

    @classmethod
    def resolving(
        cls, magnitudes: FloatArray, sigma: FloatArray, fineness: Sequence[Fineness], coarsest: float
    ) -> Self:
        """With each band's `fineness`, for stars (star, band) with these errors. NaN is a lacking band."""
        curves, bands = [], magnitudes.shape[1]
        for band in range(bands):
            at, least, _ = _least_errors(magnitudes, sigma, band)
            steps = np.minimum(fineness[band].steps(least), coarsest)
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
