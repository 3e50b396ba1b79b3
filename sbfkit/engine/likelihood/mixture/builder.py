"""Builds one observation's mesh about a reference θ."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.colours import grey
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.catalog import Blurring, Catalog
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.matrix.strokes import Strokes, trace
from sbfkit.engine.likelihood.mixture.assembly import Assembly, in_whole_blocks
from sbfkit.engine.likelihood.mixture.axes import Axes, Fineness, blurring_of
from sbfkit.engine.likelihood.mixture.cells import Cells, Columns
from sbfkit.engine.likelihood.mixture.deposit import Deposit, Depths, Pieces, deposit, sharing_covariance, stack
from sbfkit.engine.likelihood.mixture.dusting import CENTRES, THICKNESSES, DustedCells, Slabs, worth_carrying
from sbfkit.engine.likelihood.mixture.model import Mesh, Supply
from sbfkit.engine.likelihood.mixture.reading import tree_order
from sbfkit.engine.likelihood.mixture.stars import MERGING_STEPS, along_errors, boxes_on
from sbfkit.engine.runtime.cache import Latest
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.burst import BURST_PARAMETERS
from sbfkit.engine.stars.displacement import Displacement
from sbfkit.engine.stars.dust_law import ByColour
from sbfkit.engine.stars.mass_function import IMF_PREFIX
from sbfkit.engine.stars.photometer import Photometer
from sbfkit.engine.stars.slabs import boxes

COARSEST_MAG = 0.12
"""The noise and the completeness must change little between nodes. A mixture's wide components may take twice this."""
MASS_BIN = 5
"""A fitted IMF is followed in bins of so many of its nodes."""
ROUNDING_MAG = 0.05
MARGIN_MAG = 0.1
"""Model stars are kept if they could be detected after a few moves of this size."""
LONGEST_MAG = 0.2
DUST_REACH = 0.5
"""Strokes are moved along their reddening by up to half of this in A_V, and beyond that are traced again."""
DUST_PROBES = np.array([-1, -0.4, 0, 0.4, 1, 2, 4])
"""In A_V: behind `dust`, model stars are kept if they could be seen through any of these that it reaches."""
SURE_SCATTER, SCATTER_STEP = 0.85, 0.004
"""The steps count on this share of a fitted scatter, in whole multiples of so many magnitudes."""

Recall: TypeAlias = Callable[[Any, Callable[[], list[NDArray[Any]]]], list[NDArray[Any]]]
"""recall(settings, build) gives the arrays that `build` gave before for these settings, or else calls it."""


def never_recalled(settings: Any, build: Callable[[], list[NDArray[Any]]]) -> list[NDArray[Any]]:
    return build()


class Laid(NamedTuple):
    """Nodes, and what puts stars on them. The arrays are as in `Assembly`."""

    supply: Supply
    theta: FloatArray
    """At which they were laid."""
    bare: FloatArray
    steps: FloatArray
    component: IntArray
    axes: Axes
    """Those of the noise's narrowest component."""


