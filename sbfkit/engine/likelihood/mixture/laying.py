"""Lays the nodes of a mesh: wherever a model star of the grid's cells could be seen."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.colours import grey
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.matrix.strokes import Strokes, trace
from sbfkit.engine.likelihood.mixture.assembly import in_whole_blocks
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.density import tree_order
from sbfkit.engine.likelihood.mixture.deposit import Deposit, Depths, Pieces, deposit, stack
from sbfkit.engine.likelihood.mixture.dusting import CENTRES, THICKNESSES, Slabs, worth_carrying
from sbfkit.engine.likelihood.mixture.grid_stars import Columns
from sbfkit.engine.runtime.cache import Latest
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.displacement import Displacement
from sbfkit.engine.stars.dust_law import ByColour
from sbfkit.engine.stars.mass_function import IMF_PREFIX
from sbfkit.engine.stars.photometer import Photometer
from sbfkit.engine.stars.slabs import boxes

MASS_BIN = 5
"""A fitted IMF is followed in bins of so many of its nodes."""
MARGIN_MAG = 0.1
"""Model stars are kept if they could be detected after a few moves of this size."""
LONGEST_MAG = 0.2
"""Of a stroke."""
CLEAR_VIEW = np.array([[1.0, 0, 0, 0, 0]])
"""The one box of `Depths` that has no spread."""
DUST_REACH = 0.5
"""Strokes are moved along their reddening by up to half of this in A_V, and beyond that are traced again."""
DUST_PROBES = np.array([-1, -0.4, 0, 0.4, 1, 2, 4])
"""In A_V: behind `dust`, model stars are kept if they could be seen through any of these that it reaches."""


@dataclass(frozen=True)
class Laying:
    """Traces the cells' isochrones as strokes, keeps those that could be detected, and shares them among nodes."""

    displacement: Displacement
    photometer: Photometer
    blur: Blur
    slabs: Slabs | None
    """All that the run's `dust` could reach."""
    slack: float
    """In magnitudes: how far a stroke may depart from its isochrone."""
    workers: Workers
    traced: Latest[list[Strokes]]

    @cached_property
    def _boxes(self) -> FloatArray:
        """As in `Depths`. Where there are `slabs`, those hold all the spread in A_V."""
        sightline = self.displacement.population.sightline
        dust = boxes(None if self.slabs else sightline.extinction_spread)
        pairs = itertools.product(boxes(sightline.distance_spread), dust)
        return np.array([(d.weight * a.weight, d.centre, d.width, a.centre, a.width) for d, a in pairs])

    @cached_property
    def _views(self) -> FloatArray:
        """The boxes through which a model star may be seen."""
        if not self.slabs:
            return self._boxes
        reach = CENTRES[self.slabs.used.any(axis=0)]
        probes = np.unique(DUST_PROBES.clip(reach.min(), reach.max()))
        return np.vstack([self._boxes + np.array([0, 0, 0, av, 0]) for av in probes])

    def _detectable(self, centres: FloatArray, reddening: FloatArray, margin: float, views: FloatArray) -> BoolArray:
        """Which of these model stars could be detected after a move. Neighbours share one answer."""
        keys = row_keys(centres // (1.5 * margin))
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        seen, names, bands = np.zeros(first.size, bool), self.displacement.bands, centres.shape[1]
        for _, distance, depth, dust, dust_depth in views:
            true = Magnitudes(names, centres[first] + distance * grey(names) + dust * reddening[first])
            extent = np.tile(margin**2 * np.eye(bands) + (depth**2 + dust_depth**2) / 4, (first.size, 1, 1))
            seen |= self.blur.detection(true, np.zeros(true.values.shape), extent) > 1e-4
        return np.asarray(seen[inverse])

    def columns(self, weights: FloatArray) -> Columns:
        population = self.displacement.population
        nodes = population.log_mass.size
        fitted_imf = any(name.startswith(IMF_PREFIX) for name in self.displacement.parameters.names)
        # A fixed IMF's weights never change, so any that is not zero serves to follow the binary fraction.
        middles = np.arange(MASS_BIN // 2, nodes, MASS_BIN) if fitted_imf else [weights.argmax() % nodes]
        places = (np.arange(population.channels)[:, None] * nodes + middles).ravel()
        cells, places = np.repeat(np.arange(population.grid.size), places.size), np.tile(places, population.grid.size)
        return Columns(cells, places, 1 / np.maximum(weights[places], 1e-300), population.log_mass)

    def _sheets(self, av: float) -> tuple[list[Strokes], float]:
        """The strokes behind about this much dust, and how much exactly. One set serves for every mesh near it."""
        parameters = self.displacement.parameters
        middle = parameters.named(parameters.centre)["extinction_av"]
        near = max(middle + DUST_REACH * round((av - middle) / DUST_REACH), 0.0)
        models = self.displacement.population, self.photometer
        sheets = self.traced.get(near, lambda: list(trace(*models, near, LONGEST_MAG, self.slack)))
        return [sheet for sheet in sheets if len(sheet)], near

    def _pieces(self, values: Mapping[str, float], columns: Columns, margin: float) -> Pieces:
        sheets, traced_av = self._sheets(values["extinction_av"])
        population, (ages, fehs) = self.displacement.population, self.displacement.population.grid.shape
        weights = population.weights(values).reshape(population.channels, -1)
        bins = columns.cell.size // (ages * fehs * population.channels)
        shift, widths = population.shift(self.displacement.bands, values), max(one.across.shape[1] for one in sheets)

        def pieces(sheet: Strokes) -> Pieces:
            dust = sheet.reddening * (values["extinction_av"] - traced_av)
            sheet = replace(sheet, centre=(sheet.centre + shift + dust).astype(np.float32))
            channel = sheet.channel[0]
            sheet = sheet.take(self._detectable(sheet.centre, sheet.reddening, margin, self._views))
            padding = (0, 0), (1, widths - sheet.across.shape[1]), (0, 0)
            sides, twist = np.pad(sheet.across, padding), np.pad(sheet.twist, padding)
            sides[:, 0] = sheet.along
            place = np.interp(sheet.log_mass, population.log_mass, np.arange(population.log_mass.size) + 0.5)
            cell = sheet.column % ages * fehs + sheet.column // ages
            column = (cell * population.channels + channel) * bins + np.minimum(place // MASS_BIN, bins - 1).astype(int)
            stars = sheet.births * np.interp(sheet.log_mass, population.log_mass, weights[channel])
            return Pieces(sheet.centre, sides, twist, sheet.reddening, stars, sheet.log_mass, column)

        joined = Pieces._make(map(np.concatenate, zip(*self.workers.here(pieces, sheets), strict=True)))
        if not joined.stars.size:
            raise InputError("no model star could be observed. Check the cuts or selection, and the distance")
        order = np.argsort(joined.column, kind="stable")
        return Pieces._make(part[order] for part in joined)

    def _lay(self, pieces: Pieces, views: FloatArray, axes: Sequence[Axes], columns: int) -> list[NDArray[Any]]:
        """The arrays of a `Deposit` with the nodes of every component, and then each node's component."""
        depths = Depths(views, grey(self.displacement.bands))
        layers = [deposit(pieces, depths, one, columns, self.workers) for one in axes]
        component = np.repeat(np.arange(len(layers)), [len(layer.ticks) for layer in layers])
        order = tree_order(np.column_stack([np.concatenate([layer.ticks for layer in layers]), 100_000 * component]))
        found, padded = stack(layers, order), in_whole_blocks(np.arange(order.size))
        return [*found._replace(ticks=found.ticks[padded]), component[order][padded]]

    def _sources(self, pieces: Pieces, axes: Axes, columns: Columns, slabs: Slabs) -> tuple[Deposit, IntArray]:
        """The stars before the dust, on nodes that each hold one group of ages; and each node's group."""
        group = slabs.group[columns.cell[pieces.column] // self.displacement.population.grid.shape[1]]
        depths, groups = Depths(self._boxes, grey(self.displacement.bands)), np.unique(group)
        parts = [Pieces._make(part[group == one] for part in pieces) for one in groups]
        layers = [deposit(part, depths, axes, columns.cell.size, self.workers) for part in parts]
        group = np.repeat(groups, [len(layer.ticks) for layer in layers])
        return stack(layers, np.arange(group.size)), group

    def _carried(
        self, clear: FloatArray, reddening: FloatArray, wanted: BoolArray, margin: float
    ) -> tuple[Pieces, IntArray, IntArray]:
        """A stroke for each source and slab that is `wanted` and could be seen; and each one's source and slab."""
        source, slab = np.nonzero(wanted)
        near = clear[source] + (CENTRES - THICKNESSES / 2)[slab, None] * reddening[source]
        far = near + THICKNESSES[slab, None] * reddening[source]
        seen = self._detectable(near, 0 * near, margin, CLEAR_VIEW) | self._detectable(far, 0 * far, margin, CLEAR_VIEW)
        source, slab, near, far = (part[seen] for part in (source, slab, near, far))
        centre, sides = ((near + far) / 2).astype(np.float32), (far - near)[:, None].astype(np.float32)
        ones = np.ones(source.size)
        return Pieces(centre, sides, 0 * sides, 0 * centre, ones, ones, np.arange(source.size)), source, slab

    def arrays(
        self, values: Mapping[str, float], axes: Sequence[Axes], columns: Columns, margin: float, slabs: Slabs | None
    ) -> list[NDArray[Any]]:
        """What `_lay` gives. With dust, the arrays of the sources follow, and those of `DustedStars`' columns.

        They are plain arrays so that they can be cached. `slabs` are those that are near these values.
        """
        pieces = self._pieces(values, columns, MARGIN_MAG + margin)
        if not slabs:
            return self._lay(pieces, self._boxes, axes, columns.cell.size)
        sources, group = self._sources(pieces, axes[0], columns, slabs)
        clear = axes[0].magnitudes(sources.ticks)
        reddening = ByColour.of(self.displacement.bands, pieces.centre, pieces.reddening)(clear)
        wanted = slabs.used[group] & (worth_carrying(sources, columns.cell)[:, None] | (THICKNESSES == 0))
        carried, source, slab = self._carried(clear, reddening, wanted, MARGIN_MAG + margin)
        share = group[source] * CENTRES.size + slab
        nodes = self._lay(carried, CLEAR_VIEW, axes, source.size)
        return [*nodes, *sources, source.astype(np.uint32), share.astype(np.uint16)]
