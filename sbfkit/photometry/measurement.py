"""Noise, completeness and cuts together: how a true star becomes a row of a photometric catalog."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
from scipy.special import ndtri

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.errors import PluginError
from sbfkit.core.interfaces.noise import Completeness, Noise, Scatter
from sbfkit.core.interfaces.observation import Blur, Cut, Fading, Outline
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.photometry.separable import Separable
from sbfkit.photometry.window import Window

SOFTNESS = 0.45
"""Under quadrature, this much of each error is still integrated exactly, so that cuts stay smooth."""
PIECES = 6
"""A long stroke that crosses a cut is taken in so many pieces."""
CHUNK = 2048
"""Stars in one round of quadrature."""
CORNER_POINTS = 256
"""Points of the quadrature where two cuts meet."""


@cache
def _unit_points(bands: int, count: int = 64) -> FloatArray:
    """Mirrored points that stand for a unit Gaussian, with exactly its covariance."""
    from scipy.stats import qmc

    half = ndtri(qmc.Sobol(bands, rng=0).random(count // 2))
    points = np.vstack([half, -half])
    variances, axes = np.linalg.eigh(points.T @ points / len(points))
    return np.asarray(points @ axes / np.sqrt(variances) @ axes.T)


def _chunks(chosen: BoolArray) -> list[IntArray]:
    rows = np.flatnonzero(chosen)
    return [rows[start : start + CHUNK] for start in range(0, rows.size, CHUNK)]


@compiled
def _scattered(covariance: FloatArray, unit: FloatArray) -> FloatArray:
    """Each Gaussian's offsets at the unit points; shape (star, point, band)."""
    count, bands, _ = covariance.shape
    offsets, root = np.zeros((count, len(unit), bands)), np.zeros((bands, bands))
    for s in range(count):
        for a in range(bands):
            for b in range(a + 1):
                total = covariance[s, a, b]
                for k in range(b):
                    total -= root[a, k] * root[b, k]
                root[a, b] = np.sqrt(max(total, 1e-14)) if a == b else total / root[b, b]
                for point in range(len(unit)):
                    offsets[s, point, a] += root[a, b] * unit[point, b]
    return offsets


