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
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.cluster.cluster_stars import ClusterStars, Nodes
from sbfkit.engine.likelihood.cluster.merging import boxes_along
from sbfkit.engine.likelihood.cluster.sheets import Curves, Sheets
from sbfkit.engine.likelihood.cluster.stations import Stations
from sbfkit.engine.likelihood.cluster.surface import Knots, Surface, values_at
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.mixture.assembly import Assembly, in_whole_blocks, outer
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.density import tree_order
from sbfkit.engine.likelihood.mixture.model import Mesh
from sbfkit.engine.parameters.theta import Free
from sbfkit.engine.stars.cluster import AGE, FEH, SPREAD, ClusterCohort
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
    ageing: FloatArray
    """The covariance that a spread in ln(age) of unit variance adds."""


@dataclass(frozen=True)
class ClusterBuilder:
    """Lays a node for each station, age, sheet, slab of the sightline and component of the noise."""

    cluster: ClusterCohort
    displacement: Displacement
    sheets: Sheets
    points: Catalog
    shaped_at: FloatArray
    """A θ. Each phase of evolution keeps the systematics of the place that it has on this isochrone.

    A simulation takes those of a star's own place. For the draws of NGC 4147 and M67, that differs by about 0.0005 mag
    rms in colour, and by 0.003 for an age that is 15% off.
    """

    @property
    def blur(self) -> Blur:
        return self.displacement.blur

    @cached_property
    def _slabs(self) -> FloatArray:
        """Rows of a share, and a centre and standard deviation in distance and in A_V."""
        spreads = self.displacement.population.spreads(self.cluster.parameters.named(self.shaped_at)[AGE])
        pairs = itertools.product(*map(gaussians, spreads))
        return np.array([(d.weight * a.weight, d.centre, d.sd, a.centre, a.sd) for d, a in pairs])

    @cached_property
    def _ages(self) -> tuple[FloatArray, FloatArray]:
        """The offsets of the ages that stand for a spread, in its standard deviations, and their shares."""
        if self.cluster.parameters.declared[SPREAD] == 0:
            return np.zeros(1), np.ones(1)
        return math.sqrt(3 * SPREAD_APART) * np.arange(-1, 2), np.array([1, 4, 1]) / 6

    def _magnitudes(self, values: FloatArray) -> Magnitudes:
        return Magnitudes(self.displacement.bands, values.reshape(-1, values.shape[-1]))

    def _stations(self, curves: Curves, theta: FloatArray) -> Stations:
        """About an error apart along the `_neighbours` of θ, and only where a star could be seen."""
        scatter = 0.0 if self.displacement.scatter is None else theta[self.displacement.scatter]
        single, steps = curves.light[:, :, 0].transpose(1, 0, 2), np.diff(curves.mass, axis=0)
        least = np.linalg.eigvalsh(self.blur.usual_covariance(self._magnitudes(single[0])))[:, 0]
        least += self.points.blurring.variance(single[0]).min(axis=1)
        error = np.sqrt(np.maximum(least + scatter**2, LEAST_ERROR**2))
        masses, binaries = steps[:, 0] + 0.05 * steps.sum(axis=1), self.sheets.shares.size > 1
        stations = Stations.along(single, masses, error, self.points, binaries)
        light, reddening = (stations.mean(part[:, 0]) for part in curves[1:])
        return stations.take(self._detectable(light, reddening, MARGIN_MAG + scatter + self.points.blurring.rough))

    def _detectable(self, light: FloatArray, reddening: FloatArray, margin: float) -> BoolArray:
        seen, grey = np.zeros(light.shape[:2], bool), self._magnitudes(light).grey
        for _, distance, depth, dust, dust_depth in self._slabs:
            true = self._magnitudes(light + distance * grey + dust * reddening)
            extent = np.tile((margin**2 + depth**2 + dust_depth**2) * np.eye(grey.size), (len(true), 1, 1))
            seen |= self.blur.detection(true, np.zeros(true.values.shape), extent).reshape(seen.shape) > 1e-4
        if not seen.any():
            raise InputError("no model star could be observed. Check the cuts or selection, and the distance")
        return np.asarray(seen.any(axis=1))

    def _knots(self, theta: FloatArray) -> list[Knots]:
        (*labels, spread), declared = self.cluster.labels(theta), self.cluster.parameters.declared
        knots = []
        for k, name in enumerate((AGE, FEH)):
            prior = declared[name]
            ends = (prior.lower, prior.upper) if isinstance(prior, Free) else (prior, prior)
            low, high = np.log(ends) if name == AGE else ends
            slack, apart = 3 * self.cluster.label_errors[k], 3 * spread * (name == AGE)
            low = min(max(low - slack, labels[k] - KNOT_REACH[k]), labels[k]) - apart
            high = max(min(high + slack, labels[k] + KNOT_REACH[k]), labels[k]) + apart
            knots.append(Knots.covering(low, high, KNOT_STEPS[k] * (4 if self.points.blurring.rough else 1)))
        return knots

    def _surface(self, stations: Stations, theta: FloatArray) -> Surface:
        """For each station: its absolute magnitudes in each sheet, its mean ln(mass), and its range of masses."""
        knots, rows = self._knots(theta), []
        av = self.cluster.parameters.named(theta)["extinction_av"]
        for ln_age in np.array_split(knots[0].places, 1 + knots[0].size * knots[1].size // 100):
            curves = self.sheets.curves(np.repeat(ln_age, knots[1].size), np.tile(knots[1].places, ln_age.size), av)
            light = stations.mean(curves.light.reshape(*curves.mass.shape, -1))
            masses = stations.mean(np.log(curves.mass)), stations.counting @ np.diff(curves.mass, axis=0)
            rows.append(np.dstack([light, *masses]).transpose(1, 0, 2).astype(np.float32))
        surface = Surface(knots[0], knots[1], np.concatenate(rows).reshape(knots[0].size, knots[1].size, -1))
        return surface.smoothed(SMOOTHING_LN_AGE) if self.displacement.distortion else surface

    def _nodes(self, at: _Layout, stations: int, sheets: int, bands: int) -> Nodes:
        # For each age and station, the surface has every sheet's magnitudes, and then two numbers of the masses.
        first = (at.age * stations + at.station) * (sheets * bands + 2)
        share = self._slabs[at.slab, 0] * self._ages[1][at.age] * self.sheets.shares[at.sheet]
        return Nodes(first + at.sheet * bands, first + sheets * bands, np.minimum(at.sheet, 1), share)

    def _shapes(self, stations: Stations, near: Curves, at: _Layout, spread: float) -> _Shapes:
        """`near` is the reference isochrone, then a younger and an older one. `spread` is that of ln(age)."""
        _, _, depth, _, dust_depth = self._slabs[at.slab].T
        light, grey = stations.mean(near.light), self._magnitudes(near.light).grey
        along, reddening = stations.covariance(near.light[:, 0]), stations.mean(near.reddening[:, 0])
        own = (along + outer(self.sheets.depth(light[:, 0])))[at.station, at.sheet]
        reddening = reddening[at.station, at.sheet]
        own += outer(depth[:, None] * grey) + outer(dust_depth[:, None] * reddening)
        tangent = np.linalg.eigh(along)[1][at.station, at.sheet, :, -1]
        across = np.eye(grey.size) - outer(tangent)
        ageing = (light[:, 2] - light[:, 1])[at.station, at.sheet] / (2 * NEIGHBOUR_LN_AGE)
        ageing = (1 - SPREAD_APART) * across @ outer(ageing) @ across
        if SPREAD not in self.cluster.parameters.free:
            own += spread**2 * ageing
        return _Shapes(own, ageing)

    def _layout(self, stations: Stations, near: Curves) -> tuple[_Layout, FloatArray, int]:
        """On the first of these isochrones, with neighbours together.

        Also gives how far each node's slab moves it, and how many of the nodes are not there just to fill a block.
        """
        light, reddening = stations.mean(near.light[:, 0]), stations.mean(near.reddening[:, 0])
        grey, components = self._magnitudes(light).grey, len(self.blur.scatter(self._magnitudes(light[:1])).weight)
        shape = len(light), self._ages[0].size, light.shape[1], len(self._slabs), components
        at = _Layout(*np.indices(shape).reshape(len(shape), -1))
        served = stations.single[at.station] == (at.sheet == 0)
        at = _Layout._make(part[served] for part in at)
        (_, distance, _, dust, _) = self._slabs[at.slab].T
        moves = distance[:, None] * grey + dust[:, None] * reddening[at.station, at.sheet]
        order = in_whole_blocks(tree_order(np.column_stack([light[at.station, at.sheet] + moves, 1e3 * at.component])))
        return _Layout._make(part[order] for part in at), moves[order], len(moves)

    def _light(self, surface: Surface, nodes: Nodes, theta: FloatArray) -> FloatArray:
        """The nodes' absolute magnitudes; shape (band, node)."""
        ln_age, feh, spread = self.cluster.labels(theta)
        flat = np.concatenate([values_at(surface, ln_age + offset * spread, feh) for offset in self._ages[0]])
        return np.asarray(flat[nodes.light + np.arange(len(self.displacement.bands))[:, None]])

    def _neighbours(self, theta: FloatArray) -> Curves:
        """In apparent magnitudes: the isochrone at θ, then a younger and an older one."""
        (ln_age, feh, _), values = self.cluster.labels(theta), self.cluster.parameters.named(theta)
        ages = ln_age + NEIGHBOUR_LN_AGE * np.array([0, -1, 1])
        near = self.sheets.curves(ages, np.full(3, feh), values["extinction_av"])
        return near._replace(light=near.light + self._shift(theta))

    def _shift(self, theta: FloatArray) -> FloatArray:
        """Each band's distance modulus and offset."""
        return self.displacement.population.shift(self.displacement.bands, self.cluster.parameters.named(theta))

    def _assembly(
        self, theta: FloatArray, component: IntArray, shapes: _Shapes, bare: FloatArray, shaped: FloatArray
    ) -> Assembly:
        """Of nodes at the magnitudes `bare`, which take the systematics of the magnitudes `shaped`."""
        parameters = self.cluster.parameters
        return Assembly(
            displacement=self.displacement,
            theta=theta,
            laid_at=theta * (np.arange(theta.size) < len(parameters.reported)),
            bare=bare,
            component=component,
            steps=np.full(bare.shape, LEAST_ERROR),
            own=shapes.own,
            blurring=self.points.blurring,
            more_widths={parameters.names.index(SPREAD): shapes.ageing} if SPREAD in parameters.free else {},
            shaped_at=shaped,
        )

    def _merged(self, placed: Assembly, stations: Stations, at: _Layout) -> Catalog:
        """The points, with the crowded ones merged in boxes that follow the single stars."""
        single = np.flatnonzero((at.sheet == 0) & (at.component == 0))
        spreads = placed.own + placed.widened + LEAST_ERROR**2 * np.eye(len(self.displacement.bands))
        covariance = (spreads + placed.noise.covariance()[0])[single]
        stretch = row_keys(np.column_stack([stations.stretch[at.station], at.age, at.slab])[single])
        return self.points.merged(boxes_along(self.points, placed.noise.measured[single], covariance, stretch))

    def build(self, theta: FloatArray, merge: bool) -> tuple[Mesh, Catalog]:
        """The mesh, and the points at which it is read, with the crowded ones merged if `merge` is set.

        A node's magnitudes are surface(ln age, [Fe/H]) + distance + its slab's offset, and then the systematics. Its
        Gaussian is the noise, widened by the stretch of the isochrone that it stands for.
        """
        near = self._neighbours(theta)
        stations = self._stations(near, theta)
        surface = self._surface(stations, theta)
        at, moves, real = self._layout(stations, near)
        nodes = self._nodes(at, stations.counting.shape[0], *near.light.shape[2:])
        nodes.share[real:] = 0

        absolute = self._light(surface, nodes, theta)
        bare = absolute.T + self._shift(theta) + moves
        shaped = self._light(surface, nodes, self.shaped_at).T + self._shift(theta) + moves
        shapes = self._shapes(stations, near, at, spread=self.cluster.labels(theta)[2])
        placed = self._assembly(theta, at.component, shapes, bare, shaped)

        points = self._merged(placed, stations, at) if merge else self.points
        log_mass = self.displacement.population.log_mass
        node_stars = ClusterStars(self.cluster, surface, self._ages[0], nodes, absolute, log_mass)
        return placed.mesh(node_stars, points, _grouping(points)), points


def _grouping(points: Catalog) -> Axes:
    """Axes that serve only to put neighbouring stars in groups."""
    ticks = np.arange(np.nanmin(points.values), np.nanmax(points.values) + 1, GROUP_STEP)
    return Axes(np.tile(ticks, (points.values.shape[1], 1)))
