"""Which region each star is in, and what is known of each region's place and size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.errors import InputError, PluginError, located, suggest, warn
from sbfkit.core.interfaces.regions import OUTSIDE, Partition, Regions, check_region_count
from sbfkit.core.places import Place, Places, Position
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem, stated_areas
from sbfkit.engine.regions.footprint import Footprint

MOST_DROPPED = 0.1
"""A fit warns if more of a catalog than this has no position."""


@dataclass(frozen=True)
class Zone:
    """Some regions. Called with places, it tells which lie in them."""

    partition: Partition
    regions: IntArray

    def __call__(self, places: Places) -> BoolArray:
        return np.isin(self.partition.locate(places), self.regions)


def position_of(regions: Regions, observation: object) -> Position | None:
    """None only if these regions can do without. An outside plugin may have had another use for the key."""
    if isinstance(position := getattr(observation, "position", None), Position):
        return position
    if regions.needs_positions:
        raise InputError(
            '[regions] needs to know where its stars are. Add position = { x = "X", y = "Y" }, or ra and dec'
        )
    return None


def _places(regions: Regions, dataset: Dataset) -> Places:
    rows, position = dataset.sample.rows, position_of(regions, dataset.observation)
    return (
        position.read(rows) if position else Places(np.full(len(rows), np.nan), np.full(len(rows), np.nan), rows=rows)
    )


def divide(regions: Regions, places: Sequence[Places]) -> Partition:
    """The plugin's regions for these catalogs, checked."""
    with located("regions"):
        if len({one.on_sky for one in places if one.known.any()}) > 1:
            raise InputError("one observation has x and y, and another ra and dec. Give all of them the same kind")
        if regions.needs_positions and not any(one.known.any() for one in places):
            raise InputError("no star has a position. Check the columns that `position` names")
        on_sky = any(one.on_sky for one in places)
        if on_sky and regions.centre and abs(regions.centre[1]) > 90:
            raise InputError("centre: on the sky it is [ra, dec], in degrees, and this declination is beyond ±90°")
        partition = regions.on([replace(one, on_sky=on_sky) for one in places])
        names = partition.names
        check_region_count(len(names), "Use fewer")
        if not names or len(set(names)) < len(names) or not all(name and isinstance(name, str) for name in names):
            raise PluginError(f'the regions "{regions.kind}" must have one or more names, which differ')
        for name in regions.areas.keys() - set(names):
            raise InputError(f'areas: no region is named "{name}". {suggest(name, names)}')
    return partition