@dataclass(frozen=True)
class Measurement(Blur):
    """The errors of a photometric catalog, and each model star's chance to enter it."""

    bands: tuple[str, ...]
    noise: Noise
    completeness: Completeness
    window: Window
    model_error: float
    paper_thinning: bool = False
    """Whether the chance of detection also multiplies the likelihood, as in Gennaro et al. 2015."""
    star_variance: FloatArray | None = None

    def errors(self, true: Magnitudes) -> Scatter:
        """The noise, with the model's error."""
        scatter, size = self.noise.scatter(true), true.values.shape
        shapes = [np.shape(part)[1:] for part in vars(scatter).values()]
        if shapes != [size[:1], size, (*size, size[1])] or not all(
            np.isfinite(part).all() for part in vars(scatter).values()
        ):
            raise PluginError(f'the noise "{self.noise.kind}" gave a Scatter with NaN, or of the wrong shape')
        return Scatter(scatter.weight, scatter.bias, scatter.covariance + self._floor)

    @property
    def _floor(self) -> FloatArray:
        return (self.model_error**2 + 1e-10) * np.eye(len(self.bands))

    def found(self, values: FloatArray, basis: Literal["true", "measured"]) -> FloatArray:
        """The completeness, if it depends on this `basis` of magnitudes; otherwise 1."""
        if self.completeness.depends_on != basis:
            return np.ones(len(values))
        chance = self.completeness.probability(Magnitudes(self.bands, values))
        if np.shape(chance) != (len(values),) or (len(values) and not 0 <= chance.min() <= chance.max() <= 1 + 1e-9):
            raise PluginError(f'the completeness "{self.completeness.kind}" must give each star a chance from 0 to 1')
        return chance

    def thinning(self, measured: FloatArray) -> FloatArray:
        """The factor that the population's likelihood leaves out, kept away from 0."""
        return np.maximum(self.found(measured, "measured"), 1e-3)

    def scatter(self, true: Magnitudes) -> Scatter:
        count, bands = true.values.shape
        if self.star_variance is None:
            errors = self.errors(true)
        else:
            errors = Scatter.independent(np.full((count, bands), np.hypot(self.model_error, 1e-5)))
        thinning = self.chance(true) if self.paper_thinning else self.found(true.values, "true")
        return Scatter(errors.weight * thinning, errors.bias, errors.covariance)

    def left_out(self, measured: Magnitudes) -> FloatArray:
        return np.ones(len(measured)) if self.paper_thinning else self.found(measured.filled().values, "measured")

    def filters(self) -> list[Cut | Fading | Outline] | None:
        if self.paper_thinning:
            return []
        if self._separable is None:
            return None
        return [*self._separable.fadings, *self.window.filters]

    def usual_covariance(self, true: Magnitudes) -> FloatArray:
        return np.asarray(self.errors(true).covariance[0])

    def chance(self, true: Magnitudes) -> FloatArray:
        """The chance that a star of exactly these true magnitudes enters the catalog."""
        return self.detection(true, np.zeros(true.values.shape), np.zeros((*true.values.shape, len(self.bands))))

    def detection(self, true: Magnitudes, along: FloatArray, extent: FloatArray) -> FloatArray:
        errors = self.errors(true)
        parts = zip(errors.weight, errors.bias, errors.covariance, strict=True)
        passing = sum(
            weight * self._passing(true.values + bias, along, error + extent) for weight, bias, error in parts
        )
        return np.asarray(passing * self.found(true.values, "true"))

    def _passing(self, mean: FloatArray, along: FloatArray, error: FloatArray, whole: bool = True) -> FloatArray:
        """The chance of being kept, for Gaussian measurements about a place uniform along a stroke.

        `whole` is false for the pieces of a stroke, which are not cut again.
        """
        covariance = error + along[:, :, None] * along[:, None] / 12
        chances = self.window.chances(mean, covariance)
        passing = chances.prod(axis=0)
        at_edge = chances < 1 - 1e-4
        edges = at_edge.sum(axis=0)
        alive, uneven = passing > 1e-8, edges > 1
        if self.completeness.depends_on == "measured":
            reach = 3.5 * np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
            probes = np.array([self.found(mean + side * reach, "measured") for side in (0, -1, 1)])
            passing *= probes[0]
            uneven |= np.ptp(probes, axis=0) > 1e-5
        # A Gaussian is a poor stand-in for a long stroke that a sharp edge cuts through.
        sharp = (along**2 > 4 * np.diagonal(error, axis1=1, axis2=2)).all(axis=1)
        long = alive & (edges > 0) & sharp & whole
        if long.any():
            offsets = (np.arange(PIECES)[:, None, None] + 0.5) / PIECES - 0.5
            centres = (mean[long] + offsets * along[long]).reshape(-1, mean.shape[1])
            pieces = np.tile(along[long] / PIECES, (PIECES, 1)), np.tile(error[long], (PIECES, 1, 1))
            passing[long] = self._passing(centres, *pieces, whole=False).reshape(PIECES, -1).mean(axis=0)
        uneven &= alive & ~long
        if self._separable:
            simple = uneven & (edges < 2) & ~at_edge[~self.window.by_band].any(axis=0)
            passing[simple] = self._separable.average(mean[simple], covariance[simple])
            uneven &= ~simple
        for chunk in _chunks(uneven & (edges < 2)):
            passing[chunk] = self._quadrature(mean[chunk], covariance[chunk], edges[chunk] > 0)
        for chunk in _chunks(uneven & (edges > 1)):
            # The points end near 3σ. The floor keeps the models beyond that in the likelihood.
            passing[chunk] = np.maximum(self._corner(mean[chunk], covariance[chunk]), 0.01 * passing[chunk])
        return np.asarray(passing)

    @cached_property
    def _separable(self) -> Separable | None:
        return Separable.of(lambda values: self.found(values, "measured"), self.window.band_limits)

    def _quadrature(self, mean: FloatArray, covariance: FloatArray, at_edge: BoolArray) -> FloatArray:
        # The same points for every star: the rule's errors are then smooth, and cancel between cells.
        offsets = _scattered(covariance, _unit_points(len(self.bands)))
        count, points, bands = offsets.shape
        kept = self.found((mean[:, None] + offsets).reshape(-1, bands), "measured").reshape(count, points)
        centres = mean[at_edge, None] + np.sqrt(1 - SOFTNESS**2) * offsets[at_edge]
        soft = np.repeat(SOFTNESS**2 * covariance[at_edge], points, axis=0)
        kept[at_edge] *= self.window.chances(centres.reshape(-1, bands), soft).prod(axis=0).reshape(-1, points)
        return np.asarray(kept.mean(axis=1))

    def _corner(self, mean: FloatArray, covariance: FloatArray) -> FloatArray:
        """Where edges meet. Their chances are correlated, which softened edges would ignore."""
        points = mean[:, None] + _scattered(covariance, _unit_points(len(self.bands), CORNER_POINTS))
        flat = points.reshape(-1, len(self.bands))
        kept = self.found(flat, "measured") * self.window.contains(flat)
        return np.asarray(kept.reshape(points.shape[:2]).mean(axis=1))

    def density(self, stars: FloatArray, variance: FloatArray | None, true: Magnitudes) -> FloatArray:
        """The likelihood of each star (row) for each true point (column), plainly computed."""
        scatter, density = self.scatter(true), np.zeros((len(stars), len(true)))
        for row, star in enumerate(stars):
            density[row] = scatter.density(star - true.values, None if variance is None else variance[row])
        return density

    def measure_each(self, true: Magnitudes, rng: np.random.Generator) -> tuple[BoolArray, FloatArray]:
        """Which stars enter the catalog, and the measured magnitudes of all."""
        measured = true.values + self.errors(true).draw(rng)
        chance = self.found(true.values, "true") * self.found(measured, "measured")
        return (rng.random(len(true)) < chance) & self.window.contains(measured), measured

    def measure(self, true: Magnitudes, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """The true and the measured magnitudes of those stars that enter the catalog."""
        kept, measured = self.measure_each(true, rng)
        return true.values[kept], measured[kept]
