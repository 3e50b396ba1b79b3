"""The part of magnitude space that is fitted: cuts and polygons, the same for data and model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, AllowInfNan, Field
from scipy.special import ndtr, owens_t

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.colours import filters_of, project
from sbfkit.core.component import Section
from sbfkit.core.errors import InputError, located, suggest
from sbfkit.core.interfaces.observation import Cut, Outline

FAR = 6.0
"""An edge further than this many standard deviations from a Gaussian does not cut it."""


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if not limits[0] < limits[1]:
        raise ValueError("give [lowest, highest], with the smaller number first")
    return limits


_Limit: TypeAlias = Annotated[float, AllowInfNan(True)]
Range: TypeAlias = Annotated[tuple[_Limit, _Limit], AfterValidator(_ordered)]


def band_weights(expression: str, bands: Sequence[str]) -> FloatArray:
    """The weights of the bands in "A", or in the colour "A - B". These may be made of bands that are colours."""
    if expression in bands:
        return np.array([float(band == expression) for band in bands])
    filters, matrix = filters_of(bands)
    wanted = np.zeros(len(filters))
    terms = (
        [expression] if expression in filters else re.split(r"\s+[-−]\s+|\s*[-−]\s*(?=[^-−]*$)", expression, maxsplit=1)
    )
    for sign, band in zip((1, -1), terms, strict=False):
        if band not in filters:
            raise InputError(f'"{band}" is not one of this observation\'s bands. {suggest(band, bands)}')
        wanted[filters.index(band)] += sign
    if not wanted.any():
        raise InputError(f'"{expression}" is always zero. A colour needs two different bands')
    weights = np.linalg.lstsq(matrix.T, wanted)[0].round(9)
    if not np.allclose(weights @ matrix, wanted):
        raise InputError(f'"{expression}" does not follow from what is measured. Use one of: {", ".join(bands)}')
    return np.asarray(weights)


class Polygon(Section):
    """An area of a colour-magnitude diagram."""

    x: str = Field(description='A band, or a colour such as "ACS/F606W - ACS/F814W".')
    y: str = Field(description="A band or a colour.")
    vertices: tuple[tuple[float, float], ...] = Field(min_length=3, max_length=200, description="[x, y] pairs.")
    action: Literal["keep", "mask"] = Field("keep", description="Fit only the stars inside, or leave them out.")
    absolute: bool = Field(False, description="Whether it is in absolute magnitudes, as `absolute_cuts` are.")


def _cross(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.asarray(a[0] * b[1] - a[1] * b[0])


@dataclass(frozen=True)
class _Outline:
    axes: FloatArray
    vertices: FloatArray
    keep: bool

    @classmethod
    def of(cls, polygon: Polygon, bands: Sequence[str]) -> Self:
        axes = np.array([band_weights(polygon.x, bands), band_weights(polygon.y, bands)])
        if np.linalg.matrix_rank(axes) < 2:
            raise InputError("x and y measure the same thing. Use a colour and a magnitude")
        starts = np.array(polygon.vertices)
        starts = starts[(starts != np.roll(starts, 1, axis=0)).any(axis=1)]
        a, edge = starts.T[:, :, None], (np.roll(starts, -1, axis=0) - starts).T[:, :, None]
        gap, other = starts.T[:, None] - a, edge.transpose(0, 2, 1)
        straddles = _cross(edge, gap) * _cross(edge, gap + other) < -1e-18
        if (straddles & straddles.T).any() or abs(_cross(a, edge).sum()) < 1e-12:
            raise InputError("its edges cross, or enclose nothing. List the vertices in order around the area")
        return cls(axes, starts, polygon.action == "keep")

    def contains(self, values: FloatArray) -> BoolArray:
        from matplotlib.path import Path

        place = project(values, self.axes)
        inside = Path(np.vstack([self.vertices, self.vertices[:1]])).contains_points(place)
        return np.asarray((inside == self.keep) & np.isfinite(place).all(axis=1))

    def probability(self, mean: FloatArray, covariance: FloatArray) -> FloatArray:
        """Exact: the whitened Gaussian's mass in the triangle on each edge is its angle less two Owen's T."""
        (xx, xy), (_, yy) = np.einsum("ia,sab,jb->ijs", self.axes, covariance, self.axes, optimize=True)
        sx, place = np.sqrt(xx), (mean @ self.axes.T).T
        sy = np.sqrt(np.maximum(yy - xy**2 / xx, 1e-14))

        def white(vertex: FloatArray) -> FloatArray:
            x, y = vertex[:, None] - place
            return np.array([x / sx, (y - xy / xx * x) / sy])

        mass, start = np.zeros(len(mean)), white(self.vertices[-1])
        for end in map(white, self.vertices):
            direction = (end - start) / np.hypot(*(end - start))
            height, first, last = (
                _cross(start, direction),
                (start * direction).sum(0),
                (end * direction).sum(0),
            )
            h = np.maximum(np.abs(height), 1e-12)
            piece = (np.arctan2(last, h) - np.arctan2(first, h)) / (2 * np.pi)
            near = (h < FAR) & (first < FAR) & (last > -FAR)
            piece[near] -= owens_t(h[near], (last / h)[near]) - owens_t(h[near], (first / h)[near])
            mass, start = mass + np.sign(height) * piece, end
        inside = np.minimum(np.abs(mass), 1)
        return np.asarray(inside if self.keep else 1 - inside)


@dataclass(frozen=True)
class Window:
    """Cuts and polygons. A cut bounds a weighted sum of the bands, whose weights are its row of `axes`."""

    axes: FloatArray
    """Shape (cut, band)."""
    limits: FloatArray
    """Shape (cut, 2)."""
    outlines: tuple[_Outline, ...]

    @classmethod
    def of(
        cls,
        bands: Sequence[str],
        cuts: Mapping[str, tuple[float, float]],
        polygons: Sequence[Polygon] = (),
        absolute: bool = False,
    ) -> Self:
        """With those of the polygons that are `absolute`, or with those that are not."""
        with located("absolute_cuts" if absolute else "cuts"):
            axes = np.array([band_weights(name, bands) for name in cuts]).reshape(len(cuts), len(bands))
        outlines = []
        for index, polygon in enumerate(polygons):
            with located(f"polygons[{index}]"):
                outlines += [_Outline.of(polygon, bands)] if polygon.absolute == absolute else []
        return cls(axes, np.array(list(cuts.values())).reshape(-1, 2), tuple(outlines))

    @property
    def filters(self) -> list[Cut | Outline]:
        cuts = [Cut(weights, *limits) for weights, limits in zip(self.axes, self.limits, strict=True)]
        return [*cuts, *(Outline(one.axes, one.vertices, one.keep) for one in self.outlines)]

    @property
    def by_band(self) -> BoolArray:
        """Which rows of `chances` are cuts in a single band."""
        single = (np.count_nonzero(self.axes, axis=1) == 1) & (self.axes.sum(axis=1) == 1)
        return np.concatenate([single, np.zeros(len(self.outlines), bool)])

    @property
    def band_limits(self) -> FloatArray:
        """Those cuts, of shape (band, 2)."""
        limits, single = np.tile([-np.inf, np.inf], (self.axes.shape[1], 1)), self.by_band[: len(self.axes)]
        limits[self.axes[single].argmax(axis=1)] = self.limits[single]
        return limits

    def within_cuts(self, values: FloatArray) -> BoolArray:
        place = project(values, self.axes)
        return np.asarray(((place >= self.limits[:, 0]) & (place <= self.limits[:, 1])).all(axis=1))

    def contains(self, values: FloatArray) -> BoolArray:
        """Which of these stars, of shape (star, band), are fitted."""
        return np.asarray(np.all([self.within_cuts(values), *(one.contains(values) for one in self.outlines)], axis=0))

    def chances(self, mean: FloatArray, covariance: FloatArray) -> FloatArray:
        """The chance that a Gaussian passes each cut and each polygon; shape (condition, star)."""
        chances = np.ones((len(self.axes) + len(self.outlines), len(mean)))
        for row, (weights, (low, high)) in enumerate(zip(self.axes, self.limits, strict=True)):
            sd = np.sqrt(covariance.reshape(len(mean), weights.size**2) @ np.outer(weights, weights).ravel())
            place = mean @ weights
            chances[row] = (ndtr((high - place) / sd) if high < np.inf else 1) - (
                ndtr((low - place) / sd) if low > -np.inf else 0
            )
        for row, outline in enumerate(self.outlines, len(self.axes)):
            chances[row] = outline.probability(mean, covariance)
        return chances
