"""Where a simulation's stars lie, and how they are shared among the regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.errors import InputError, located, suggest
from sbfkit.core.interfaces.regions import OUTSIDE, Partition
from sbfkit.core.places import Places
from sbfkit.core.spec import Simulation
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.regions.layout import Layout, Zone, divide, position_of
from sbfkit.engine.regions.zones import zones_of

POOL = (200_000, 4_000_000)
"""The fewest and the most places that are drawn in a frame, from which the stars then take theirs."""


def _in_frame(simulation: Simulation, on_sky: bool, rng: np.random.Generator) -> Places:
    assert simulation.frame
    (left, right), (low, high) = simulation.frame
    # A range of right ascension may run through zero.
    right += 360 * (on_sky and right < left)
    if not (left < right and low < high) or (on_sky and max(-low, high) > 90):
        raise InputError(
            "simulation.frame: give [[lowest x, highest x], [lowest y, highest y]], or likewise ra and dec"
        )
    count = int(np.clip(simulation.born / 4, *POOL))
    x = rng.uniform(left, right, count)
    if not on_sky:
        return Places(x, rng.uniform(low, high, count))
    return Places(
        x % 360, np.degrees(np.arcsin(rng.uniform(np.sin(np.radians(low)), np.sin(np.radians(high)), count))), True
    )


@dataclass(frozen=True)
class Placing:
    problem: Problem
    partition: Partition
    pools: list[Places]
    """For each observation, the places that its stars may take."""
    indices: list[IntArray]
    """The region of each of those."""
    areas: FloatArray

    @classmethod
    def of(cls, problem: Problem, simulation: Simulation, rng: np.random.Generator) -> Self:
        regions = problem.spec.regions
        assert regions
        if simulation.frame:
            with located("observations"):
                positions = [position_of(regions, one.observation) for one in problem.datasets]
            pools = [_in_frame(simulation, any(one and one.on_sky for one in positions), rng)] * len(positions)
            if not regions.needs_positions:
                raise InputError(f'simulation.frame: the regions "{regions.kind}" come from a catalog. Leave it out')
            partition = divide(regions, pools[:1])
            indices = [partition.locate(pools[0])] * len(pools)
            areas = np.bincount(indices[0][indices[0] != OUTSIDE], minlength=len(partition.names)).astype(float)
        elif all(one.found for one in problem.datasets):
            layout = Layout.of(problem)[0]
            partition, pools, indices, areas = layout.partition, layout.places, layout.indices, layout.areas
        else:
            raise InputError("simulation: with [regions] and no catalog, say where the stars lie, in `frame`")
        for name in simulation.regions.keys() - set(partition.names):
            raise InputError(f'simulation.regions: no region is named "{name}". {suggest(name, partition.names)}')
        return cls(problem, partition, pools, indices, areas)

    def shares(self, observation: int) -> FloatArray:
        """Each region's share of the places."""
        found = self.indices[observation]
        counts = np.bincount(found[found != OUTSIDE], minlength=len(self.partition.names))
        return np.asarray(counts / max(counts.sum(), 1))

    def problems(self, born: FloatArray) -> list[Problem]:
        """For each region, with the noise and completeness of its zone, given the births that each will have."""
        found = [self.problem] * born.size
        counts = np.array([born * (self.shares(k) > 0) for k in range(len(self.pools))])
        for zone in zones_of(self.problem, self.partition, counts, np.where(self.areas > 0, self.areas, np.nan)):
            calibrated = self.problem.calibrated_in(Zone(self.partition, zone))
            for region in zone:
                found[region] = calibrated
        return found

    def columns(self, observation: int, region: int, count: int, rng: np.random.Generator) -> dict[str, Any]:
        """Those that put so many stars of one observation in a region."""
        assert self.problem.spec.regions
        choices = np.flatnonzero(self.indices[observation] == region)
        places = self.pools[observation].take(rng.choice(choices, count, replace=count > choices.size))
        position = position_of(self.problem.spec.regions, self.problem.datasets[observation].observation)
        columns: dict[str, Any] = dict(zip(position.columns, (places.x, places.y), strict=True)) if position else {}
        return columns | {name: np.full(count, cell) for name, cell in self.partition.columns(region).items()}

    def holds_for(self, catalogs: Sequence[Mapping[str, FloatArray]]) -> bool:
        """Whether a fit of these catalogs will have the same regions. Some kinds follow the stars, and so will not."""
        regions = self.problem.spec.regions
        if not (regions and regions.needs_positions):
            return True
        positions = [position_of(regions, one.observation) for one in self.problem.datasets]
        pairs = zip(positions, catalogs, strict=True)
        stars = [Places(own[one.columns[0]], own[one.columns[1]], one.on_sky) for one, own in pairs if one]
        if not len(every := Places.joined(stars)):
            return True
        old, new = (np.take(one.names, one.locate(every)) for one in (self.partition, divide(regions, stars)))
        return bool((old == new).all())
