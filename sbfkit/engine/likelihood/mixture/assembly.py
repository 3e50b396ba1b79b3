"""From nodes, however they were laid, to a mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.catalog import Blurring, Catalog
from sbfkit.engine.likelihood.mixture import moving
from sbfkit.engine.likelihood.mixture.axes import Axes
from sbfkit.engine.likelihood.mixture.counter import Counter, ShellCounter, StratumCounter
from sbfkit.engine.likelihood.mixture.counting import SelectionFunction
from sbfkit.engine.likelihood.mixture.density import LANES
from sbfkit.engine.likelihood.mixture.edges import Edges
from sbfkit.engine.likelihood.mixture.gaussians import Extent, NodeNoise, node_last
from sbfkit.engine.likelihood.mixture.groups import group
from sbfkit.engine.likelihood.mixture.model import Mesh, NodeStars, Subsample
from sbfkit.engine.stars.displacement import Displacement, Pattern


def outer(vectors: FloatArray) -> FloatArray:
    return vectors[..., :, None] * vectors[..., None, :]


def in_whole_blocks(order: IntArray) -> IntArray:
    """With its last node repeated to fill a block. The caller gives the copies no stars."""
    return np.pad(order, (0, -order.size % LANES), mode="edge")


@dataclass(frozen=True)
class Assembly:
    """Nodes about a reference θ. Every array starts with the axis of the nodes."""

    displacement: Displacement
    theta: FloatArray
    laid_at: FloatArray
    """The θ at which the nodes have the magnitudes `bare`. Its coefficients are zero."""
    bare: FloatArray
    component: IntArray
    steps: FloatArray
    own: FloatArray
    """As in `Extent`."""
    blurring: Blurring
    more_widths: Mapping[int, FloatArray] = field(default_factory=dict)
    """By its place in θ, the covariance that the square of a parameter of the population adds."""
    shaped_at: FloatArray | None = None
    """The magnitudes whose systematics the nodes take. By default, their own."""

    @cached_property
    def _patterns(self) -> list[Pattern]:
        places = self.bare if self.shaped_at is None else self.shaped_at
        return self.displacement.sightline(self.bare) + self.displacement.errors(places, self.laid_at)

    @cached_property
    def _change(self) -> FloatArray:
        nothing = np.zeros((len(self.bare), self.bare.shape[1] + 1))
        return sum((one.change(self.theta - self.laid_at) for one in self._patterns), nothing)

    @cached_property
    def noise(self) -> NodeNoise:
        true = Magnitudes(self.displacement.bands, self.bare + self._change[:, :-1])
        return NodeNoise(true, self.steps, self.component, self.displacement.blur, self.blurring)

    @cached_property
    def _strata(self) -> list[NodeNoise]:
        """The noise of each stratum. Stars that share one distance are a single stratum."""
        sightlines = self.displacement.blur.sightlines
        return [replace(self.noise, blur=one) for one in sightlines.strata] if sightlines else [self.noise]

    @cached_property
    def usual(self) -> FloatArray:
        return self.displacement.blur.usual_covariance(self.noise.true)

    @cached_property
    def _widths(self) -> tuple[IntArray, FloatArray]:
        """The fitted parameters that widen the nodes, and the covariance that the square of each adds."""
        displacement, shape = self.displacement, self.own.shape
        fitted: dict[int, FloatArray] = {}
        if displacement.scatter is not None:
            fitted[displacement.scatter] = np.broadcast_to(np.eye(shape[-1]), shape)
        if displacement.excess_noise is not None:
            fitted[displacement.excess_noise] = self.usual
        if displacement.dust_scatter is not None:
            fitted[displacement.dust_scatter] = outer(displacement.reddening(self.bare))
        fitted |= self.more_widths
        return np.array(list(fitted), int), np.reshape(list(fitted.values()), (-1, *shape))

    @cached_property
    def widened(self) -> FloatArray:
        """The covariance that those add at θ."""
        return np.tensordot(self.theta[self._widths[0]] ** 2, self._widths[1], 1)

    def _counter(self, noise: NodeNoise, extent: Extent, points: Catalog, origin: FloatArray) -> Counter:
        gaussians, edges = noise.gaussians(extent, np.ones(origin.size, bool), origin, counted=True), None
        if (filters := noise.blur.filters()) is None:
            still = np.zeros((origin.size + 1, len(self.bare)), np.float32)
            nodes = moving.mixture_at(
                gaussians, still[0], moving.Motion(still, still[0], self.theta[self._widths[0]] ** 2)
            )
            blurred = 2 * self.blurring.variance(self.noise.true.values)[:, None] * np.eye(origin.size)
            filters, edges = [], Edges.of(self.noise, self.own + self.widened + blurred, gaussians, nodes.variance)
        return Counter(gaussians, filters, SelectionFunction.of(filters, points.trust, origin), edges)

    def _shell_counter(self, extent: Extent, points: Catalog, origin: FloatArray) -> ShellCounter:
        shells = points.shells
        assert shells
        strata = []
        for index, noise in enumerate(self._strata):
            own = np.flatnonzero(shells.stratum == index)
            table = shells.table(index, np.median(noise.covariance()[0] + self.widened, axis=0))
            mean = shells.shares[own].astype(np.float32) @ table
            strata.append(StratumCounter(self._counter(noise, extent, points, origin), own, table, mean))
        plane = shells.plane._replace(corner=shells.plane.corner - shells.plane.axes @ origin)
        return ShellCounter(tuple(strata), shells.shares, plane)

    def mesh(self, node_stars: NodeStars, points: Catalog, axes: Axes) -> Mesh:
        """To be read at these points, which `axes` put in groups."""
        origin = np.median(self.bare, axis=0)
        widths, widening = self._widths
        counted = Extent(self.own, self.widened, widening)
        extent = counted if points.variance is None else counted._replace(expected=self.widened + self.usual)
        subsamples = []
        for has, groups in group(points, axes, origin):
            noise = self._strata[0 if points.stratum is None else points.stratum[groups.points[0]]]
            subsamples.append(Subsample(groups, noise.gaussians(extent, has, origin)))
        counter = self._shell_counter if points.shells else partial(self._counter, self.noise)
        return Mesh(
            node_stars=node_stars,
            reference=self.theta,
            gain=self._change[:, -1].astype(np.float32),
            patterns=tuple(Pattern._make([*node_last(*one[:2]), one.parameters]) for one in self._patterns),
            widths=widths,
            thinning=self.noise.thinning(),
            counter=counter(counted, points, origin),
            subsamples=tuple(subsamples),
            axes=axes,
            origin=origin,
        )
