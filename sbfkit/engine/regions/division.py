"""How the regions of a run are to be fitted."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.core.arrays import IntArray
from sbfkit.core.errors import InputError, warn
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.regions.layout import Layout, in_regions
from sbfkit.engine.regions.zones import zones_of

MOST_JOINT, MOST_IF_ASKED = 8, 40
"""Each region of a joint posterior costs about as much as a whole fit."""
LEADERS = 4
"""Regions that have their own dust cannot be pooled. What they share is then fitted on so many of the richest."""


@dataclass(frozen=True)
class Division:
    layout: Layout
    zones: list[IntArray]
    """The regions of each."""
    joint: bool
    """Whether all the regions are one posterior."""

    @classmethod
    def of(cls, problem: Problem) -> tuple[Self, Problem]:
        """With the problem of the stars that lie in a region. Raises `InputError`."""
        layout, problem = Layout.of(problem)
        count, stated, tied = len(layout.names), layout.regions.joint, bool(problem.latent.shared().any())
        joint = (tied or count <= MOST_JOINT) if stated is None else stated or count == 1
        if tied and not joint:
            raise InputError("regions.joint: under this prior the regions share a history. Leave the key out")
        if joint and count > MOST_IF_ASKED:
            why = "share a history under this prior" if tied else "are to be sampled jointly"
            raise InputError(f"regions: the {count:,} regions {why}, and at most {MOST_IF_ASKED} can be. Use fewer")
        for dataset in problem.datasets if count > 1 else ():
            observation = dataset.observation
            if observation.summary_counts().get("artificial_stars") and observation.tested_places() is None:
                warn(
                    f'The artificial stars of "{observation.name}" have no positions, so the same serve every region. '
                    "Where the field is more crowded than usual, the completeness is then too high."
                )
        zones = zones_of(problem, layout.partition, layout.stars.astype(float), layout.areas)
        return cls(layout, zones, joint), problem

    @property
    def own(self) -> tuple[str, ...]:
        """The parameters that each region has to itself."""
        return ("extinction_av",) * (self.layout.regions.dust == "own" and len(self.layout.names) > 1)

    def zone_of(self, region: int) -> int:
        return next(index for index, zone in enumerate(self.zones) if region in zone)

    @property
    def leading(self) -> list[IntArray]:
        """The sets of regions that are fitted first and together, each set with one history."""
        if self.joint:
            return list(np.arange(len(self.layout.names))[:, None])
        if self.own:
            return list(np.sort(np.argsort(-self.layout.stars.sum(axis=0), kind="stable")[:LEADERS])[:, None])
        return self.zones

    def in_zone(self, problem: Problem, zone: int) -> Problem:
        """From the whole field's problem: that of one zone's stars and artificial stars."""
        if len(self.zones) == 1:
            return problem
        return in_regions(problem, self.layout.indices, self.zones[zone]).calibrated_in(
            self.layout.zone(self.zones[zone])
        )

    def indices_in(self, zone: int) -> list[IntArray]:
        """For each observation, the region of each of a zone's stars."""
        return [own[np.isin(own, self.zones[zone])] for own in self.layout.indices]

    @property
    def words(self) -> str:
        count = len(self.layout.names)
        if self.joint:
            how = f"The {count} regions are one posterior." if count > 1 else "There is one region."
        else:
            first = f"the {len(self.leading)} richest" if self.own else "all of their stars"
            how = f"What the {count:,} regions share is fitted on {first}, and then each is fitted at draws of that."
        if len(self.zones) == 1:
            return how
        return f"{how} They make {len(self.zones)} zones of like crowding, each with its own artificial stars."
