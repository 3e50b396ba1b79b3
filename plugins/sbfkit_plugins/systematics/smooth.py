"""Smooth errors in the models' temperatures, luminosities and numbers, and a zero point for each band.

Each of the three fields is a Gaussian process over the diagram, times the rms difference between the embedded
libraries there. It is written in the leading eigenfunctions of its correlation over the part that is observed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat
from scipy.spatial.distance import cdist

from sbfkit.plugin import Distortion, FloatArray, InputError, Magnitudes, Modes, Points, Systematics, Trouble
from sbfkit_plugins.systematics.disagreement import AGES_GYR, FIELDS, LIBRARIES, Disagreement, stored
from sbfkit_plugins.systematics.plane import Projection, matern


class Detail(NamedTuple):
    knot_step: float
    """In correlation lengths."""
    kept_variance: float
    most_shapes: int


OVER_THE_DIAGRAM = Detail(0.45, 0.98, 60)
ALONG_AN_ISOCHRONE = Detail(0.25, 0.998, 32)
"""A cluster's stars can show far smaller faults, and its narrow strip of the diagram needs few shapes."""


@dataclass(kw_only=True)
class _Fields(Distortion):
    prior: Disagreement
    scale: float
    zero_point: float
    count_error: float
    label_scale: float
    """Multiplies the errors of the scales of age and [Fe/H]."""
    projections: list[Projection]
    bands: list[str]
    """Of all the observations."""
    knots: FloatArray
    """In correlation lengths."""
    mixing: FloatArray
    """Shape (knot, shape): the eigenfunctions, as sums of the correlations with the knots."""

    def __post_init__(self) -> None:
        self.size = len(FIELDS) * self.mixing.shape[1] + len(self.bands)
        self.feh_error = self.label_scale * self.prior.feh

    def age_error(self, age_gyr: float) -> float:
        return self.label_scale * float(np.interp(np.log(age_gyr), np.log(AGES_GYR), self.prior.ln_age))

    def modes(self, observation: int, magnitudes: Magnitudes) -> list[Modes]:
        projection, (stars, bands) = self.projections[observation], magnitudes.values.shape
        places = projection.places(magnitudes.values)
        # A few stars at a time, so that their correlations with the knots stay in the cache.
        chunks = np.array_split(places / self.prior.lengths, 1 + stars // 256)
        shapes = np.vstack([matern(cdist(chunk, self.knots).astype(np.float32)) @ self.mixing for chunk in chunks])
        hotter, brighter, more = self.scale * self.prior.at(places)
        effects = np.zeros((stars, len(FIELDS), bands + 1))
        effects[:, 0, :-1] = hotter[:, None] * projection.heating(places)
        effects[:, 1, :-1] = -2.5 * brighter[:, None] * magnitudes.grey
        effects[:, 2, -1] = more
        zero_points = self.zero_point * np.equal.outer(self.bands, [*magnitudes.bands, ""])
        everywhere = Modes(np.ones((stars, 1)), np.broadcast_to(zero_points, (stars, *zero_points.shape)))
        return [Modes(shapes, effects), everywhere]


def _eigenfunctions(places: FloatArray, detail: Detail) -> tuple[FloatArray, FloatArray]:
    """Knots wherever there are places, and the mixing that gives the leading eigenfunctions over them."""
    knots = np.unique(np.rint(places / detail.knot_step), axis=0) * detail.knot_step
    variances, axes = (part[..., ::-1] for part in np.linalg.eigh(matern(cdist(knots, knots))))
    needed = int(np.searchsorted(np.cumsum(variances), detail.kept_variance * variances.sum())) + 1
    count = min(needed, detail.most_shapes)
    return knots, (axes[:, :count] / np.sqrt(variances[:count])).astype(np.float32)


class Smooth(Systematics):
    """The isochrones may bend, and their counts of stars vary, by as much as the embedded libraries differ."""

    kind: Literal["smooth"] = "smooth"
    scale: PositiveFloat = Field(1.0, le=10, description="Multiplies the libraries' differences.")
    zero_point: NonNegativeFloat = Field(
        0.02, le=1, description="The standard deviation of each band's zero point and corrections, in mag."
    )
    count_error: NonNegativeFloat = Field(
        0.05,
        le=1,
        description="The share to which the count of stars in a patch of the diagram, 0.15 mag by 0.05 in colour, is "
        "trusted. It lowers the weight of crowded stars. 0 gives every star its full weight.",
    )
    relative: bool = Field(
        False,
        description="Leave out the errors of the library's scales of age and [Fe/H], which cancel between "
        "populations that are fitted with the same library.",
    )
    without: Literal["basti", "dartmouth", "mist", "parsec"] | None = Field(
        None, description="Leave this library out of the differences, to test a fit on stars that are drawn from it."
    )

    remedies: ClassVar[Mapping[Trouble, str]] = {"wrong models": '[systematics] kind = "smooth"'}

    def without_library(self, kind: str) -> Self:
        return self.model_copy(update={"without": kind}) if kind in LIBRARIES else self

    def on(self, models: Sequence[Points]) -> Distortion:
        return self._fields(models, OVER_THE_DIAGRAM)

    def along(self, models: Sequence[Points]) -> Distortion:
        return self._fields(models, ALONG_AN_ISOCHRONE)

    def _fields(self, models: Sequence[Points], detail: Detail) -> Distortion:
        if not models:
            raise InputError('"smooth" bends the models of photometry, and there is none. Leave [systematics] out')
        if any(np.isnan(points.log_teff).any() for points in models):
            raise InputError(
                '"smooth" needs the log L, log Teff and log g of the models, and this library has only magnitudes. '
                "Add those columns to it, or leave [systematics] out"
            )
        prior, projections = stored(self.without), [Projection.of(points) for points in models]
        places = [one.places(points.magnitudes.values) for one, points in zip(projections, models, strict=True)]
        bands = list(dict.fromkeys(band for points in models for band in points.magnitudes.bands))
        knots, mixing = _eigenfunctions(np.vstack(places) / prior.lengths, detail)
        return _Fields(
            prior=prior,
            scale=self.scale,
            zero_point=self.zero_point,
            count_error=self.count_error,
            label_scale=0.0 if self.relative else self.scale,
            projections=projections,
            bands=bands,
            knots=knots,
            mixing=mixing,
        )
