"""Groups regions of like crowding, so that each group has enough artificial stars for its noise and completeness."""

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.regions import OUTSIDE, Partition
from sbfkit.engine.problem.problem import Problem

FEWEST_TESTS = 5000
"""Over eight magnitudes, so many give the completeness in each half of a magnitude to 3%."""
MOST_ZONES = 8
"""Each needs a mesh of its own."""


def zones_of(problem: Problem, partition: Partition, counts: FloatArray, areas: FloatArray) -> list[IntArray]:
    """The regions of each zone, the most crowded first. There is one zone unless artificial stars have positions.

    `counts` are the stars, of shape (observation, region). `areas` are NaN where they are not known.
    """
    count, tests, stars = len(partition.names), [], []
    for dataset, own in zip(problem.datasets, counts, strict=True):
        if (places := dataset.observation.tested_places()) is not None:
            found = partition.locate(places)
            tests.append(np.bincount(found[found != OUTSIDE], minlength=count))
            stars.append(own)
    if not tests:
        return [np.arange(count)]
    # Where an area is not known, the artificial stars are taken as evenly spread.
    sizes = areas if np.isfinite(areas[stars[0] > 0]).all() else tests[0] + 1.0
    order = np.argsort(-np.nan_to_num(stars[0] / sizes), kind="stable")
    tested, seen = np.array(tests), np.array(stars) > 0
    needed = np.maximum(FEWEST_TESTS, tested.sum(axis=1) / MOST_ZONES * (count > MOST_ZONES))

    def is_served(regions: IntArray) -> bool:
        """Whether it has stars, and enough tests of each observation that has some there."""
        used = seen[:, regions].any(axis=1)
        return bool(used.any() and (tested[:, regions].sum(axis=1) >= needed)[used].all())

    ends = [0]
    for end in range(1, count + 1):
        if is_served(order[ends[-1] : end]) and is_served(order[end:]):
            ends.append(end)
    return [np.sort(zone) for zone in np.split(order, ends[1:])]