@dataclass(frozen=True)
class Layout:
    """Its lists have an item for each observation, whose arrays follow the stars that lie in some region."""

    regions: Regions
    partition: Partition
    places: list[Places]
    indices: list[IntArray]
    """Of each star's region."""
    footprint: Footprint | None
    """That of the first census of the field, or else of all the stars. None if there are no positions."""
    surveyed: bool
    """Whether the footprint is a census's, so that the births are those of its area."""

    @classmethod
    def of(cls, problem: Problem) -> tuple[Self, Problem]:
        """With the problem of the stars that lie in a region. The others are dropped, and counted."""
        regions, places = problem.spec.regions, []
        assert regions
        for index, dataset in enumerate(problem.datasets):
            with located(f"observations[{index}]"):
                places.append(_places(regions, dataset))
        partition, indices, datasets = divide(regions, places), [], []
        for dataset, own in zip(problem.datasets, places, strict=True):
            with located("regions"):
                found = np.asarray(partition.locate(own))
            if found.shape != (len(own),) or not np.isin(found, np.arange(OUTSIDE, len(partition.names))).all():
                raise PluginError(f'the regions "{regions.kind}": locate must give each place one index, or OUTSIDE')
            placed = own.known | (not regions.needs_positions)
            if (~placed).sum() > MOST_DROPPED * placed.size:
                warn(f'{np.mean(~placed):.0%} of the stars of "{dataset.observation.name}" have no position.')
            datasets.append(dataset.of_stars(placed, "position").of_stars(found[placed] != OUTSIDE, "regions"))
            indices.append(np.where(placed, found, OUTSIDE))
        if all(one.is_empty for one in datasets if one.area):
            raise InputError(f"regions: no star lies in any of them. {_span(places)}")
        censuses = [own for one, own in zip(datasets, places, strict=True) if one.area and one.observation.census]
        surveyed = bool(censuses and censuses[0].known.any())
        stars = Places.joined(censuses[:1] if surveyed else places)
        kept = [own.take(found != OUTSIDE) for own, found in zip(places, indices, strict=True)]
        footprint = Footprint(replace(stars, on_sky=any(one.on_sky for one in places))) if len(stars) else None
        layout = cls(regions, partition, kept, [found[found != OUTSIDE] for found in indices], footprint, surveyed)
        problem = replace(problem, datasets=tuple(datasets), regions=len(partition.names))
        return layout, problem.calibrated_in(layout.zone(np.arange(len(partition.names))))

    @property
    def names(self) -> tuple[str, ...]:
        return self.partition.names

    def zone(self, regions: IntArray) -> Zone:
        return Zone(self.partition, regions)

    @cached_property
    def stars(self) -> IntArray:
        """Shape (observation, region)."""
        return np.array([np.bincount(one, minlength=len(self.names)) for one in self.indices])

    @cached_property
    def areas(self) -> FloatArray:
        """In square units of x and y, or in arcsec². NaN where one is not known."""
        covered = self.footprint.areas(self.partition) if self.footprint else np.nan
        measured = np.broadcast_to(covered if self.surveyed else np.nan, len(self.names))
        return np.array([self.regions.areas.get(name, area) for name, area in zip(self.names, measured, strict=True)])

    @property
    def centre(self) -> Place | None:
        """From which radii are measured."""
        return self.regions.centre or (self.footprint.middle if self.footprint else None)

    @cached_property
    def typical_places(self) -> FloatArray:
        """Shape (3, region): the mean x and y of each one's stars, and their median radius. NaN if it has none."""
        typical, centre = np.full((3, len(self.names)), np.nan), self.centre
        if self.footprint is None or centre is None:
            return typical
        stars = replace(Places.joined(self.places), on_sky=self.footprint.stars.on_sky)
        regions = np.concatenate([found[own.known] for own, found in zip(self.places, self.indices, strict=True)])
        order, radii = np.argsort(regions, kind="stable"), self.regions.radii(stars, centre)
        used, starts = np.unique(regions[order], return_index=True)
        for region, members in zip(used, np.split(order, starts[1:]), strict=False):
            typical[:, region] = *stars.take(members).middle, np.median(radii[members])
        return typical


def _span(places: Sequence[Places]) -> str:
    if not len(stars := Places.joined(places)):
        return "Check the catalogs' columns"
    first, second = ("ra", "dec") if stars.on_sky else ("x", "y")
    return (
        f"The stars span {first} {stars.x.min():.7g} to {stars.x.max():.7g}, and {second} {stars.y.min():.7g} to "
        f"{stars.y.max():.7g}. Check the regions' coordinates and their units"
    )


def in_regions(
    problem: Problem, indices: Sequence[IntArray], regions: IntArray, reason: str = "other regions"
) -> Problem:
    """With the stars of these regions alone. `indices` give the region of each of the problem's stars.

    Observations need not cover a region alike. So its births count the area of the first that has stars there and
    whose area is known, and the others are taken as of free area.
    """
    parts = zip(problem.datasets, indices, strict=True)
    datasets = [one.of_stars(np.isin(own, regions), reason) for one, own in parts]
    known = [one for one, area in zip(datasets, stated_areas(problem.spec), strict=True) if area]
    counted = min(known, key=lambda one: (one.is_empty, not one.observation.census))
    return replace(problem, datasets=tuple(replace(one, area=1.0 if one is counted else None) for one in datasets))