@dataclass(frozen=True)
class MeshBuilder:
    displacement: Displacement
    photometer: Photometer
    blur: Blur
    catalog: Catalog
    """The stars whose errors set the steps, as `Catalog.sampled` gives them."""
    weighted: int
    """How many of the first parameters belong to the IMF and the binaries."""
    workers: Workers
    recall: Recall
    _traced: Latest[list[Strokes]] = field(default_factory=Latest)
    _deposited: Latest[list[NDArray[Any]]] = field(default_factory=Latest)
    """A search asks for it again, and so does each region."""

    def to_send(self, workers: Workers) -> Self:
        """For these other workers, with what it has laid."""
        return replace(self, workers=workers, recall=never_recalled)

    @cached_property
    def _errors(self) -> tuple[FloatArray, FloatArray]:
        """The stars, and each one's narrowest error (component, star, band) for each component of the noise."""
        values = self.catalog.values
        covariance = self.blur.scatter(Magnitudes(self.displacement.bands, values).filled()).covariance
        variance = np.diagonal(covariance, axis1=2, axis2=3)
        correlation = covariance / np.sqrt(variance[..., None] * variance[..., None, :] + 1e-30)
        variance = variance * np.clip(1.3 * np.linalg.eigvalsh(correlation)[..., :1], 0.2, 1)
        return values, np.sqrt(variance + (0 if self.catalog.variance is None else self.catalog.variance))

    @cached_property
    def _fineness(self) -> Fineness:
        usual = Fineness.of(len(self.displacement.bands), bent=self.displacement.distortion is not None)
        return usual.behind(self._slabs.spread) if self._slabs else usual

    @property
    def finest_error(self) -> float:
        return max(float(np.nanquantile(self._errors[1][0], 0.05)), self._fineness.crowded)

    @property
    def _unresolved(self) -> FloatArray:
        """For each band. Errors in distance lie along one only if all the others are colours."""
        unit, sightlines = grey(self.displacement.bands), self.blur.sightlines
        return unit * (sightlines.unresolved if sightlines and unit.sum() == 1 else 0.0)

    def blurring(self, rough: float) -> Blurring:
        """The noise that the stars and the models get. With `rough`, no error is smaller than that."""
        return blurring_of(self._errors[0], self._errors[1][0], self._fineness, rough, self._unresolved)

    def _axes(self, blurring: Blurring, scatter: float, fineness: Fineness) -> list[Axes]:
        """For each component of the noise."""
        values, errors = self._errors
        coarsest = max(COARSEST_MAG, 1.2 * math.hypot(scatter, blurring.rough))
        errors = np.sqrt(errors**2 + blurring.variance(values) + scatter**2)
        wide = [Axes.resolving(values, one, [fineness.unsheared] * len(one.T), 2 * coarsest) for one in errors[1:]]
        # The systematics shear the colours, and hardly stretch the magnitude.
        by_band = [fineness.unsheared if unresolved else fineness for unresolved in self._unresolved]
        return [Axes.resolving(values, errors[0], by_band, coarsest), *wide]

    def _rounded(self, theta: FloatArray) -> FloatArray:
        """The θ at which to deposit the models. Being round, it is shared by runs that differ in prior or seed."""
        parameters = self.displacement.parameters
        steps = np.full(theta.size, ROUNDING_MAG)
        steps[: self.weighted] = 0.2 * parameters.spreads[: self.weighted]
        rounded = parameters.centre + np.round((theta - parameters.centre) / steps) * steps
        inside = (rounded > parameters.table[0]) & (rounded < parameters.table[1])
        rounded = np.where(inside, rounded, rounded - np.sign(rounded - parameters.centre) * steps)
        unused = np.arange(theta.size) >= len(parameters.reported)
        widths = self.displacement.scatter, self.displacement.excess_noise, self.displacement.dust_scatter
        unused[[place for place in widths if place is not None]] = True
        # The columns follow the binary fraction and the dust exactly.
        dust = self._slabs.dust.free if self._slabs else ()
        unused |= np.isin(parameters.names, [*BURST_PARAMETERS, "binary_fraction", *dust])
        return np.where(unused, parameters.centre, rounded)

    @cached_property
    def _slabs(self) -> Slabs | None:
        population = self.displacement.population
        return Slabs.of(population.dust, population.grid) if population.dust else None

    @cached_property
    def _boxes(self) -> FloatArray:
        """As in `Depths`. Where there are `_slabs`, those hold all the spread in A_V."""
        sightline = self.displacement.population.sightline
        dust = boxes(None if self._slabs else sightline.extinction_spread)
        pairs = itertools.product(boxes(sightline.distance_spread), dust)
        return np.array([(d.weight * a.weight, d.centre, d.width, a.centre, a.width) for d, a in pairs])

    @cached_property
    def _views(self) -> FloatArray:
        """The boxes through which a model star may be seen."""
        if not self._slabs:
            return self._boxes
        reach = CENTRES[self._slabs.used.any(axis=0)]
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

    def _columns(self, weights: FloatArray) -> Columns:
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
        slack = 0.12 * max(self.finest_error, 0.0 if self.displacement.scatter is None else 0.01)
        models = self.displacement.population, self.photometer
        sheets = self._traced.get(near, lambda: list(trace(*models, near, LONGEST_MAG, slack)))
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

    def _deposit(
        self, values: Mapping[str, float], axes: Sequence[Axes], columns: Columns, margin: float, slabs: Slabs | None
    ) -> list[NDArray[Any]]:
        """What `_lay` gives. With dust, the arrays of the sources follow, and those of `DustedCells`' columns."""
        pieces = self._pieces(values, columns, MARGIN_MAG + margin)
        if not slabs:
            return self._lay(pieces, self._boxes, axes, columns.cell.size)
        sources, group = self._sources(pieces, axes[0], columns, slabs)
        clear, clear_view = axes[0].magnitudes(sources.ticks), np.array([[1.0, 0, 0, 0, 0]])
        reddening = ByColour.of(self.displacement.bands, pieces.centre, pieces.reddening)(clear)
        source, slab = np.nonzero(
            slabs.used[group] & (worth_carrying(sources, columns.cell)[:, None] | (THICKNESSES == 0))
        )
        # Dust only dims, so a slab's near side is the best seen.
        near = clear[source] + (CENTRES - THICKNESSES / 2)[slab, None] * reddening[source]
        far = near + THICKNESSES[slab, None] * reddening[source]
        seen = [self._detectable(side, 0 * side, MARGIN_MAG + margin, clear_view) for side in (near, far)]
        source, slab, near, far = (part[seen[0] | seen[1]] for part in (source, slab, near, far))
        centre, sides = ((near + far) / 2).astype(np.float32), (far - near)[:, None].astype(np.float32)
        ones = np.ones(source.size)
        carried = Pieces(centre, sides, 0 * sides, 0 * centre, ones, ones, np.arange(source.size))
        share = group[source] * CENTRES.size + slab
        return [
            *self._lay(carried, clear_view, axes, source.size),
            *sources,
            source.astype(np.uint32),
            share.astype(np.uint16),
        ]

    def _sure_scatter(self, theta: FloatArray, blurring: Blurring) -> float:
        """A fitted scatter may yet fall. It is rounded down, as θ is rounded."""
        place = self.displacement.scatter
        scatter = 0.0 if place is None or blurring.rough else float(theta[place])
        return SCATTER_STEP * math.floor(SURE_SCATTER * scatter / SCATTER_STEP)

    def laid(self, theta: FloatArray, blurring: Blurring) -> Laid:
        """The nodes for a mesh about θ. The latest are kept, since they serve for any θ that is rounded alike."""
        displacement, rounded, scatter = self.displacement, self._rounded(theta), self._sure_scatter(theta, blurring)
        values = displacement.parameters.named(rounded)
        axes = self._axes(blurring, scatter, self._fineness.unsheared if blurring.rough else self._fineness)
        columns, margin = self._columns(displacement.population.weights(values)), scatter + blurring.rough
        ticks = [one.ticks.tolist() for one in axes]
        slabs = self._slabs and self._slabs.near(displacement.parameters.named(theta))
        reported = {name: values[name] for name in displacement.parameters.reported}
        settings = reported, margin, ticks, slabs and slabs.used.tolist()
        lay = partial(self._deposit, values, axes, columns, margin, slabs)
        arrays, width = self._deposited.get(settings, partial(self.recall, settings, lay)), len(Deposit._fields)
        found, (component, *dusted) = Deposit(*arrays[:width]), arrays[width:]
        supply: Supply = Cells(found, columns)
        if slabs:
            cells, (source, share) = Cells(Deposit(*dusted[:width]), columns), dusted[width:]
            supply = DustedCells(cells, found, source, share, slabs, displacement.parameters)

        bare, steps = np.empty((2, *found.ticks.shape))
        for index, one in enumerate(axes):
            own = component == index
            bare[own], steps[own] = one.magnitudes(found.ticks[own]), one.steps(found.ticks[own])
        return Laid(supply, rounded, bare, steps, component, axes[0])

    def build(self, theta: FloatArray, points: Catalog, merge: bool) -> tuple[Mesh, Catalog]:
        """The mesh, and the points at which it is read: these, with the crowded ones merged if `merge` is set."""
        blurring, displacement = points.blurring, self.displacement
        laid = self.laid(theta, blurring)
        if merge and points.variance is None:
            axes = self._axes(blurring, self._sure_scatter(theta, blurring), self._fineness.unsheared)[0]
            places = along_errors(points, displacement.bands, self.blur.sightlines)
            points = points.merged(boxes_on(axes, places, MERGING_STEPS))
        # A star's own errors add along the bands, so the nodes' axes must then be the bands too.
        sharing = sharing_covariance(laid.steps, correlated=points.variance is None)
        nodes = Assembly(displacement, theta, laid.theta, laid.bare, laid.component, laid.steps, -sharing, blurring)
        return nodes.mesh(laid.supply, points, laid.axes), points
