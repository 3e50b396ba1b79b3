"""Reads an observation's catalog, and readies the observation for a fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sbfkit.core.errors import InputError, PluginError, warn
from sbfkit.core.interfaces.observation import Observation, Sample
from sbfkit.core.points import Points
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.stars.dust_law import ModelDustLaw
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.sampling import sample_models
from sbfkit.tables import Rows
from sbfkit.tables.reading import read_rows

MAX_STARS = 20_000_000


def _check_empty(observation: Observation, sample: Sample) -> None:
    """To have found no star says something only if the area that was searched is known."""
    rows, known = sample.rows, isinstance(observation.area, float)
    if known and "missing" not in rows.dropped:
        return warn(f'"{observation.name}" has no stars. That is taken to mean that a search of its area found none.')
    reasons = ", ".join(f"{count} for {reason}" for reason, count in rows.dropped.items())
    raise InputError(f"{rows.label}: no star is left (dropped: {reasons}). Check the columns and cuts")


def read_sample(observation: Observation, rows: Rows) -> Sample:
    """The stars that are fitted, as the observation picks them from its catalog's rows."""
    if not rows.read and not isinstance(observation.area, float):
        raise InputError(
            f"{rows.label}: there are no rows of data. Check that it was saved whole. If the search found no star, "
            "give the observation's `area`"
        )
    sample = observation.read(rows)
    shape = len(sample.rows), len(sample.quantities)
    if any(np.shape(part) != shape for part in (sample.values, sample.errors) if part is not None):
        raise PluginError(
            f'the observation "{observation.kind}": read must give values and errors of shape (row, quantity)'
        )
    if not len(sample.rows):
        _check_empty(observation, sample)
    if len(sample.rows) > MAX_STARS:
        raise InputError(f"{sample.rows.label}: over {MAX_STARS:,} stars, the limit. Fit a part of the field")
    return sample


def bind(
    observation: Observation,
    population: Population,
    values: Mapping[str, float],
    area: float | None,
    part: Dataset | None = None,
) -> tuple[Dataset, Points]:
    """The dataset, and the model stars that it was shown. An empty catalog is shown to it as none.

    With `part`, it is bound to the same stars as that dataset was, and to the tests of its zone.
    """
    rows = read_rows(observation.catalog, may_be_empty=True) if observation.catalog else None
    passbands = observation.passbands_for(rows)
    photometer = population.photometer(passbands)
    models = sample_models(population, photometer, values)
    if passbands.needs_dust_law:
        observation = observation.with_dust_law(ModelDustLaw.of(population, photometer, models, values))
    dataset = Dataset(observation, photometer, area, None if rows is None else read_sample(observation, rows))
    if part and part.bound_to is not None:
        found = dataset.sample.take(np.isin(dataset.sample.rows.row_numbers, part.bound_to), "other regions")
        dataset = replace(dataset, found=found, bound_to=found.rows.row_numbers)
    if part and part.zone:
        observation, dataset = observation.confined(part.zone), replace(dataset, zone=part.zone)
    return replace(dataset, observation=observation.bind(dataset.stars_if_any, models)), models
