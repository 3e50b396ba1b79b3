"""A spec with its files read: the models, the parameters, and each observation ready to use."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from sbfkit.core.errors import located
from sbfkit.core.interfaces.prior import Coeval, Latent
from sbfkit.core.interfaces.systematics import Distortion
from sbfkit.core.parameters import Fitted
from sbfkit.core.points import Points
from sbfkit.core.spec import Spec
from sbfkit.engine.model.burst import LABEL_ERRORS, Burst
from sbfkit.engine.model.displacement import Displacement, Reddening
from sbfkit.engine.model.population import Population
from sbfkit.engine.model.sampling import sample_models
from sbfkit.engine.model.theta import Free, Parameters
from sbfkit.engine.run.band_origins import band_origins
from sbfkit.engine.run.dataset import Dataset
from sbfkit.engine.run.declaring import declare_parameters
from sbfkit.engine.run.loading import checked_distortion, checked_prior, load_population
from sbfkit.engine.run.observation_checks import check_sample, visible_models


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
                check_sample(observation, sample)
                models = sample_models(population, photometer, values)
                area = observation.area if isinstance(observation.area, float) else None
                dataset = Dataset(observation, photometer, 1.0 if observation is counted else area, sample)
                dataset = replace(dataset, observation=observation.bind(sample, models))
                visible = visible_models(population, dataset, models, values)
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
            distortion = checked_distortion(self.spec, derive(models), models)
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
