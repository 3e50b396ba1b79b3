"""Magnitudes in two or more bands."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from sbfkit.plugin import (
    Blur,
    BoolArray,
    CatalogSystem,
    Completeness,
    Contaminant,
    Fitted,
    FloatArray,
    InputError,
    Limits,
    Magnitudes,
    Noise,
    Observation,
    Parameter,
    Passbands,
    Places,
    PluginError,
    Points,
    Rows,
    Sample,
    Survey,
    Systems,
    filters_of,
    is_colour,
    kinds,
    located,
    suggest,
    warn,
)
from sbfkit_plugins.observations import membership
from sbfkit_plugins.observations.contamination import Cloud, Foreground
from sbfkit_plugins.observations.measurement import Measurement
from sbfkit_plugins.observations.mistaken_columns import check_columns
from sbfkit_plugins.observations.quality_cuts import check_photometric_cuts
from sbfkit_plugins.observations.region import Polygon, Range, Region
from sbfkit_plugins.observations.scatter_defaults import FITTED_SCATTER, FIXED_SCATTER, KEPT_DEFAULT, without_default
from sbfkit_plugins.observations.systems import catalog_systems, system_field, with_customs

USUAL_OUTLIERS, MOST_OUTLIERS = 0.02, 0.05
OUTLIER_ADVICE = (
    "no model explains them. Look at the residuals, then widen the grid, mask those stars, or add a foreground."
)


def _check_noise(noise: Noise, models: Magnitudes, errors: FloatArray | None, sample: Sample | None) -> None:
    """Before the completeness uses the noise, so that the right plugin is blamed."""
    if not noise.scatter(Magnitudes(models.bands, models.values[::20])).is_sound(*models.values[::20].shape):
        raise PluginError(
            f'the noise "{noise.kind}" must give a finite Scatter of the stated shapes, '
            "with weights that sum to 1 and variances that are not negative"
        )
    if errors is not None and sample is not None:
        present = np.isfinite(sample.values)
        if np.shape(errors) != present.shape or not np.isfinite(errors[present]).all():
            raise PluginError(f'the noise "{noise.kind}": star_errors must give each magnitude a finite error')


class Photometry(Observation):
    """A photometric catalog of a field."""

    kind: Literal["photometry"] = "photometry"
    bands: tuple[str, ...] = Field(
        min_length=2,
        max_length=16,
        description='INSTRUMENT/FILTER, or a library\'s own column names. All but one may be colours, as "A - B".',
    )
    columns: tuple[str, ...] | None = Field(None, description="Their columns. By default, named as the bands.")
    system: Systems = system_field()
    cuts: dict[str, Range] = Field(
        {}, description='[lowest, highest] measured value of a band, or of a colour "A - B".'
    )
    polygons: tuple[Polygon, ...] = Field((), description="Areas to keep or to mask. A star must pass each.")
    noise: Noise = Field(description="Measured magnitudes, given true ones.")
    completeness: Completeness = Field(description="By default, the kind that goes with the noise.")
    model_error: Annotated[Parameter, Limits(0, 1)] = Field(
        FIXED_SCATTER,
        description="Added in quadrature to each band, in mag. With systematics, it is fitted unless it is given.",
    )
    outliers: bool = Field(True, description="A broad component for stars that no model explains.")
    foreground: Foreground | None = Field(None, description="A control field, or a foreground model's catalog.")
    membership: str | None = Field(
        None, description="A column of each star's chance of being a member, from 0 to 1, as astrometry gives it."
    )
    missing_bands: Literal["drop", "keep"] = Field(
        "drop",
        description="Stars that lack a band. Keep them only if that is by chance, as in a chip gap, and not "
        "because they are faint. They still need the bands that are cut in.",
    )
    thinning: Literal["exact", "paper"] = Field(
        "exact",
        description='"paper" multiplies the chance of detection into the likelihood too, as published.',
    )
    extinction_ratios: dict[str, float] = Field({}, description="A_band / A_V, in place of the corrections'.")
    offsets: dict[str, Parameter] = Field({}, description="Zero-point offsets, added to the models' magnitudes.")

    census: ClassVar[bool] = True
    for_unexplained_stars: ClassVar[str] = "Set outliers = true, cut them out"

    _measurement: Measurement = PrivateAttr()
    _sample: Sample | None = PrivateAttr(None)
    _clump: Cloud | None = PrivateAttr(None)
    _inside: Callable[[Places], BoolArray] | None = PrivateAttr(None)
    _keeps_fixed_default: bool = PrivateAttr(False)

    @model_validator(mode="before")
    @classmethod
    def _default_scatter(cls, table: object) -> object:
        return without_default(table)

    @model_validator(mode="before")
    @classmethod
    def _default_completeness(cls, table: object) -> object:
        if isinstance(table, dict) and "completeness" not in table:
            noise = table.get("noise")
            chosen = kinds(Noise).get(str(noise.get("kind"))) if isinstance(noise, dict) else noise  # type: ignore[type-abstract]
            return table | {"completeness": {"kind": getattr(chosen, "default_completeness", "complete")}}
        return table

    @field_validator("bands")
    @classmethod
    def _spell_colours(cls, bands: tuple[str, ...]) -> tuple[str, ...]:
        # Without spaces, a dash is a minus only between two names that each have an instrument.
        bands = tuple(
            re.sub(r"\s+[-−–]\s+", " - ", re.sub(r"(/\w+)\s*[-−–]\s*(\w+/)", r"\1 - \2", band)) for band in bands
        )
        if all(map(is_colour, bands)):
            raise ValueError("colours alone cannot be fitted. Add a magnitude")
        if len(set(bands)) == len(bands) and np.linalg.matrix_rank(filters_of(bands)[1]) < len(bands):
            raise ValueError("a colour follows from the other bands, and so would count twice. Leave one out")
        return bands

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.bands)) < len(self.bands):
            raise ValueError("bands: a band is listed twice")
        if self.columns and len(self.columns) != len(self.bands):
            raise ValueError("columns: give one for each band, in their order")
        for key, known in (("extinction_ratios", filters_of(self.bands)[0]), ("offsets", self.bands)):
            for band in set(getattr(self, key)) - set(known):
                raise ValueError(f'{key}: "{band}" is not one of the bands. {suggest(band, known)}')
        magnitudes = {name.casefold() for name in self.columns or self.bands}
        for name in self.catalog.where if self.catalog else ():
            if name.casefold() in magnitudes:
                raise ValueError(f'catalog.where: a limit on "{name}" must apply to the models too. Move it to `cuts`')
        return self

    def passbands(self) -> Passbands:
        scatter = self.model_error if isinstance(self.model_error, Fitted) else None
        return Passbands(self.bands, self.system, self.extinction_ratios, self.offsets, scatter=scatter)

    def passbands_for(self, rows: Rows | None) -> Passbands:
        stated, systems = self.passbands(), self._systems(rows)
        return stated if stated.system in get_args(CatalogSystem) else replace(stated, system=systems)

    def _systems(self, rows: Rows | None) -> dict[str, CatalogSystem]:
        return catalog_systems(self.passbands().system, self.bands, self.columns or self.bands, rows)

    def magnitude_limits(self) -> Mapping[str, Range]:
        return {band: limits for band, limits in self.cuts.items() if band in self.bands}

    def with_fitted_scatter(self) -> Self:
        return self._with_default_scatter(FITTED_SCATTER)

    def without_fitted_scatter(self) -> Self:
        return self._with_default_scatter(FIXED_SCATTER)

    def _with_default_scatter(self, default: float | Fitted) -> Self:
        stated = "model_error" in self.model_fields_set
        copy = self.model_copy(update={} if stated else {"model_error": default})
        copy._keeps_fixed_default = default is FITTED_SCATTER and copy.model_error == FIXED_SCATTER
        if not stated:
            copy.model_fields_set.discard("model_error")
        return copy

    def read(self, rows: Rows) -> Sample:
        sample = Sample(rows, self.bands, rows.magnitudes(self.bands, self.columns))
        if not rows.read:
            return sample
        present = np.isfinite(sample.values)
        sample = sample.take(present.sum(axis=1) >= (1 if self.missing_bands == "keep" else len(self.bands)), "missing")
        if not len(sample.values):
            raise InputError(f"{rows.label}: every row lacks a magnitude (NaN, 99.999 or the like). Check `columns`")
        region, values = Region.of(self.bands, self.cuts, self.polygons), sample.values
        sample = sample.take(region.within_cuts(values), "cuts")
        if not len(sample.values):
            spans = (
                f"{band} {np.nanmin(v):.2f} to {np.nanmax(v):.2f}" for band, v in zip(self.bands, values.T, strict=True)
            )
            raise InputError(f"cuts: no star of {rows.label} is left. Widen them: its stars span {', '.join(spans)}")
        for index, outline in enumerate(region.outlines):
            sample = sample.take(outline.contains(sample.values), "polygons")
            if not len(sample.values):
                raise InputError(f"polygons[{index}] excludes every star that is left. Check its x, y and action")
        return sample

    def bind(self, sample: Sample | None, models: Points) -> Self:
        region = Region.of(self.bands, self.cuts, self.polygons)
        survey = Survey(
            self.bands,
            self.magnitude_limits(),
            self.catalog.where if self.catalog else {},
            Magnitudes(self.bands, sample.values) if sample else None,
            sample.rows if sample else None,
            self.columns or self.bands,
            with_customs(self._systems(sample.rows if sample else None), self.bands),
            self.position,
            self._inside,
        )
        if survey.stars is not None:
            check_columns(survey.stars, models.magnitudes, self.columns or self.bands)
        with located("noise"):
            noise = self.noise.bind(survey)
            errors = noise.star_errors()
            _check_noise(noise, models.magnitudes, errors, sample)
        with located("completeness"):
            completeness = self.completeness.bind(survey, noise)
            completeness.check_models(models.take(region.contains(models.magnitudes.values)).magnitudes)
        if sample:
            check_photometric_cuts(sample, survey.where, self.read, completeness.modelled_cuts())
        bound = self.model_copy()
        variance = None if errors is None else errors**2
        if self._keeps_fixed_default:
            warn(KEPT_DEFAULT.format(name=self.name))
        # A fitted scatter is added by the core.
        scatter = 0.0 if isinstance(self.model_error, Fitted) else self.model_error
        bound._measurement = Measurement(
            self.bands, noise, completeness, region, scatter, self.thinning == "paper", variance
        )
        bound._sample, bound._clump = sample, Cloud.of_clump(bound._measurement, models)
        if len(models) and (best := bound._measurement.errors(models.magnitudes).sigma.min()) > 1:
            raise InputError(
                f"no model star could be observed: even the best has an error of {best:.3g} mag. "
                "Check the distance and its spread, and that the noise is that of these magnitudes"
            )
        return bound

    def summary_counts(self) -> Mapping[str, int]:
        return {**self._measurement.noise.summary_counts(), **self._measurement.completeness.summary_counts()}

    def tested_places(self) -> Places | None:
        found = self._measurement.completeness.tested_places(), self._measurement.noise.tested_places()
        return next((places for places in found if places is not None), None)

    def confined(self, inside: Callable[[Places], BoolArray]) -> Self:
        confined = self.model_copy()
        confined._inside = inside
        return confined

    def blur(self) -> Blur:
        return self._measurement

    def selection(self, points: Points) -> FloatArray:
        return self._measurement.chance(points.magnitudes)

    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        variance = self._measurement.star_variance
        if variance is not None and self._sample:
            variance = variance[np.searchsorted(self._sample.rows.row_numbers, sample.rows.row_numbers)]
        return self._measurement.density(sample.values, variance, points.magnitudes)

    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        true, measured = self._measurement.measure(points.magnitudes, rng)
        columns = dict(zip(self.columns or self.bands, measured.T, strict=True))
        if self.membership:
            columns[self.membership] = np.ones(len(measured))
        return {**columns, **self._measurement.noise.error_columns(Magnitudes(self.bands, true))}

    def contaminants(self, sample: Sample) -> list[Contaminant]:
        clouds = {"outlier": Cloud.of_outliers(self._measurement, sample.values)} if self.outliers else {}
        if self.outliers and self._clump:
            clouds["clump"] = self._clump
        if self.foreground:
            with located("foreground"):
                systems = with_customs(self._systems(sample.rows), self.bands)
                clouds["foreground"] = self.foreground.cloud(self._measurement, self.columns, systems)
        found = {name: cloud.contaminant(name, sample.values) for name, cloud in clouds.items()}
        if self.outliers:
            found |= {name: replace(found[name], usual_ratio=USUAL_OUTLIERS) for name in found.keys() - {"foreground"}}
            found["outlier"] = replace(found["outlier"], most_share=MOST_OUTLIERS, advice=OUTLIER_ADVICE)
        if self.membership:
            with located("membership"):
                chances = membership.read_chances(sample.rows, self.membership)
            if "foreground" not in found:
                field = Cloud.of_field(self._measurement, sample.values, 1 - chances)
                found["foreground"] = field.contaminant("foreground", sample.values)
            found["foreground"] = membership.weighed(found["foreground"], chances)
        return list(found.values())
