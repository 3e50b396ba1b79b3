"""A spec with its files read: the models, the parameters, and each observation ready to use."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError, PluginError, located, warn
from sbfkit.core.interfaces.library import Coverage, Library
from sbfkit.core.interfaces.noise import Magnitudes
from sbfkit.core.interfaces.observation import Observation, Sample
from sbfkit.core.interfaces.prior import Coeval, Latent, births_size
from sbfkit.core.interfaces.systematics import Distortion
from sbfkit.core.isochrones import Isochrones
from sbfkit.core.parameters import Fitted, Free, Limits, Parameters, declared
from sbfkit.core.points import Points
from sbfkit.core.spec import Spec
from sbfkit.engine.model.burst import LABEL_ERRORS, Burst, declare
from sbfkit.engine.model.displacement import (
    Displacement,
    Reddening,
    dust_scatter_name,
    excess_noise_name,
    scatter_name,
)
from sbfkit.engine.model.photometer import Photometer
from sbfkit.engine.model.population import Population, offset_name
from sbfkit.engine.model.tracks import Tracks, check_reach
from sbfkit.engine.response.pointwise import checked, even_shares
from sbfkit.engine.run.band_origins import band_origins
from sbfkit.engine.run.other_libraries import offer_of_libraries

MAX_STARS = 20_000_000
EXCESS_NOISE = Fitted(normal=(0.0, 1.0))
"""A cluster's narrow sequence shows how the scatter grows towards faint stars, so there that is fitted too."""
DUST_SCATTER = Fitted(normal=(0.0, 0.05))
"""Dust, spots and rotation scatter stars along their locus in two colours, and hardly across it. In three bands or
more, a scatter that is alike in every direction must stay as thin as that locus, so this one is fitted too."""


@dataclass(frozen=True)
class Dataset:
    """One observation, bound to its catalog and to the models."""

    observation: Observation
    photometer: Photometer
    area: float | None
    """None if it is free."""
    found: Sample | None
    """None if there is no catalog."""
    displacement: Displacement | None = None
    """None unless it is photometry with a `Blur`."""
    origins: Mapping[str, Any] = field(default_factory=dict)
    """By band, where its magnitudes and its extinction come from."""

    @property
    def sample(self) -> Sample:
        if self.found is None:
            raise InputError(f'the observation "{self.observation.name}" has no stars to fit. Set its `catalog`')
        return self.found


def load_isochrones(library: Library, coverage: Coverage) -> Isochrones:
    try:
        isochrones = library.load(coverage)
    except InputError:
        raise
    except ValueError as error:
        raise PluginError(f'the library "{library.kind}" gave isochrones that cannot be used: {error}') from error
    if not isinstance(isochrones, Isochrones):
        raise PluginError(f'the library "{library.kind}" must return Isochrones from load')
    return isochrones


def load_population(spec: Spec) -> Population:
    age, feh = spec.grid.age.bounds, spec.grid.feh.bounds
    with located("library"):
        isochrones = load_isochrones(spec.library, Coverage((age[0], age[-1]), (feh[0], feh[-1])))
    source = f'the library "{spec.library.kind}"'
    try:
        check_reach(spec.grid.age, "age", isochrones.age_gyr[0], isochrones.age_gyr[-1], source)
        check_reach(spec.grid.feh, "feh", isochrones.feh[0], isochrones.feh[-1], source)
    except InputError as error:
        raise InputError(f"{error}. {offer_of_libraries(spec.library, spec.grid)}") from None
    return Population(spec.grid, isochrones, spec.library.corrections, spec.imf, spec.binaries, spec.sightline)


def declare_parameters(spec: Spec, latent: Latent) -> tuple[Parameters, int]:
    weighted = declared(spec.imf, "imf_") | declared(spec.binaries, "binary_")
    offsets: dict[str, float | Free] = {}
    for observation in spec.observations:
        for band, offset in observation.passbands().offsets.items():
            value = Free.of(offset) if isinstance(offset, Fitted) else offset
            if offsets.setdefault(offset_name(band), value) != value:
                raise InputError(f'offsets: observations share the offset of "{band}". Give it in only one')
    scatters = {
        scatter_name(one.name): Free.of(prior, Limits(0))
        for one in spec.observations
        if (prior := one.passbands().scatter)
    }
    own: dict[str, float | Free] = {}
    if isinstance(latent, Coeval):
        with located("prior"):
            own = declare(latent, spec.grid)
        for one in spec.observations:
            if not (passbands := one.passbands()).scatter:
                continue
            scatters[excess_noise_name(one.name)] = Free.of(EXCESS_NOISE, Limits(0))
            if len(passbands.bands) > 2 and spec.sightline.extinction_av != 0:
                scatters[dust_scatter_name(one.name)] = Free.of(DUST_SCATTER, Limits(0))
    return Parameters(weighted | own | declared(spec.sightline) | offsets | scatters), len(Parameters(weighted).names)


