"""The points at which a likelihood is read: a catalog's stars, weighed, blurred and merged."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.shells import Shells
from sbfkit.engine.likelihood.steps import Steps

SAMPLED_STARS = 50_000


class Blurring(NamedTuple):
    """Noise that is added to the stars and to the models alike, so that a coarser mesh will do."""

    places: Sequence[FloatArray] = ()
    """Some magnitudes in each band."""
    variances: Sequence[FloatArray] = ()
    rough: float = 0.0
    """For an early stage of the search: the least error, in magnitudes."""

    @classmethod
    def even(cls, rough: float, bands: int) -> Self:
        return cls([np.zeros(1)] * bands, [np.full(1, rough**2)] * bands, rough)

    def variance(self, values: FloatArray) -> FloatArray:
        """For magnitudes (star, band). It is 0 where a band is lacking."""
        added = np.zeros(values.shape)
        for b, curve in enumerate(zip(self.places, self.variances, strict=True)):
            added[:, b] = np.nan_to_num(np.interp(values[:, b], *curve))
        return added


class Catalog(NamedTuple):
    """Points that each stand for some stars."""

    values: FloatArray
    """Shape (point, band); NaN where a band is lacking."""
    variance: FloatArray | None
    """The stars' own, if they have any."""
    contaminants: FloatArray
    """Shape (point, contaminant)."""
    stars: FloatArray
    blurring: Blurring = Blurring()
    trust: Steps | None = None
    """The weight that is in `stars`, by which the models' stars are counted too."""
    worth: FloatArray | float = 1.0
    """The mean weight of each contaminant's stars, over that of the catalog's."""
    stratum: IntArray | None = None
    """Of each point, if the stars have distances or dust of their own."""
    shells: Shells | None = None

    def _take(self, rows: IntArray) -> Self:
        variance = None if self.variance is None else self.variance[rows]
        return self._replace(
            values=self.values[rows],
            variance=variance,
            contaminants=self.contaminants[rows],
            stars=self.stars[rows],
            stratum=None if self.stratum is None else self.stratum[rows],
        )

    def sampled(self, bands: tuple[str, ...]) -> Self:
        """An even sample of a large catalog, with its brightest and its faintest star in each band."""
        filled = Magnitudes(bands, self.values).filled().values
        some = np.arange(0, len(filled), math.ceil(len(filled) / SAMPLED_STARS))
        return self._take(np.union1d(some, [filled.argmin(axis=0), filled.argmax(axis=0)]))

    def with_shells(self) -> tuple[FloatArray, FloatArray]:
        """`stars` and `contaminants`, followed by those of the points that stand for its shells, if it has any."""
        if self.shells is None:
            return self.stars, self.contaminants
        stars, contaminants = self.shells.as_points()
        return np.append(self.stars, stars), np.vstack([self.contaminants, contaminants])

    def blurred(self, blurring: Blurring) -> Self:
        """With each star that gets more noise replaced by two halves, to either side of it.

        That averages its log density over the noise, and needs no random numbers. Stars take the bands in turn, in
        the order of their brightness, so that neighbours together have the noise's covariance.
        """
        added, bands = blurring.variance(self.values), self.values.shape[1]
        split = np.flatnonzero(added.any(axis=1))
        split = split[np.lexsort(self.values[split].T)]
        arms = np.sqrt(bands * added[split]) * np.eye(bands)[np.arange(split.size) % bands]
        points = self._take(np.r_[np.arange(len(added)), split])
        for rows, side in ((split, 1), (slice(len(added), None), -1)):
            points.values[rows] += side * arms
            points.stars[rows] /= 2
        return points._replace(blurring=blurring)

    def _alike(self, boxes: IntArray) -> IntArray:
        """Splits any box whose stars differ in stratum, or in their contaminants' density, as by their membership."""
        if self.stratum is not None:
            boxes = row_keys(np.column_stack([boxes, self.stratum]))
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
        box = np.unique(box[crowded], return_inverse=True)[1]
        sizes = np.bincount(box, self.stars[crowded])
        averaging = sparse.csr_array((self.stars[crowded] / sizes[box], (box, crowded)), shape=(sizes.size, count))
        mean = averaging @ self.values
        offsets = np.zeros(self.values.shape)
        offsets[crowded] = self.values[crowded] - mean[box]
        variances, turns = np.linalg.eigh(np.stack([averaging @ (offsets * one[:, None]) for one in offsets.T], axis=1))
        arms = (turns * np.sqrt(bands * np.maximum(variances, 0))[:, None]).transpose(0, 2, 1)
        points = (mean[:, None] + np.concatenate([arms, -arms], axis=1)).reshape(-1, bands)
        alone = np.delete(np.arange(count), crowded)

        def averaged(by_star: FloatArray) -> FloatArray:
            return np.vstack([by_star[alone], np.repeat(averaging @ by_star, 2 * bands, axis=0)])

        stratum = None if self.stratum is None else np.rint(averaged(1.0 * self.stratum[:, None])[:, 0]).astype(int)
        return self._replace(
            stratum=stratum,
            values=np.vstack([self.values[alone], points]),
            variance=None if self.variance is None else averaged(self.variance),
            contaminants=averaged(self.contaminants),
            stars=np.concatenate([self.stars[alone], np.repeat(sizes / (2 * bands), 2 * bands)]),
        )
