"""Magnitudes in two or more bands."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from sbfkit.plugin import (
    Blur,
    BoolArray,
    CatalogSystem,
    Completeness,
    Contaminant,
    DustLaw,
    Fitted,
    FloatArray,
    InputError,
    IntArray,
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
    has_priors,
    is_colour,
    kinds,
    located,
    suggest,
    warn,
)
from sbfkit_plugins.observations import membership
from sbfkit_plugins.observations.contamination import Cloud, Foreground
from sbfkit_plugins.observations.distances.absolute import Absolute
from sbfkit_plugins.observations.distances.columns import (
    Extinction,
    Modulus,
    Parallax,
)
from sbfkit_plugins.observations.distances.reading import OwnSightlines, with_colours_absolute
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
    parallax: Parallax | None = Field(None, description="Each star's own distance. The sightline's is added to it.")
    modulus: Modulus | None = Field(None, description="The same, as a distance modulus.")
    extinction: Extinction | None = Field(None, description="Each star's own A_V. The sightline's is added to it.")
    absolute_cuts: dict[str, Range] = Field(
        {}, description="As `cuts`, on the magnitudes less each star's own measured modulus and extinction."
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
    _absolute: Absolute | None = PrivateAttr(None)
    _law: DustLaw | None = PrivateAttr(None)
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
        region = Region.of(self.bands, self._cuts[1], self.polygons, absolute=True)
        return OwnSightlines(distance, self.extinction, self._law, region)

    def with_dust_law(self, law: DustLaw) -> Self:
        copy = self.model_copy()
        copy._law = law
        return copy

    def counted_volume_pc3(self) -> float | None:
        return distance.volume_pc3 if (distance := self.parallax or self.modulus) else None

    def diagram_note(self) -> str:
        return "absolute" if self.parallax or self.modulus else "dereddened" * bool(self.extinction)

    def passbands(self) -> Passbands:
        scatter = self.model_error if isinstance(self.model_error, Fitted) else None
        return Passbands(
            self.bands,
            self.system,
            self.extinction_ratios,
            self.offsets,
            scatter=scatter,
            needs_dust_law=bool(self.extinction),
        )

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
        sample, own = self._apparent(rows), self._own
        return own.absolute(sample) if own and rows.read else sample

    def _apparent(self, rows: Rows) -> Sample:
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
        indices = [index for index, one in enumerate(self.polygons) if not one.absolute]
        for index, outline in zip(indices, region.outlines, strict=True):
            sample = sample.take(outline.contains(sample.values), "polygons")
            if not len(sample.values):
                raise InputError(f"polygons[{index}] excludes every star that is left. Check its x, y and action")
        return sample

    def _measurement_of(self, sample: Sample | None, models: Magnitudes) -> Measurement:
        """In apparent magnitudes, as are `models`."""
        region = Region.of(self.bands, self._cuts[0], self.polygons)
        stars = None
        if sample:
            stars = Magnitudes(
                self.bands, sample.rows.magnitudes(self.bands, self.columns) if self._own else sample.values
            )
        survey = Survey(
            self.bands,
            self.magnitude_limits(),
            self.catalog.where if self.catalog else {},
            stars,
            sample.rows if sample else None,
            self.columns or self.bands,
            with_customs(self._systems(sample.rows if sample else None), self.bands),
            self.position,
            self._inside,
        )
        with located("noise"):
            noise = self.noise.bind(survey)
            errors = noise.star_errors()
            _check_noise(noise, models, errors, sample)
        with located("completeness"):
            completeness = self.completeness.bind(survey, noise)
            completeness.check_models(Magnitudes(self.bands, models.values[region.contains(models.values)]))
        if sample:
            check_photometric_cuts(sample, survey.where, self.read, completeness.modelled_cuts())
        # A fitted scatter is added by the core.
        scatter = 0.0 if isinstance(self.model_error, Fitted) else self.model_error
        variance = None if errors is None else errors**2
        return Measurement(self.bands, noise, completeness, region, scatter, self.thinning == "paper", variance)

    def bind(self, sample: Sample | None, models: Points) -> Self:
        if sample:
            check_columns(Magnitudes(self.bands, sample.values), models.magnitudes, self.columns or self.bands)
        bound = self.model_copy()
        if own := self._own:
            if sample and own.has_lost_stars(sample):
                own.warn_if_uneven(
                    self._apparent(sample.rows.whole().where(self.catalog.where if self.catalog else {}))
                )
            bound._absolute = own.bind(sample, models.magnitudes, partial(self._measurement_of, sample))
            bound._measurement = bound._absolute.selection.apparent
        else:
            bound._measurement = self._measurement_of(sample, models.magnitudes)
        if self._keeps_fixed_default:
            warn(KEPT_DEFAULT.format(name=self.name))
        bound._sample, bound._clump = sample, Cloud.of_clump(bound._fitted, models)
        if len(models) and (best := bound._measurement.errors(models.magnitudes).sigma.min()) > 1:
            raise InputError(
                f"no model star could be observed: even the best has an error of {best:.3g} mag. "
                "Check the distance and its spread, and that the noise is that of these magnitudes"
            )
        return bound

    @property
    def _fitted(self) -> Measurement | Absolute:
        """How the magnitudes of its `Sample` come about."""
        return self._absolute or self._measurement

    def summary_counts(self) -> Mapping[str, int]:
        return {**self._measurement.noise.summary_counts(), **self._measurement.completeness.summary_counts()}

    def tested_places(self) -> Places | None:
        found = self._measurement.completeness.tested_places(), self._measurement.noise.tested_places()
        return next((places for places in found if places is not None), None)

    def confined(self, inside: Callable[[Places], BoolArray]) -> Self:
        confined = self.model_copy()
        confined._inside = inside
        return confined

    def _among_bound(self, part: Sample) -> IntArray:
        return np.searchsorted((self._sample or part).rows.row_numbers, part.rows.row_numbers)

    def for_part(self, part: Sample) -> Self:
        if not self._absolute:
            return self
        copy = self.model_copy()
        copy._absolute = replace(self._absolute, part=self._among_bound(part))
        return copy

    def blur(self) -> Blur:
        return self._fitted

    def selection(self, points: Points) -> FloatArray:
        return self._fitted.chance(points.magnitudes)

    def likelihood(self, sample: Sample, points: Points) -> FloatArray:
        which, variance = self._among_bound(sample), self._measurement.star_variance
        if self._absolute:
            return self._absolute.density(sample.values, which, points.magnitudes)
        return self._measurement.density(
            sample.values, None if variance is None else variance[which], points.magnitudes
        )

    def simulate(self, points: Points, rng: np.random.Generator) -> Mapping[str, FloatArray]:
        more: dict[str, FloatArray] = {}
        if self._absolute and (own := self._own):
            true, measured, stars = self._absolute.observe(points.magnitudes, rng)
            more = own.columns(stars)
        else:
            true, measured = self._measurement.measure(points.magnitudes, rng)
        if self.membership:
            more[self.membership] = np.ones(len(measured))
        columns = dict(zip(self.columns or self.bands, measured.T, strict=True))
        return {**columns, **more, **self._measurement.noise.error_columns(Magnitudes(self.bands, true))}

    def contaminants(self, sample: Sample) -> list[Contaminant]:
        clouds = {"outlier": Cloud.of_outliers(self._fitted, sample.values)} if self.outliers else {}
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
                field = Cloud.of_field(self._fitted, sample.values, 1 - chances)
                found["foreground"] = field.contaminant("foreground", sample.values)
            found["foreground"] = membership.weighed(found["foreground"], chances)
        return list(found.values())
