"""The base of observations that measure magnitudes."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.colours import filters_of, is_colour
from sbfkit.core.errors import InputError, PluginError, located, suggest, warn
from sbfkit.core.interfaces.library import CatalogSystem, Systems
from sbfkit.core.interfaces.noise import Completeness, Noise, Survey
from sbfkit.core.interfaces.observation import Blur, Observation, Passbands, Sample
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.parameters import Fitted, Limits, Parameter
from sbfkit.core.places import Places
from sbfkit.core.points import Points
from sbfkit.core.registry import kinds
from sbfkit.photometry.measurement import Measurement
from sbfkit.photometry.mistaken_columns import check_columns
from sbfkit.photometry.scatter_defaults import FITTED_SCATTER, FIXED_SCATTER, KEPT_DEFAULT, without_default
from sbfkit.photometry.systems import catalog_systems, with_customs
from sbfkit.photometry.window import Polygon, Range, Window
from sbfkit.tables import Rows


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


class Photometric(Observation):
    """An observation of magnitudes in two or more bands.

    A subclass needs only a `kind`. It then has any noise and completeness, cuts, systematics, and a fitted distance,
    extinction, offsets and scatter. For a catalog that holds its magnitudes in a form of its own, override
    `magnitudes_in` and `columns_for`.
    """

    bands: tuple[str, ...] = Field(
        min_length=2,
        max_length=16,
        description='INSTRUMENT/FILTER, or a library\'s own column names. All but one may be colours, as "A - B".',
    )
    columns: tuple[str, ...] | None = Field(None, description="Their columns. By default, named as the bands.")
    system: Systems = Field(
        "usual",
        description='The magnitude system: "vega", "ab", "st" or, for NIRCam, "sirius"; or one for each band. '
        '"usual" is the one that a band\'s column states, or else its customary one.',
    )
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
    has_absolute_magnitudes: ClassVar[bool] = False
    """True for a subclass that itself applies the `polygons` that are absolute."""

    _measurement: Measurement = PrivateAttr()
    _sample: Sample | None = PrivateAttr(None)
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
            return table | {
                "completeness": {"kind": getattr(chosen, "default_completeness", Noise.default_completeness)}
            }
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
    def _check_bands(self) -> Self:
        if len(set(self.bands)) < len(self.bands):
            raise ValueError("bands: a band is listed twice")
        if self.columns and len(self.columns) != len(self.bands):
            raise ValueError("columns: give one for each band, in their order")
        for key, known in (("extinction_ratios", filters_of(self.bands)[0]), ("offsets", self.bands)):
            for band in set(getattr(self, key)) - set(known):
                raise ValueError(f'{key}: "{band}" is not one of the bands. {suggest(band, known)}')
        if any(one.absolute for one in self.polygons) and not self.has_absolute_magnitudes:
            raise ValueError(f'polygons: the kind "{self.kind}" has no absolute magnitudes. Leave `absolute` out')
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

    def systems_in(self, rows: Rows | None) -> dict[str, CatalogSystem]:
        """By band, the magnitude system of its catalog's `rows`, where that is known."""
        return with_customs(self._systems(rows), self.bands)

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

    def magnitudes_in(self, rows: Rows) -> FloatArray:
        """Shape (row, band), and NaN where one is missing."""
        return rows.magnitudes(self.bands, self.columns)

    def columns_for(self, measured: FloatArray) -> dict[str, FloatArray]:
        """For a simulated catalog: the columns from which `magnitudes_in` would give these."""
        return dict(zip(self.columns or self.bands, measured.T, strict=True))

    def read(self, rows: Rows) -> Sample:
        sample = Sample(rows, self.bands, self.magnitudes_in(rows))
        if not rows.read:
            return sample
        present = np.isfinite(sample.values)
        sample = sample.take(present.sum(axis=1) >= (1 if self.missing_bands == "keep" else len(self.bands)), "missing")
        if not len(sample.values):
            raise InputError(f"{rows.label}: every row lacks a magnitude (NaN, 99.999 or the like). Check `columns`")
        window, found = Window.of(self.bands, self.cuts, self.polygons), Magnitudes(self.bands, sample.values)
        sample = sample.take(window.within_cuts(found.values), "cuts")
        if not len(sample.values):
            raise InputError(f"cuts: no star of {rows.label} is left. Widen them: its stars span {found.spans}")
        indices = [index for index, one in enumerate(self.polygons) if not one.absolute]
        for index, outline in zip(indices, window.outlines, strict=True):
            sample = sample.take(outline.contains(sample.values), "polygons")
            if not len(sample.values):
                raise InputError(f"polygons[{index}] excludes every star that is left. Check its x, y and action")
        return sample

    def measurement_of(self, sample: Sample | None, models: Magnitudes, cuts: Mapping[str, Range]) -> Measurement:
        """Bind the noise and the completeness to the stars, and check them on the `models`. Both are apparent."""
        window, rows = Window.of(self.bands, cuts, self.polygons), sample.rows if sample else None
        survey = Survey(
            bands=self.bands,
            cuts=self.magnitude_limits(),
            where=self.catalog.where if self.catalog else {},
            stars=Magnitudes(self.bands, sample.values) if sample else None,
            rows=rows,
            columns=self.columns or self.bands,
            systems=self.systems_in(rows),
            position=self.position,
            inside=self._inside,
        )
        with located("noise"):
            noise = self.noise.bind(survey)
            errors = noise.star_errors()
            _check_noise(noise, models, errors, sample)
        with located("completeness"):
            completeness = self.completeness.bind(survey, noise)
            completeness.check_models(Magnitudes(self.bands, models.values[window.contains(models.values)]))
        # A fitted scatter is added by the core.
        scatter = 0.0 if isinstance(self.model_error, Fitted) else self.model_error
        variance = None if errors is None else errors**2
        return Measurement(self.bands, noise, completeness, window, scatter, self.thinning == "paper", variance)

    def bind(self, sample: Sample | None, models: Points) -> Self:
        if sample:
            check_columns(Magnitudes(self.bands, sample.values), models.magnitudes, self.columns or self.bands)
        bound = self.model_copy()
        bound._sample = sample
        bound._measurement = bound.bind_measurement(sample, models.magnitudes)
        if self._keeps_fixed_default:
            warn(KEPT_DEFAULT.format(name=self.name))
        if len(models) and (best := bound._measurement.errors(models.magnitudes).sigma.min()) > 1:
            raise InputError(
                f"no model star could be observed: even the best has an error of {best:.3g} mag. "
                "Check the distance and its spread, and that the noise is that of these magnitudes"
            )
        return bound

    def bind_measurement(self, sample: Sample | None, models: Magnitudes) -> Measurement:
        """What becomes its `measurement`. `bind` calls this on the copy that it will return."""
        return self.measurement_of(sample, models, self.cuts)

    @property
    def measurement(self) -> Measurement:
        """Once bound: its noise, completeness and cuts."""
        return self._measurement

    def summary_counts(self) -> Mapping[str, int]:
        return {**self._measurement.noise.summary_counts(), **self._measurement.completeness.summary_counts()}

    def tested_places(self) -> Places | None:
        found = self._measurement.completeness.tested_places(), self._measurement.noise.tested_places()
        return next((places for places in found if places is not None), None)

    def confined(self, inside: Callable[[Places], BoolArray]) -> Self:
        confined = self.model_copy()
        confined._inside = inside
        return confined

    def places_of(self, part: Sample) -> IntArray:
        """Those of some of its stars, among all that it was bound to."""
        return np.searchsorted((self._sample or part).rows.row_numbers, part.rows.row_numbers)

    def blur(self) -> Blur:
        return self._measurement

    def selection(self, points: Points) -> FloatArray:
        return self._measurement.chance(points.magnitudes)

    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        variance = self._measurement.star_variance
        own = None if variance is None else variance[self.places_of(sample)]
        return self._measurement.density(sample.values, own, points.magnitudes)

    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        true, measured = self._measurement.measure(points.magnitudes, rng)
        return {**self.columns_for(measured), **self._measurement.noise.error_columns(Magnitudes(self.bands, true))}
