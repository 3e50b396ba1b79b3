"""The built-in photometry: `Photometric`, with contaminants, and with each star's own distance and dust."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from sbfkit.plugin import (
    Blur,
    Contaminant,
    DustLaw,
    FloatArray,
    Magnitudes,
    Measurement,
    Passbands,
    Photometric,
    Points,
    Range,
    Rows,
    Sample,
    Window,
    has_priors,
    located,
)
from sbfkit_plugins.observations import membership
from sbfkit_plugins.observations.contamination import Cloud, Foreground
from sbfkit_plugins.observations.distances.absolute import Absolute
from sbfkit_plugins.observations.distances.columns import Extinction, Modulus, Parallax
from sbfkit_plugins.observations.distances.reading import OwnSightlines, with_colours_absolute
from sbfkit_plugins.observations.quality_cuts import check_photometric_cuts

USUAL_OUTLIERS, MOST_OUTLIERS = 0.02, 0.05
OUTLIER_ADVICE = (
    "no model explains them. Look at the residuals, then widen the grid, mask those stars, or add a foreground."
)


class Photometry(Photometric):
    """A photometric catalog of a field."""

    kind: Literal["photometry"] = "photometry"
    parallax: Parallax | None = Field(None, description="Each star's own distance. The sightline's is added to it.")
    modulus: Modulus | None = Field(None, description="The same, as a distance modulus.")
    extinction: Extinction | None = Field(None, description="Each star's own A_V. The sightline's is added to it.")
    absolute_cuts: dict[str, Range] = Field(
        {}, description="As `cuts`, on the magnitudes less each star's own measured modulus and extinction."
    )
    outliers: bool = Field(True, description="A broad component for stars that no model explains.")
    foreground: Foreground | None = Field(None, description="A control field, or a foreground model's catalog.")
    membership: str | None = Field(
        None, description="A column of each star's chance of being a member, from 0 to 1, as astrometry gives it."
    )

    for_unexplained_stars: ClassVar[str] = "Set outliers = true, cut them out"
    has_absolute_magnitudes: ClassVar[bool] = True

    _absolute: Absolute | None = PrivateAttr(None)
    _law: DustLaw | None = PrivateAttr(None)
    _clump: Cloud | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check_sightlines(self) -> Self:
        if self.parallax and self.modulus:
            raise ValueError("parallax and modulus each give a distance. Keep one")
        if not (self.parallax or self.modulus or self.extinction):
            if self.absolute_cuts or any(one.absolute for one in self.polygons):
                raise ValueError(
                    "absolute magnitudes need `parallax`, `modulus` or `extinction`. Add one, or use `cuts`"
                )
            return self
        if self.foreground or self.thinning == "paper":
            key = "foreground" if self.foreground else "thinning"
            raise ValueError(f"{key}: it does not go with stars that have their own distances or dust. Leave it out")
        for key in ("noise", "completeness"):
            if has_priors(getattr(self, key)):
                raise ValueError(f"{key}: it cannot be fitted where stars have their own distances or dust. Fix it")
        return self

    @property
    def _cuts(self) -> tuple[dict[str, Range], dict[str, Range]]:
        """On apparent and on absolute magnitudes. A colour that no dust changes is both."""
        if self.extinction or not (self.parallax or self.modulus):
            return self.cuts, self.absolute_cuts
        return with_colours_absolute(self.bands, self.cuts, self.absolute_cuts)

    @property
    def _own(self) -> OwnSightlines | None:
        if not ((distance := self.parallax or self.modulus) or self.extinction):
            return None
        window = Window.of(self.bands, self._cuts[1], self.polygons, absolute=True)
        return OwnSightlines(distance, self.extinction, self._law, window)

    def with_dust_law(self, law: DustLaw) -> Self:
        copy = self.model_copy()
        copy._law = law
        return copy

    def counted_volume_pc3(self) -> float | None:
        return distance.volume_pc3 if (distance := self.parallax or self.modulus) else None

    def diagram_note(self) -> str:
        return "absolute" if self.parallax or self.modulus else "dereddened" * bool(self.extinction)

    def passbands(self) -> Passbands:
        return replace(super().passbands(), needs_dust_law=bool(self.extinction))

    def read(self, rows: Rows) -> Sample:
        sample, own = super().read(rows), self._own
        return own.absolute(sample) if own and rows.read else sample

    def bind_measurement(self, sample: Sample | None, models: Magnitudes) -> Measurement:
        where, apparent = self.catalog.where if self.catalog else {}, partial(self.measurement_of, cuts=self._cuts[0])
        if own := self._own:
            if sample and own.has_lost_stars(sample):
                own.warn_if_uneven(super().read(sample.rows.whole().where(where)))
            as_seen = sample and replace(sample, values=self.magnitudes_in(sample.rows))
            self._absolute = own.bind(sample, models, partial(apparent, as_seen))
        measurement = self._absolute.selection.apparent if own and self._absolute else apparent(sample, models)
        if sample:
            check_photometric_cuts(sample, where, self.read, measurement.completeness.modelled_cuts())
        return measurement

    def bind(self, sample: Sample | None, models: Points) -> Self:
        bound = super().bind(sample, models)
        bound._clump = Cloud.of_clump(bound._fitted, models)
        return bound

    @property
    def _fitted(self) -> Measurement | Absolute:
        """How the magnitudes of its `Sample` come about."""
        return self._absolute or self.measurement

    def for_part(self, part: Sample) -> Self:
        if not self._absolute:
            return self
        copy = self.model_copy()
        copy._absolute = replace(self._absolute, part=self.places_of(part))
        return copy

    def blur(self) -> Blur:
        return self._fitted

    def selection(self, points: Points) -> FloatArray:
        return self._fitted.chance(points.magnitudes)

    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        if self._absolute:
            return self._absolute.density(sample.values, self.places_of(sample), points.magnitudes)
        return super().likelihood(sample, points)

    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        if self._absolute and (own := self._own):
            true, measured, stars = self._absolute.observe(points.magnitudes, rng)
            errors = self.measurement.noise.error_columns(Magnitudes(self.bands, true))
            columns = {**self.columns_for(measured), **own.columns(stars), **errors}
        else:
            columns = dict(super().simulate(points, rng))
        if self.membership:
            columns[self.membership] = np.ones(len(next(iter(columns.values()))))
        return columns

    def contaminants(self, sample: Sample) -> list[Contaminant]:
        clouds = {"outlier": Cloud.of_outliers(self._fitted, sample.values)} if self.outliers else {}
        if self.outliers and self._clump:
            clouds["clump"] = self._clump
        if self.foreground:
            with located("foreground"):
                systems = self.systems_in(sample.rows)
                clouds["foreground"] = self.foreground.cloud(self.measurement, self.columns, systems)
        found = {name: cloud.contaminant(name, sample.values) for name, cloud in clouds.items()}
        if self.outliers:
            found |= {name: replace(found[name], usual_ratio=USUAL_OUTLIERS) for name in found.keys() - {"foreground"}}
            found["outlier"] = replace(found["outlier"], most_share=MOST_OUTLIERS, advice=OUTLIER_ADVICE)
        if self.membership:
            with located("membership"):
                chances = membership.read_chances(sample.rows, self.membership)
            if "foreground" not in found:
                field = Cloud.of_field(self._fitted, sample.values, 1 - chances)
                found["foreground"] = field.contaminant("foreground", sample.values)
            found["foreground"] = membership.weighed(found["foreground"], chances)
        return list(found.values())
