"""Builds one observation's mesh along an isochrone, about a reference θ."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.cluster.merging import boxes_along
from sbfkit.engine.likelihood.cluster.passing import two_ways
from sbfkit.engine.likelihood.cluster.sheets import Curves, Sheets
from sbfkit.engine.likelihood.cluster.stations import Stations
from sbfkit.engine.likelihood.cluster.supply import Nodes, OneIsochrone
from sbfkit.engine.likelihood.cluster.surface import Knots, Surface, values_at
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.model import Mesh, Reader
from sbfkit.engine.likelihood.mixture.spots import Extent, Surroundings, spots_of, thinning_of
from sbfkit.engine.likelihood.mixture.stars import Catalog, group
from sbfkit.engine.parameters.theta import Free
from sbfkit.engine.stars.burst import AGE, FEH, SPREAD, Burst
from sbfkit.engine.stars.displacement import Displacement
from sbfkit.engine.stars.slabs import gaussians

KNOT_STEPS = np.array([0.04, 0.08])
"""In ln(age) and [Fe/H]. A rough mesh takes longer ones."""
KNOT_REACH = np.array([0.5, 0.6])
"""To each side of the reference, if the prior allows that much."""
SMOOTHING_LN_AGE = 0.07
"""Systematics free the age to pass several of the library's isochrones, each with small faults of its own. A rich
cluster would have a peak between each two of them, unless the models were smoothed over about their spacing."""
NEIGHBOUR_LN_AGE = 0.1
"""The stations must also suit isochrones that are this much older or younger."""
MARGIN_MAG = 0.15
"""Stations are kept if they could be detected after a few moves of this size."""
LEAST_ERROR = 0.003
GROUP_STEP = 0.02
SPREAD_APART = 0.6
"""Three ages stand for this share of the variance of a spread. The rest widens each of their isochrones."""


class _Layout(NamedTuple):
    """For each node, its index along each of these axes."""

    station: IntArray
    age: IntArray
    sheet: IntArray
    slab: IntArray
    component: IntArray


class _Shapes(NamedTuple):
    """How each node's stars lie about it before they are measured. Matrices have the shape (node, band, band)."""

    own: FloatArray
    """Their covariance, without what fitted parameters add."""
    reddening: FloatArray
    """Shape (node, band): the change of their magnitudes with A_V."""
    across: FloatArray
    """Projects a move onto the directions across the isochrone."""
    ageing: FloatArray
    """The covariance that a spread in ln(age) of unit variance adds."""


def _outer(vectors: FloatArray) -> FloatArray:
    return vectors[..., :, None] * vectors[..., None, :]


