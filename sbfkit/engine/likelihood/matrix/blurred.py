"""The response of photometry with Gaussian errors, integrated along strokes."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.matrix.kernel import Block, Response, tally
from sbfkit.engine.likelihood.matrix.packing import pack
from sbfkit.engine.likelihood.matrix.segments import REACH, Layer, SortedStars, add_strokes
from sbfkit.engine.likelihood.matrix.strokes import Strokes, trace
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.photometer import Photometer
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.slabs import Slab, slabs

LONGEST_MAG = 0.15
UNSEEN = 1e-7
"""Strokes with a lower chance of detection are left out."""
BLOCK_STARS = 512
PIECE_STROKES = 25_000
"""Few enough to stay in the cache, and to keep several cores at work on a single sheet."""


class _Job(NamedTuple):
    """The stars of one block, which have the same bands."""

    stars: IntArray
    """Indices into the sample."""
    values: FloatArray
    """Shape (star, band); NaN in the bands that they lack."""
    variance: FloatArray | None
    """Their own, if they have any."""
    key: int
    """The band by which they are sorted."""


@dataclass(frozen=True)
class _SharedLayers:
    """All that the blocks of one response share."""

    layers: list[Layer]
    windows: list[FloatArray]
    log_mass: FloatArray
    channels: int
    cells: int


@compiled
def _windows(layer: Layer) -> FloatArray:
    """The lowest and highest magnitudes that each stroke reaches; shape (band, 2, stroke)."""
    count, widths, bands = layer.across.shape
    windows = np.empty((bands, 2, count), np.float32)
    for s in range(count):
        for b in range(bands):
            reach = REACH * np.sqrt(max(layer.covariance[s, b, b], 0)) + abs(layer.along[s, b]) / 2
            for w in range(widths):
                reach += abs(layer.across[s, w, b])
            windows[b, 0, s], windows[b, 1, s] = layer.centre[s, b] - reach, layer.centre[s, b] + reach
    return windows


def _block(shared: _SharedLayers, job: _Job) -> Block:
    stars, values, variance, key = job
    kept = np.isfinite(values[0])
    margin = 0.0 if variance is None else REACH * np.sqrt(variance[:, key].max())
    own = np.zeros((0, 0)) if variance is None else variance.T[kept]
    own, table = (np.ascontiguousarray(part, dtype=np.float32) for part in (own, values.T[kept]))
    measured = SortedStars(table, own, int(kept[:key].sum()))
    low, high = np.float32(values[0, key] - margin), np.float32(values[-1, key] + margin)
    moments = np.zeros((shared.cells * shared.channels, 3, stars.size), np.float32)
    for layer, windows in zip(shared.layers, shared.windows, strict=True):
        near = np.flatnonzero((windows[key, 0] < high) & (windows[key, 1] > low))
        add_strokes(measured, layer.in_bands(kept), near, moments)
    return pack(stars, moments, shared.log_mass, shared.channels)


@compiled
def _sharpen(covariance: FloatArray, excess: FloatArray, floor: FloatArray) -> None:
    """Take `excess` from each covariance, or as much of it as leaves every band, and the whole, a margin."""
    bands = excess.shape[0]
    for s in range(covariance.shape[0]):
        # Gershgorin's bounds, in units of each band's standard deviation.
        taken, left = 1e-30, 1.0
        for a in range(bands):
            row, correlation = 0.0, 0.0
            for b in range(bands):
                unit = np.sqrt((covariance[s, a, a] + floor[a]) * (covariance[s, b, b] + floor[b]))
                row += abs(excess[a, b]) / unit
                correlation += abs(covariance[s, a, b]) / unit * (a != b)
            taken, left = max(taken, row), min(left, 1 - correlation)
        share = min(1.0, 0.75 * max(left, 0.0) / taken)
        for a in range(bands):
            for b in range(bands):
                covariance[s, a, b] -= share * excess[a, b]


@dataclass(frozen=True)
class StrokeIntegrator:
    """Builds one observation's response, for any distance, offsets and A_V near `av`."""

    population: Population
    photometer: Photometer
    blur: Blur
    stars: Magnitudes
    variance: FloatArray | None
    """The stars' own, if they have any."""
    av: float

    @cached_property
    def sigma(self) -> FloatArray:
        """Roughly each star's error; shape (star, band), NaN where it lacks the band."""
        values = self.stars.values
        scatter = self.blur.scatter(self.stars.filled())
        variance = np.diagonal(scatter.covariance, axis1=2, axis2=3).min(axis=0)
        own = self.variance
        return np.where(np.isnan(values), np.nan, np.sqrt(variance + (0 if own is None else own)))

    @cached_property
    def _slabs(self) -> list[tuple[Slab, Slab]]:
        spreads = self.population.sightline.distance_spread, self.population.sightline.extinction_spread
        distance, dust = map(slabs, spreads)
        return list(itertools.product(distance, dust))

    @cached_property
    def sheets(self) -> list[Strokes]:
        """The strokes of the single stars, and then those of each strip of the binaries' mass ratios."""
        # A spread hides how the noise changes along a stroke, so strokes may be longer under one.
        longest = max(LONGEST_MAG, 2 * max(slab.sd for slab in self._slabs[0]))
        slack = 0.1 * float(np.nanquantile(self.sigma, 0.02))
        return list(trace(self.population, self.photometer, self.av, longest, slack))

    def _layers(
        self, values: Mapping[str, float], excess: FloatArray | None, job: tuple[Strokes, Slab, Slab]
    ) -> tuple[list[Layer], tuple[IntArray, FloatArray, FloatArray]]:
        strokes, distance, dust = job
        bands, grey = self.stars.bands, self.stars.grey
        true = strokes.centre + (self.population.shift(bands, values) + distance.centre * grey)
        true += strokes.reddening * (values["extinction_av"] - self.av + dust.centre)
        smear: FloatArray = distance.sd**2 * np.outer(grey, grey)[None]
        if dust.sd:
            smear = smear + dust.sd**2 * strokes.reddening[:, :, None] * strokes.reddening[:, None]
        for width, direction in (
            (distance.width, np.ones_like(strokes.along) * grey.astype(np.float32)),
            (dust.width, strokes.reddening),
        ):
            if width:
                across = np.concatenate([strokes.across, width * direction[:, None]], axis=1)
                twist = np.concatenate([strokes.twist, np.zeros_like(direction[:, None])], axis=1)
                strokes = replace(strokes, across=across, twist=twist)
        chance = self.blur.detection(Magnitudes(bands, true), strokes.along, strokes.extent + smear)
        seen = np.flatnonzero(chance > UNSEEN)
        strokes, true, smear = strokes.take(seen), true[seen], smear[seen] if dust.sd else smear
        births = strokes.births * (distance.weight * dust.weight)
        slot = strokes.column * self.population.channels + strokes.channel
        scatter, own = self.blur.scatter(Magnitudes(bands, true)), self.variance
        layers = []
        for weight, bias, covariance in zip(scatter.weight, scatter.bias, scatter.covariance, strict=True):
            total = (covariance + smear).astype(np.float32, order="C")
            if excess is not None:
                _sharpen(total, excess, np.zeros(len(bands)) if own is None else np.nanmin(own, axis=0))
            geometry = (
                (true + bias).astype(np.float32, order="C"),
                strokes.along,
                strokes.across,
                strokes.twist,
            )
            layers.append(Layer(*geometry, total, births * weight, strokes.log_mass, slot))
        return layers, (slot, strokes.log_mass, births * chance[seen])

    @cached_property
    def _jobs(self) -> list[_Job]:
        """Blocks of stars that have the same bands, each sorted by the most precise of them."""
        values, own = self.stars.values, self.variance
        pattern = np.isfinite(values) @ (1 << np.arange(values.shape[1]))
        jobs: list[_Job] = []
        for code in np.unique(pattern):
            members = np.flatnonzero(pattern == code)
            key = int(np.nanargmin(self.sigma[members].mean(axis=0)))
            members = members[np.argsort(values[members, key], kind="stable")]
            for stars in np.split(members, range(BLOCK_STARS, members.size, BLOCK_STARS)):
                jobs.append(_Job(stars, values[stars], None if own is None else own[stars], key))
        return jobs

    def build(self, values: Mapping[str, float], workers: Workers, excess: FloatArray | None = None) -> Response:
        """The response. `excess` is a covariance that the caller will add, and is taken from the errors."""
        population = self.population
        pieces = [
            (sheet.take(slice(start, start + PIECE_STROKES)), *pair)
            for sheet in self.sheets
            for start in range(0, len(sheet), PIECE_STROKES)
            for pair in self._slabs
        ]
        made = workers.here(lambda piece: self._layers(values, excess, piece), pieces)
        found = (np.concatenate(parts) for parts in zip(*(detections for _, detections in made), strict=True))
        counts = tally(population.grid.shape, population.log_mass, population.channels, *found)
        layers = [layer for parts, _ in made for layer in parts if layer.weight.size]
        windows = [_windows(layer) for layer in layers]
        shared = _SharedLayers(layers, windows, population.log_mass, population.channels, population.grid.size)
        return Response(population.grid.shape, tuple(workers.map(_block, shared, self._jobs)), counts)
