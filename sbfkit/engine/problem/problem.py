"""A spec with its files read: the models, the parameters, and each observation ready to use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from sbfkit.core.arrays import BoolArray
from sbfkit.core.errors import InputError, collect_warnings, located
from sbfkit.core.fitted_fields import with_numbers
from sbfkit.core.interfaces.prior import Coeval, Latent
from sbfkit.core.interfaces.systematics import Distortion
from sbfkit.core.parameters import Fitted
from sbfkit.core.places import Places
from sbfkit.core.points import Points
from sbfkit.core.spec import Spec
from sbfkit.engine.parameters.plugin_parameters import PluginParameter, held_at_centre, plugin_parameters
from sbfkit.engine.parameters.theta import Free, Parameters
from sbfkit.engine.problem.band_origins import band_origins
from sbfkit.engine.problem.binding import bind
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.declaring import band_offsets, declare_parameters
from sbfkit.engine.problem.likelihood_factors import likelihood_unit
from sbfkit.engine.problem.loading import checked_distortion, checked_prior, load_population
from sbfkit.engine.problem.observation_checks import visible_models
from sbfkit.engine.stars.cluster import LABEL_ERRORS, ClusterCohort
from sbfkit.engine.stars.cohorts import Cohorts, GridCells
from sbfkit.engine.stars.displacement import Displacement
from sbfkit.engine.stars.dust_law import Reddening
from sbfkit.engine.stars.population import Population


def stated_areas(spec: Spec) -> list[float | None]:
    """Unless it states another, the first full field has the area that `born` counts. A free area is None."""
    first = min((one for one in spec.observations if one.area != "free"), key=lambda one: not one.census)
    stated = any(isinstance(one.area, float) for one in spec.observations)
    counted = first if first.area is None and (first.census or not stated) else None
    return [1.0 if one is counted else one.area if isinstance(one.area, float) else None for one in spec.observations]


def _in_place_of(old: Dataset, fresh: Dataset, population: Population, parameters: Parameters) -> Dataset:
    if old.bound_to is not None:
        fresh = fresh.of_stars(np.isin(fresh.sample.rows.row_numbers, old.sample.rows.row_numbers), "other regions")
    if old.found and not np.array_equal(old.sample.rows.row_numbers, fresh.sample.rows.row_numbers):
        raise InputError("a fitted parameter changes which stars are read, so it cannot be fitted. Fix it")
    moves = None
    if old.displacement and fresh.blur:
        moves = replace(old.displacement, population=population, parameters=parameters, blur=fresh.blur)
    # The old rows know why each of the others was dropped.
    found = replace(fresh.found, rows=old.found.rows) if old.found and fresh.found else None
    return replace(fresh, found=found, displacement=moves, origins=old.origins, unit=old.unit)


@dataclass(frozen=True)
class Problem:
    """All that a fit or a simulation starts from. `Problem.of` makes one."""

    spec: Spec
    population: Population
    latent: Latent
    parameters: Parameters
    weighted: int
    """How many of the first fitted parameters belong to the IMF and the binaries."""
    datasets: tuple[Dataset, ...]
    varied: tuple[PluginParameter, ...] = ()
    """The fitted parameters of the library and the observations."""
    anchor: Mapping[str, float] = field(default_factory=dict)
    """The values of `varied` at which `population` and `datasets` were made."""
    distortion: Distortion | None = None
    age_error: float = 0.0
    """The error of the library's scale of ln(age) at a cluster's age, once that age is roughly known."""
    regions: int = 1
    """How many its stars, or those of the whole field, are divided among."""

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """Read and check everything. Raises `InputError`."""
        latent = checked_prior(spec)
        varied = plugin_parameters(spec, isinstance(latent, Coeval))
        held = held_at_centre(spec, varied)
        population = load_population(held)
        parameters, weighted = declare_parameters(held, latent, varied)
        values = parameters.named(parameters.centre)
        datasets, seen = list[Dataset](), list[Points]()
        for index, (observation, area) in enumerate(zip(held.observations, stated_areas(spec), strict=True)):
            with located(f"observations[{index}]"):
                dataset, models = bind(observation, population, values, area)
                visible = visible_models(population, dataset, models, values)
                unit = likelihood_unit(dataset, visible)
            origins = band_origins(observation.name, dataset.photometer, dataset.stars_if_any, visible)
            if blur := dataset.blur:
                reddening = Reddening.of(population, dataset.photometer, visible, values)
                known = population, parameters, visible.magnitudes.bands, visible.magnitudes.values.max(axis=0)
                dataset = replace(
                    dataset, displacement=Displacement(*known, reddening, observation.name, blur, len(seen))
                )
                seen.append(visible)
            datasets.append(replace(dataset, origins=origins, unit=unit))
        if all(one.is_empty for one in datasets if one.area):
            raise InputError("no observation of known area has a star. Give the `area` of one that has")
        anchor = {one.name: values[one.name] for one in varied}
        rigid = cls(spec, population, latent, parameters, weighted, tuple(datasets), varied, anchor)
        return rigid.with_systematics(spec.systematics.on, seen)

    @cached_property
    def held(self) -> Spec:
        """The spec with its `varied` parameters as plain numbers."""
        return with_numbers(self.spec, {one.field.place: self.anchor[one.name] for one in self.varied})

    @cached_property
    def sliding(self) -> tuple[str, ...]:
        """The fitted parameters that move or widen the models as they are built."""
        return tuple(name for name in self.parameters.names[self.weighted :] if name not in self.anchor)

    @cached_property
    def scatters(self) -> list[int]:
        """The places in θ of the photometry's fitted scatters."""
        places = (one.displacement.scatter for one in self.datasets if one.displacement)
        return [place for place in places if place is not None]

    def at(self, values: Mapping[str, float]) -> Self:
        """With its library and observations made afresh for these values. The systematics keep their shapes."""
        anchor = {name: float(values[name]) for name in self.anchor}
        if not (changed := [one for one in self.varied if anchor[one.name] != self.anchor[one.name]]):
            return self
        held, population, datasets = replace(self, anchor=anchor).held, self.population, list(self.datasets)
        parameters = replace(self.parameters, declared={**self.parameters.declared, **band_offsets(held)})
        # Whatever could be warned of was, when the problem was first read.
        with collect_warnings():
            if any(one.observation is None for one in changed):
                population = load_population(held)
            for index, (old, observation) in enumerate(zip(self.datasets, held.observations, strict=True)):
                if any(one.acts_on(index) for one in changed):
                    with located(f"observations[{index}]"):
                        fresh = bind(observation, population, parameters.named(parameters.centre), old.area, old)[0]
                        datasets[index] = _in_place_of(old, fresh, population, parameters)
        return replace(self, population=population, parameters=parameters, datasets=tuple(datasets), anchor=anchor)

    def calibrated_in(self, zone: Callable[[Places], BoolArray]) -> Self:
        """With the noise and completeness of the artificial stars that lie in a zone, where they have positions."""
        datasets, values = list(self.datasets), self.parameters.named(self.parameters.centre)
        for index, (old, observation) in enumerate(zip(self.datasets, self.held.observations, strict=True)):
            if not old.is_empty and old.observation.tested_places() is not None:
                old = replace(old, zone=zone, bound_to=old.sample.rows.row_numbers if old.found else None)
                with located(f"observations[{index}]"):
                    fresh = bind(observation, self.population, values, old.area, old)[0]
                datasets[index] = _in_place_of(old, fresh, self.population, self.parameters)
        return replace(self, datasets=tuple(datasets))

    @cached_property
    def cluster(self) -> ClusterCohort | None:
        """None unless the prior has one isochrone."""
        if not isinstance(self.latent, Coeval):
            return None
        errors = (self.age_error, self.distortion.feh_error) if self.distortion else (0.0, 0.0)
        return ClusterCohort(self.parameters, self.spec.grid, self.latent.field, errors)

    @cached_property
    def cohorts(self) -> Cohorts:
        """What the entries of the prior's `born` stand for."""
        if self.cluster is None:
            return Cohorts((GridCells(self.spec.grid),))
        return Cohorts((GridCells(self.spec.grid), self.cluster) if self.cluster.field else (self.cluster,))

    def with_systematics(self, derive: Callable[[list[Points]], Distortion | None], models: list[Points]) -> Self:
        """With the distortion that `derive` gives for these models, in place of any that it has."""
        with located("systematics"):
            distortion = checked_distortion(self.spec, derive(models), models)
        names = [f"systematics_{k}" for k in range(distortion.size if distortion else 0)]
        if distortion and isinstance(self.latent, Coeval):
            names = [*LABEL_ERRORS, *names]
        old = self.parameters.coefficient_names
        kept = {name: value for name, value in self.parameters.declared.items() if name not in old}
        parameters = Parameters(kept | dict.fromkeys(names, Free.of(Fitted(normal=(0, 1)))), len(names))
        datasets = [
            replace(one, displacement=replace(one.displacement, parameters=parameters, distortion=distortion))
            if one.displacement
            else one
            for one in self.datasets
        ]
        return replace(self, parameters=parameters, datasets=tuple(datasets), distortion=distortion)
