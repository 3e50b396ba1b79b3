"""Builds one observation's mesh about a reference θ."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.colours import grey
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.matrix.strokes import Strokes, trace
from sbfkit.engine.likelihood.mixture.axes import NARROWEST, Axes, Fineness
from sbfkit.engine.likelihood.mixture.cells import Cells, Columns
from sbfkit.engine.likelihood.mixture.deposit import Deposit, Depths, Pieces, deposit, sharing_covariance, stack
from sbfkit.engine.likelihood.mixture.keys import row_keys
from sbfkit.engine.likelihood.mixture.model import Mesh, Reader
from sbfkit.engine.likelihood.mixture.passing import one_way
from sbfkit.engine.likelihood.mixture.reading import tree_order
from sbfkit.engine.likelihood.mixture.spots import Extent, Surroundings, spots_of, thinning_of
from sbfkit.engine.likelihood.mixture.stars import Catalog, boxes_on, group
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.displacement import Displacement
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
SAMPLED_STARS = 50_000

Recall: TypeAlias = Callable[[Any, Callable[[], list[NDArray[Any]]]], list[NDArray[Any]]]
"""recall(settings, build) gives the arrays that `build` gave before for these settings, or else calls it."""


@dataclass(frozen=True)
class MeshBuilder:
    displacement: Displacement
    photometer: Photometer
    blur: Blur
    catalog: Catalog
    weighted: int
    """How many of the first parameters belong to the IMF and the binaries."""
    workers: Workers
    recall: Recall
    _traced: dict[float, list[Strokes]] = field(default_factory=dict)

    @cached_property
    def _errors(self) -> tuple[FloatArray, FloatArray]:
        """Some stars, and each one's narrowest error (component, star, band) for each component of the noise."""
        some = slice(None, None, math.ceil(len(self.catalog.values) / SAMPLED_STARS))
        # The extremes set the ends of the axes.
        ends = Magnitudes(self.displacement.bands, self.catalog.values).filled().values
        chosen = np.union1d(np.arange(len(ends))[some], [ends.argmin(axis=0), ends.argmax(axis=0)])
        values = self.catalog.values[chosen]
        covariance = self.blur.scatter(Magnitudes(self.displacement.bands, values).filled()).covariance
        variance = np.diagonal(covariance, axis1=2, axis2=3)
        correlation = covariance / np.sqrt(variance[..., None] * variance[..., None, :] + 1e-30)
        variance = variance * np.clip(1.3 * np.linalg.eigvalsh(correlation)[..., :1], 0.2, 1)
        return values, np.sqrt(variance + (0 if self.catalog.variance is None else self.catalog.variance[chosen]))

    @property
    def finest_error(self) -> float:
        fineness = Fineness.of(len(self.displacement.bands))
        return max(float(np.nanquantile(self._errors[1][0], 0.05)), fineness.finest / fineness.sigmas)

    def _axes(self, scatter: float) -> list[Axes]:
        values, errors = self._errors
        coarsest = max(COARSEST_MAG, 1.5 * scatter)
        return [
            Axes.resolving(values, np.hypot(sigma, scatter), coarsest * (2 if component else 1))
            for component, sigma in enumerate(errors)
        ]

    def _rounded(self, theta: FloatArray) -> FloatArray:
        """The θ at which to deposit the models. Being round, it is shared by runs that differ in prior or seed."""
        parameters = self.displacement.parameters
        steps = np.full(theta.size, ROUNDING_MAG)
        steps[: self.weighted] = 0.2 * parameters.spreads[: self.weighted]
        rounded = parameters.centre + np.round((theta - parameters.centre) / steps) * steps
        inside = (rounded > parameters.table[0]) & (rounded < parameters.table[1])
        rounded = np.where(inside, rounded, rounded - np.sign(rounded - parameters.centre) * steps)
        unused = np.arange(theta.size) >= len(parameters.reported)
        if self.displacement.scatter is not None:
            unused[self.displacement.scatter] = True
        return np.where(unused, parameters.centre, rounded)

    @cached_property
    def _boxes(self) -> FloatArray:
        sightline = self.displacement.population.sightline
        pairs = itertools.product(boxes(sightline.distance_spread), boxes(sightline.extinction_spread))
        return np.array([(d.weight * a.weight, d.centre, d.width, a.centre, a.width) for d, a in pairs])

    def _detectable(self, centres: FloatArray, reddening: FloatArray, margin: float) -> BoolArray:
        """Which of these model stars could be detected after a move. Neighbours share one answer."""
        keys = row_keys(centres // (1.5 * margin))
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        seen, names, bands = np.zeros(first.size, bool), self.displacement.bands, centres.shape[1]
        for _, distance, depth, dust, dust_depth in self._boxes:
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
        if near not in self._traced:
            slack = 0.12 * max(self.finest_error, 0.0 if self.displacement.scatter is None else 0.01)
            self._traced.clear()
            self._traced[near] = list(trace(self.displacement.population, self.photometer, near, LONGEST_MAG, slack))
        return [sheet for sheet in self._traced[near] if len(sheet)], near

    def _pieces(self, values: Mapping[str, float], columns: Columns, margin: float) -> Pieces:
        sheets, traced_av = self._sheets(values["extinction_av"])
        population, (ages, fehs) = self.displacement.population, self.displacement.population.grid.shape
        weights = population.weights(values).reshape(population.channels, -1)
        bins = columns.cell.size // (ages * fehs * population.channels)
        shift, widths = population.shift(self.displacement.bands, values), max(one.across.shape[1] for one in sheets)

        def pieces(sheet: Strokes) -> Pieces:
            dust = sheet.reddening * (values["extinction_av"] - traced_av)
            sheet = replace(sheet, centre=(sheet.centre + shift + dust).astype(np.float32))
            channel, sheet = sheet.channel[0], sheet.take(self._detectable(sheet.centre, sheet.reddening, margin))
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

    def _deposit(
        self, values: Mapping[str, float], axes: Sequence[Axes], columns: Columns, scatter: float
    ) -> list[NDArray[Any]]:
        """The arrays of a `Deposit` with the nodes of every component, and then each node's component."""
        pieces = self._pieces(values, columns, MARGIN_MAG + scatter)
        depths = Depths(self._boxes, grey(self.displacement.bands))
        layers = [deposit(pieces, depths, one, columns.cell.size, self.workers) for one in axes]
        component = np.repeat(np.arange(len(layers)), [len(layer.ticks) for layer in layers])
        order = tree_order(np.column_stack([np.concatenate([layer.ticks for layer in layers]), 100_000 * component]))
        return [*stack(layers, order), component[order]]

    def build(self, theta: FloatArray, blur: float = 0.0, points: Catalog | None = None) -> tuple[Mesh, Catalog]:
        """The mesh, and the points at which it is read: `points`, or else the catalog's stars, merged.

        With `blur`, it resolves only errors of that size.
        """
        displacement, rounded = self.displacement, self._rounded(theta)
        scatter = 0.0 if displacement.scatter is None else float(theta[displacement.scatter])
        # A fitted scatter may yet fall a little. It is rounded down, as θ is rounded.
        resolved = blur or (1.2 ** math.floor(math.log(0.9 * scatter, 1.2)) if scatter > 1e-3 else 0.0)
        values, axes = displacement.parameters.named(rounded), self._axes(resolved)
        columns = self._columns(displacement.population.weights(values))
        settings = {name: values[name] for name in displacement.parameters.reported}, resolved
        *arrays, component = self.recall(settings, lambda: self._deposit(values, axes, columns, resolved))
        found = Deposit(*arrays)

        bare, steps = np.empty((2, *found.ticks.shape))
        for index, one in enumerate(axes):
            own = component == index
            bare[own], steps[own] = one.magnitudes(found.ticks[own]), one.steps(found.ticks[own])
        patterns = displacement.sightline(bare) + displacement.errors(bare, rounded)
        change = sum((one.change(theta - rounded) for one in patterns), np.zeros((len(bare), bare.shape[1] + 1)))
        around = Surroundings(Magnitudes(displacement.bands, bare + change[:, :-1]), steps, component, self.blur)

        catalog, origin = self.catalog if points is None else points, np.median(bare, axis=0)
        if points is None and catalog.variance is None:
            catalog = catalog.merged(boxes_on(axes[0], catalog.values))
        widths = np.array([] if displacement.scatter is None else [displacement.scatter], int)
        # A star's own errors add along the bands, so the nodes' axes must then be the bands too.
        sharing = sharing_covariance(steps, correlated := self.blur.star_variance is None)
        evenly = np.broadcast_to(np.eye(origin.size), (widths.size, *sharing.shape))
        extent = Extent(-sharing, np.zeros_like(sharing) if correlated else None, evenly)
        # A rough mesh must show whether the scatter is below its blur, and may ripple.
        narrowest = NARROWEST if blur else Fineness.of(origin.size).narrowest
        readers = [
            Reader(np.flatnonzero(has), groups, spots_of(around, extent, has, origin, narrowest))
            for has, groups in group(catalog, axes[0], origin)
        ]
        mesh = Mesh(
            supply=Cells(found, columns),
            reference=theta,
            gain=change[:, -1].astype(np.float32),
            patterns=tuple(pattern.node_last() for pattern in patterns),
            widths=widths,
            thinning=thinning_of(around),
            passing=one_way(around, scatter),
            readers=tuple(readers),
            axes=axes[0],
            origin=origin,
        )
        return mesh, catalog