@dataclass(frozen=True)
class ClusterBuilder:
    """Lays a node for each station, age, sheet, slab of the sightline and component of the noise."""

    burst: Burst
    displacement: Displacement
    sheets: Sheets
    catalog: Catalog

    @property
    def blur(self) -> Blur:
        return self.displacement.blur

    @cached_property
    def _slabs(self) -> FloatArray:
        """Rows of a share, and a centre and standard deviation in distance and in A_V."""
        sightline = self.displacement.population.sightline
        spreads = sightline.distance_spread, sightline.extinction_spread
        pairs = itertools.product(*map(gaussians, spreads))
        return np.array([(d.weight * a.weight, d.centre, d.sd, a.centre, a.sd) for d, a in pairs])

    @cached_property
    def _ages(self) -> tuple[FloatArray, FloatArray]:
        """The offsets of the ages that stand for a spread, in its standard deviations, and their shares."""
        if self.burst.parameters.declared[SPREAD] == 0:
            return np.zeros(1), np.ones(1)
        return math.sqrt(3 * SPREAD_APART) * np.arange(-1, 2), np.array([1, 4, 1]) / 6

    def _magnitudes(self, values: FloatArray) -> Magnitudes:
        return Magnitudes(self.displacement.bands, values.reshape(-1, values.shape[-1]))

    def _stations(self, curves: Curves, scatter: float) -> Stations:
        """For apparent magnitudes, at the reference and then at its neighbours."""
        single, steps = curves.light[:, :, 0].transpose(1, 0, 2), np.diff(curves.mass, axis=0)
        least = np.linalg.eigvalsh(self.blur.usual_covariance(self._magnitudes(single[0])))[:, 0]
        error = np.sqrt(np.maximum(least + scatter**2, LEAST_ERROR**2))
        stations = Stations.along(single, steps[:, 0] + 0.05 * steps.sum(axis=1), error)
        light, reddening = (stations.mean(part[:, 0]) for part in curves[1:])
        return stations.take(self._detectable(light, reddening, MARGIN_MAG + scatter))

    def _detectable(self, light: FloatArray, reddening: FloatArray, margin: float) -> BoolArray:
        seen, grey = np.zeros(light.shape[:2], bool), self._magnitudes(light).grey
        for _, distance, depth, dust, dust_depth in self._slabs:
            true = self._magnitudes(light + distance * grey + dust * reddening)
            extent = np.tile((margin**2 + depth**2 + dust_depth**2) * np.eye(grey.size), (len(true), 1, 1))
            seen |= self.blur.detection(true, np.zeros(true.values.shape), extent).reshape(seen.shape) > 1e-4
        if not seen.any():
            raise InputError("no model star could be observed. Check the cuts or selection, and the distance")
        return np.asarray(seen.any(axis=1))

    def _knots(self, theta: FloatArray, rough: bool) -> list[Knots]:
        (*labels, spread), declared = self.burst.labels(theta), self.burst.parameters.declared
        knots = []
        for k, name in enumerate((AGE, FEH)):
            prior = declared[name]
            ends = (prior.lower, prior.upper) if isinstance(prior, Free) else (prior, prior)
            low, high = np.log(ends) if name == AGE else ends
            slack, apart = 3 * self.burst.label_errors[k], 3 * spread * (name == AGE)
            low = min(max(low - slack, labels[k] - KNOT_REACH[k]), labels[k]) - apart
            high = max(min(high + slack, labels[k] + KNOT_REACH[k]), labels[k]) + apart
            knots.append(Knots.covering(low, high, KNOT_STEPS[k] * (4 if rough else 1)))
        return knots

    def _surface(self, stations: Stations, knots: list[Knots], av: float) -> Surface:
        """For each station: its absolute magnitudes in each sheet, its mean ln(mass), and its range of masses."""
        rows = []
        for ln_age in np.array_split(knots[0].places, 1 + knots[0].size * knots[1].size // 100):
            curves = self.sheets.curves(np.repeat(ln_age, knots[1].size), np.tile(knots[1].places, ln_age.size), av)
            light = stations.mean(curves.light.reshape(*curves.mass.shape, -1))
            masses = stations.mean(np.log(curves.mass)), stations.counting @ np.diff(curves.mass, axis=0)
            rows.append(np.dstack([light, *masses]).transpose(1, 0, 2).astype(np.float32))
        return Surface(knots[0], knots[1], np.concatenate(rows).reshape(knots[0].size, knots[1].size, -1))

    def _nodes(self, at: _Layout, stations: int, sheets: int, bands: int) -> Nodes:
        # For each age and station, the surface has every sheet's magnitudes, and then two numbers of the masses.
        first = (at.age * stations + at.station) * (sheets * bands + 2)
        share = self._slabs[at.slab, 0] * self._ages[1][at.age] * self.sheets.shares[at.sheet]
        return Nodes(first + at.sheet * bands, first + sheets * bands, np.minimum(at.sheet, 1), share)

    def _shapes(self, stations: Stations, near: Curves, at: _Layout, spread: float, blur: float) -> _Shapes:
        """`near` is the reference isochrone, then a younger and an older one. `spread` is that of ln(age)."""
        _, _, depth, _, dust_depth = self._slabs[at.slab].T
        light, grey = stations.mean(near.light), self._magnitudes(near.light).grey
        along, reddening = stations.covariance(near.light[:, 0]), stations.mean(near.reddening[:, 0])
        own = (along + _outer(self.sheets.depth(light[:, 0])))[at.station, at.sheet] + blur**2 * np.eye(grey.size)
        reddening = reddening[at.station, at.sheet]
        own += _outer(depth[:, None] * grey) + _outer(dust_depth[:, None] * reddening)
        tangent = np.linalg.eigh(along)[1][at.station, at.sheet, :, -1]
        across = np.eye(grey.size) - _outer(tangent)
        ageing = (light[:, 2] - light[:, 1])[at.station, at.sheet] / (2 * NEIGHBOUR_LN_AGE)
        ageing = (1 - SPREAD_APART) * across @ _outer(ageing) @ across
        if SPREAD not in self.burst.parameters.free:
            own += spread**2 * ageing
        return _Shapes(own, reddening, across, ageing)

    def _widths(self, usual: FloatArray, reddening: FloatArray, ageing: FloatArray) -> tuple[IntArray, FloatArray]:
        """The fitted parameters that widen the nodes, and the covariance that the square of each adds."""
        displacement, parameters = self.displacement, self.burst.parameters
        spread = parameters.names.index(SPREAD) if SPREAD in parameters.free else None
        evenly = np.broadcast_to(np.eye(usual.shape[-1]), usual.shape)
        every = [
            (displacement.scatter, evenly),
            (displacement.excess_noise, usual),
            (displacement.dust_scatter, _outer(reddening)),
            (spread, ageing),
        ]
        fitted = {place: covariance for place, covariance in every if place is not None}
        return np.array(list(fitted), int), np.reshape(list(fitted.values()), (-1, *usual.shape))

    def _merged(self, around: Surroundings, spread: FloatArray) -> Catalog:
        """In boxes about these nodes, whose stars have this covariance before they are measured."""
        _, bias, noise = around.noise()
        covariance = spread + noise + LEAST_ERROR**2 * np.eye(bias.shape[1])
        return self.catalog.merged(boxes_along(self.catalog, around.true.values + bias, covariance))

    def build(self, theta: FloatArray, blur: float = 0.0) -> tuple[Mesh, Catalog]:
        """The mesh, and the points at which it is read. With `blur`, its stars have that much more scatter."""
        displacement, population = self.displacement, self.displacement.population
        values, (ln_age, feh, spread) = self.burst.parameters.named(theta), self.burst.labels(theta)
        av, shift = values["extinction_av"], population.shift(displacement.bands, values)
        near = self.sheets.curves(ln_age + NEIGHBOUR_LN_AGE * np.array([0, -1, 1]), np.full(3, feh), av)
        near = near._replace(light=near.light + shift)
        scatter = math.hypot(blur, 0.0 if displacement.scatter is None else theta[displacement.scatter])
        stations = self._stations(near, scatter)
        surface = self._surface(stations, self._knots(theta, bool(blur)), av)
        if displacement.distortion:
            surface = surface.smoothed(SMOOTHING_LN_AGE)

        offsets, count, (sheets, bands) = self._ages[0], stations.counting.shape[0], near.light.shape[2:]
        components = len(self.blur.scatter(self._magnitudes(near.light[:1, 0])).weight)
        at = _Layout(*np.indices((count, offsets.size, sheets, len(self._slabs), components)).reshape(5, -1))
        nodes = self._nodes(at, count, sheets, bands)
        flat = np.concatenate([values_at(surface, ln_age + offset * spread, feh) for offset in offsets])
        absolute = flat[nodes.light + np.arange(bands)[:, None]]
        own, reddening, across, ageing = self._shapes(stations, near, at, spread, blur)

        (_, distance, _, dust, _), grey = self._slabs[at.slab].T, self._magnitudes(near.light).grey
        bare = absolute.T + shift + distance[:, None] * grey + dust[:, None] * reddening
        errors = displacement.errors(bare, theta)
        change = sum((pattern.change(theta) for pattern in errors), np.zeros((len(bare), bands + 1)))
        steps = np.full(bare.shape, LEAST_ERROR)
        around = Surroundings(self._magnitudes(bare + change[:, :-1]), steps, at.component, self.blur)
        usual = self.blur.usual_covariance(around.true)
        widths, widening = self._widths(usual, reddening, ageing)
        widened = np.tensordot(theta[widths] ** 2, widening, 1)
        precision = across @ np.linalg.inv(own + widened + usual + LEAST_ERROR**2 * np.eye(bands)) @ across
        expected = widened + usual * (self.catalog.variance is not None)
        extent, origin, axes = Extent(own, expected, widening), np.median(bare, axis=0), self._axes
        single = np.flatnonzero((at.sheet == 0) & (at.component == 0))
        catalog = self._merged(around.take(single), own[single] + widened[single])
        mesh = Mesh(
            supply=OneIsochrone(self.burst, surface, offsets, nodes, absolute, precision, population.log_mass),
            reference=theta,
            gain=change[:, -1].astype(np.float32),
            patterns=tuple(pattern.node_last() for pattern in displacement.sightline(bare) + errors),
            widths=widths,
            thinning=thinning_of(around),
            passing=two_ways(around, extent, theta[widths] ** 2),
            readers=tuple(
                Reader(np.flatnonzero(has), groups, spots_of(around, extent, has, origin))
                for has, groups in group(catalog, axes, origin)
            ),
            axes=axes,
            origin=origin,
        )
        return mesh, catalog

    @property
    def _axes(self) -> Axes:
        """They serve only to put neighbouring stars in groups."""
        ticks = np.arange(np.nanmin(self.catalog.values), np.nanmax(self.catalog.values) + 1, GROUP_STEP)
        return Axes(np.tile(ticks, (self.catalog.values.shape[1], 1)))