def glimpse(population: Population, photometer: Photometer, values: Mapping[str, float], count: int = 20_000) -> Points:
    """Some single stars, spread over the grid and along its isochrones."""
    grid, shares = population.grid, even_shares(count, 7)
    age, feh = (
        np.interp(share * axis.centres.size, np.arange(axis.bounds.size), axis.bounds)
        for axis, share in zip((grid.age, grid.feh), shares, strict=False)
    )
    masses = population.isochrones.mass
    mass = Tracks.at(population.isochrones, age, feh).value(masses, shares[2] * (masses.shape[-1] - 1))
    births = population.births(np.clip(mass, grid.mass.min, grid.mass.max), age, feh, 0.0, shares[3:])
    return population.observe(births, photometer, values)[1]


def _check_models(population: Population, dataset: Dataset, models: Points, values: Mapping[str, float]) -> Points:
    """The models that could be seen. Refuses an observation that sees none, or stars which the models lack."""
    observation, grid = dataset.observation, population.grid

    def seen(points: Points) -> FloatArray:
        return checked(observation, "selection", observation.selection(points), (len(points),))

    chance = seen(models) if len(models) else np.zeros(0)
    if (chance > 1 + 1e-6).any():
        raise PluginError(f'the observation "{observation.kind}": selection gave a chance above 1')
    if not (chance > 1e-4).any():
        spans = zip(models.magnitudes.bands, models.magnitudes.values.T, strict=True)
        where = "".join(f" In {band} they span {v.min():.1f} to {v.max():.1f}." for band, v in spans if v.size)
        raise InputError(
            f"no model star could be observed.{where} Check the cuts or selection, the distance and "
            "extinction with their spreads, and grid.mass"
        )
    age, feh = (part.ravel() for part in np.meshgrid(grid.age.centres, grid.feh.centres))
    lowest = Tracks.at(population.isochrones, age, feh).mass_range()[0]
    if (short := lowest > 1.02 * grid.mass.min).any():
        births = population.births(1.0001 * lowest[short], age[short], feh[short], 0.0, np.full((4, short.sum()), 0.5))
        ends = population.observe(births, dataset.photometer, values)[1]
        if (missed := ends.take(seen(ends) > 0.05)).mass.size:
            k = missed.mass.argmax()
            raise InputError(
                f"the library starts at {missed.mass[k]:.3g} M☉ at {missed.age_gyr[k]:.3g} Gyr and [Fe/H] = "
                f"{missed.feh[k]:.2f}, but fainter stars would be observed. Cut the catalog brighter, narrow the "
                "grid, or raise grid.mass.min"
            )
    if (hot := models.take((chance > 0.01) & dataset.photometer.too_hot(models.log_teff))).mass.size:
        warn(_hot_warning(observation.name, hot.age_gyr.max(), hot.magnitudes))
    return models.take(chance > 1e-3 * chance.max())


def _hot_warning(name: str, oldest: float, magnitudes: Magnitudes) -> str:
    message = (
        f'"{name}" would observe model stars, at ages up to {oldest:.2g} Gyr, that are hotter than the '
        "correction tables reach. Their magnitudes are extrapolated."
    )
    if len(magnitudes.bands) < 2:
        return message
    blue, red = magnitudes.bands[0], magnitudes.bands[-1]
    colour = magnitudes[blue] - magnitudes[red]
    return f'{message} To mask them in data and model, add the cut "{blue} - {red}" = [{colour.max() + 0.03:.2f}, inf].'


