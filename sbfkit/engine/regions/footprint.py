"""The part of the sky, or of an image, that a catalog covers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.interfaces.regions import OUTSIDE, Partition
from sbfkit.core.places import ARCSEC_PER_RADIAN, Place, Places

MOST_STARS = 50_000
NEIGHBOURS = 12
"""A place is in a hole if it is further from the nearest star than that is from so many others. Among stars that are
strewn evenly, under one place in a thousand is."""
POINTS_PER_REGION, POINTS = 1000, (2**17, 2**21)
MAP_PIXELS = 400


@dataclass(frozen=True)
class Footprint:
    """The stars' convex outline, less any holes that are far wider than the stars are apart."""

    stars: Places

    @cached_property
    def middle(self) -> Place:
        return self.stars.middle

    @cached_property
    def corners(self) -> FloatArray:
        """Shape (2, axis): the lowest and the highest offsets from the middle."""
        offsets = self.stars.offsets(self.middle)
        return np.array([offsets.min(axis=1), offsets.max(axis=1)])

    @cached_property
    def _spacing(self) -> tuple[KDTree, FloatArray]:
        some = np.random.default_rng(0).permutation(len(self.stars))[:MOST_STARS]
        tree = KDTree(self.stars.take(some).offsets(self.middle).T)
        return tree, tree.query(tree.data, [NEIGHBOURS + 1])[0][:, 0]

    def _covers(self, offsets: FloatArray, places: Places) -> BoolArray:
        (tree, reach), inside = self._spacing, self.stars.surround(places)
        distance, nearest = tree.query(offsets[:, inside].T)
        inside[inside] = distance < reach[nearest]
        return inside

    def _regions_at(self, partition: Partition, offsets: FloatArray) -> IntArray:
        places, found = Places.at_offsets(self.middle, offsets, self.stars.on_sky), np.full(offsets.shape[1], OUTSIDE)
        covered = self._covers(offsets, places)
        found[covered] = partition.locate(places.take(covered))
        return found

    def areas(self, partition: Partition) -> FloatArray:
        """The part of each region that is covered, in square units of the offsets. NaN where that is nothing."""
        count = np.clip(POINTS_PER_REGION * len(partition.names), *POINTS)
        points, (low, high) = qmc.Sobol(2, rng=0).random_base2(math.ceil(math.log2(count))), self.corners
        offsets = (low + (high - low) * points).T
        found, weights = self._regions_at(partition, offsets), np.full(len(points), np.prod(high - low) / len(points))
        if self.stars.on_sky:
            weights *= np.sinc(np.hypot(*offsets) / ARCSEC_PER_RADIAN / np.pi)
        areas = np.bincount(found[found != OUTSIDE], weights[found != OUTSIDE], len(partition.names))
        return np.where(areas > 0, areas, np.nan)

    def image(self, partition: Partition) -> tuple[FloatArray, FloatArray, IntArray]:
        """The offsets of some square pixels along x and along y, and the region of each, as [y, x]."""
        side = float(np.ptp(self.corners, axis=0).max()) / MAP_PIXELS or 1.0
        x, y = (low + side * (np.arange(max(math.ceil((high - low) / side), 2)) + 0.5) for low, high in self.corners.T)
        return x, y, self._regions_at(partition, np.reshape(np.meshgrid(x, y), (2, -1))).reshape(y.size, x.size)
