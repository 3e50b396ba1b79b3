"""Builds one observation's mesh about a reference θ: chooses its steps, has its nodes laid, and assembles it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.colours import grey
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.catalog import Blurring, Catalog
from sbfkit.engine.likelihood.matrix.strokes import Strokes
from sbfkit.engine.likelihood.mixture.assembly import Assembly
from sbfkit.engine.likelihood.mixture.axes import Axes, Fineness, blurring_of
from sbfkit.engine.likelihood.mixture.deposit import Deposit, sharing_covariance
from sbfkit.engine.likelihood.mixture.dusting import DustedStars, Slabs
from sbfkit.engine.likelihood.mixture.grid_stars import GridStars
from sbfkit.engine.likelihood.mixture.groups import MERGING_STEPS, along_errors, boxes_on
from sbfkit.engine.likelihood.mixture.laying import Laying
from sbfkit.engine.likelihood.mixture.model import Mesh, NodeStars
from sbfkit.engine.runtime.cache import Latest
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.cluster import CLUSTER_PARAMETERS
from sbfkit.engine.stars.displacement import Displacement
from sbfkit.engine.stars.photometer import Photometer

COARSEST_MAG = 0.12
"""The noise and the completeness must change little between nodes. A mixture's wide components may take twice this."""
ROUNDING_MAG = 0.05
SURE_SCATTER, SCATTER_STEP = 0.85, 0.004
"""The steps count on this share of a fitted scatter, in whole multiples of so many magnitudes."""

Recall: TypeAlias = Callable[[Any, Callable[[], list[NDArray[Any]]]], list[NDArray[Any]]]
"""recall(settings, build) gives the arrays that `build` gave before for these settings, or else calls it."""


def never_recalled(settings: Any, build: Callable[[], list[NDArray[Any]]]) -> list[NDArray[Any]]:
    return build()


class Laid(NamedTuple):
    """Nodes, and what puts stars on them. The arrays are as in `Assembly`."""

    node_stars: NodeStars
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
        unused |= np.isin(parameters.names, [*CLUSTER_PARAMETERS, "binary_fraction", *dust])
        return np.where(unused, parameters.centre, rounded)

    @cached_property
    def _slabs(self) -> Slabs | None:
        population = self.displacement.population
        return Slabs.of(population.dust, population.grid) if population.dust else None

    @cached_property
    def _laying(self) -> Laying:
        slack = 0.12 * max(self.finest_error, 0.0 if self.displacement.scatter is None else 0.01)
        return Laying(self.displacement, self.photometer, self.blur, self._slabs, slack, self.workers, self._traced)

    def _sure_scatter(self, theta: FloatArray, blurring: Blurring) -> float:
        """A fitted scatter may yet fall. It is rounded down, as θ is rounded."""
        place = self.displacement.scatter
        scatter = 0.0 if place is None or blurring.rough else float(theta[place])
        return SCATTER_STEP * math.floor(SURE_SCATTER * scatter / SCATTER_STEP)

    def laid(self, theta: FloatArray, blurring: Blurring) -> Laid:
        """The nodes for a mesh about θ. The latest are kept, since they serve for any θ that is rounded alike."""
        displacement, rounded = self.displacement, self._rounded(theta)
        values, scatter = displacement.parameters.named(rounded), self._sure_scatter(theta, blurring)
        axes = self._axes(blurring, scatter, self._fineness.unsheared if blurring.rough else self._fineness)
        columns = self._laying.columns(displacement.population.weights(values))
        slabs = self._slabs and self._slabs.near(displacement.parameters.named(theta))
        margin = scatter + blurring.rough

        reported = {name: values[name] for name in displacement.parameters.reported}
        settings = reported, margin, [one.ticks.tolist() for one in axes], slabs and slabs.used.tolist()
        lay = partial(self._laying.arrays, values, axes, columns, margin, slabs)
        arrays = self._deposited.get(settings, partial(self.recall, settings, lay))

        width = len(Deposit._fields)
        found, (component, *dusted) = Deposit(*arrays[:width]), arrays[width:]
        node_stars: NodeStars = GridStars(found, columns)
        if slabs:
            clear, (source, share) = GridStars(Deposit(*dusted[:width]), columns), dusted[width:]
            node_stars = DustedStars(clear, found, source, share, slabs, displacement.parameters)

        bare, steps = np.empty((2, *found.ticks.shape))
        for index, one in enumerate(axes):
            own = component == index
            bare[own], steps[own] = one.magnitudes(found.ticks[own]), one.steps(found.ticks[own])
        return Laid(node_stars, rounded, bare, steps, component, axes[0])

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
        return nodes.mesh(laid.node_stars, points, laid.axes), points