@dataclass(frozen=True)
class Problem:
    spec: Spec
    population: Population
    latent: Latent
    parameters: Parameters
    weighted: int
    """How many of the first fitted parameters belong to the IMF and the binaries."""
    datasets: tuple[Dataset, ...]
    distortion: Distortion | None = None
    age_error: float = 0.0
    """The distortion's, at the age of a cluster, once that is roughly known."""

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """Read and check everything. Raises `InputError`."""
        population, latent = load_population(spec), checked_prior(spec)
        parameters, weighted = declare_parameters(spec, latent)
        values = parameters.named(parameters.centre)
        # Unless it states another, the first full field has the area that `born` counts.
        first = min((one for one in spec.observations if one.area != "free"), key=lambda one: not one.census)
        stated = any(isinstance(one.area, float) for one in spec.observations)
        counted = first if first.area is None and (first.census or not stated) else None
        datasets, seen, blurs = [], {}, {}
        for index, observation in enumerate(spec.observations):
            with located(f"observations[{index}]"):
                photometer = population.photometer(observation.passbands())
                sample = observation.read(observation.catalog.read()) if observation.catalog else None
                _check_sample(observation, sample)
                models = glimpse(population, photometer, values)
                area = observation.area if isinstance(observation.area, float) else None
                dataset = Dataset(observation, photometer, 1.0 if observation is counted else area, sample)
                dataset = replace(dataset, observation=observation.bind(sample, models))
                visible = _check_models(population, dataset, models, values)
            datasets.append(replace(dataset, origins=band_origins(observation.name, photometer, sample, visible)))
            if blur := dataset.observation.blur():
                seen[index], blurs[index] = visible, blur
        for view, (index, visible) in enumerate(seen.items()):
            dataset, bands = datasets[index], visible.magnitudes.bands
            reddening = Reddening.of(population, dataset.photometer, visible, values)
            known = population, parameters, bands, visible.magnitudes.values.max(axis=0), reddening
            moves = Displacement(*known, dataset.observation.name, blurs[index], view)
            datasets[index] = replace(dataset, displacement=moves)
        rigid = cls(spec, population, latent, parameters, weighted, tuple(datasets))
        return rigid.with_systematics(spec.systematics.on, list(seen.values()))

    @cached_property
    def burst(self) -> Burst | None:
        """None unless the prior has one isochrone."""
        if not isinstance(self.latent, Coeval):
            return None
        errors = (self.age_error, self.distortion.feh_error) if self.distortion else (0.0, 0.0)
        return Burst(self.parameters, self.spec.grid, self.latent.field, errors)

    def with_systematics(self, derive: Callable[[list[Points]], Distortion | None], models: list[Points]) -> Self:
        """With the distortion that `derive` gives for these models, in place of any that it has."""
        with located("systematics"):
            distortion = _checked_distortion(self.spec, derive(models), models)
        names = [f"systematics_{k}" for k in range(distortion.size if distortion else 0)]
        if distortion and isinstance(self.latent, Coeval):
            names = [*LABEL_ERRORS, *names]
        old = self.parameters.names[len(self.parameters.reported) :]
        kept = {name: value for name, value in self.parameters.declared.items() if name not in old}
        parameters = Parameters(kept | dict.fromkeys(names, Free.of(Fitted(normal=(0, 1)))), len(names))
        datasets = [
            replace(one, displacement=replace(one.displacement, parameters=parameters, distortion=distortion))
            if one.displacement
            else one
            for one in self.datasets
        ]
        return replace(self, parameters=parameters, datasets=tuple(datasets), distortion=distortion)


def checked_prior(spec: Spec) -> Latent:
    with located("prior"):
        latent = spec.prior.on(spec.grid)
    z, size = np.zeros(latent.size), births_size(latent, spec.grid)
    born, density = latent.born(z), latent.log_density(z)
    shaped = np.shape(born) == (size,) and np.ndim(density) == 0
    gradient = latent.gradient(z, np.ones(size)) if shaped else z
    shaped &= np.shape(gradient) == z.shape
    if not shaped or not np.isfinite([*born, *gradient, density]).all() or np.min(born) < 0:
        raise PluginError(
            f'the prior "{spec.prior.kind}" must give finite, flat births that are not negative, '
            "a finite density, and a gradient of the shape of z"
        )
    return latent


def _checked_distortion(spec: Spec, distortion: Distortion | None, models: list[Points]) -> Distortion | None:
    for view, points in enumerate(models if distortion else ()):
        assert distortion
        found, (stars, bands) = distortion.modes(view, points.magnitudes), points.magnitudes.values.shape
        shaped = all(
            np.ndim(one.shapes) == 2 and len(one.shapes) == stars and np.shape(one.effects)[::2] == (stars, bands + 1)
            for one in found
        )
        finite = all(np.isfinite(part).all() for one in found for part in one)
        if not (shaped and finite and sum(one.size for one in found) == distortion.size):
            raise PluginError(
                f'the systematics "{spec.systematics.kind}" must give finite Modes of the stated shapes, '
                "with as many coefficients as its size"
            )
    return distortion if distortion and distortion.size else None


def _check_sample(observation: Observation, sample: Sample | None) -> None:
    if sample is None:
        return
    shape = len(sample.rows), len(sample.quantities)
    if any(np.shape(part) != shape for part in (sample.values, sample.errors) if part is not None):
        raise PluginError(
            f'the observation "{observation.kind}": read must give values and errors of shape (row, quantity)'
        )
    if not len(sample.rows):
        reasons = ", ".join(f"{count} for {reason}" for reason, count in sample.rows.dropped.items())
        raise InputError(f"{sample.rows.label}: no star is left (dropped: {reasons}). Check the columns and cuts")
    if len(sample.rows) > MAX_STARS:
        raise InputError(f"{sample.rows.label}: over {MAX_STARS:,} stars, the limit. Fit a part of the field")
