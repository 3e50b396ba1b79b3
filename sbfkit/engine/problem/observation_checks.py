"""Refuses an observation that the models cannot describe."""

from collections.abc import Mapping

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import diagram_axes, diagram_labels
from sbfkit.core.errors import InputError, PluginError, warn
from sbfkit.core.points import Points
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.plugin_values import checked
from sbfkit.engine.stars.population import Population
from sbfkit.engine.stars.tracks import Tracks

LEAST_MARGIN, MARGIN_SIGMAS = 0.03, 2.6
"""A cut against hot models lies this many magnitudes, and this many errors, to the red of them. Under 1% pass it."""


def visible_models(population: Population, dataset: Dataset, models: Points, values: Mapping[str, float]) -> Points:
    """The models that could be seen. Refuses an observation that sees none, or stars which the models lack."""
    observation, grid = dataset.observation, population.grid

    def seen(points: Points) -> FloatArray:
        if (blur := dataset.blur) and blur.sightlines:
            shape = points.magnitudes.values.shape
            return blur.detection(points.magnitudes, np.zeros(shape), np.zeros((*shape, shape[1])))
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
        warn(_hot_warning(dataset, hot))
    return models.take(chance > 1e-3 * chance.max())


def _hot_warning(dataset: Dataset, hot: Points) -> str:
    name, oldest, magnitudes = dataset.observation.name, hot.age_gyr.max(), hot.magnitudes
    message = (
        f'"{name}" would observe model stars, at ages up to {oldest:.2g} Gyr, that are hotter than the '
        "correction tables reach. Their magnitudes are extrapolated."
    )
    if len(magnitudes.bands) < 2 or not magnitudes.grey.any():
        return message
    colour, axis = diagram_labels(magnitudes.bands)[0], diagram_axes(magnitudes.bands)[0]
    error = np.sqrt(blur.usual_covariance(magnitudes) @ axis @ axis) if (blur := dataset.blur) else 0.0
    bluest = np.ceil(100 * np.max(magnitudes.values @ axis + np.maximum(MARGIN_SIGMAS * error, LEAST_MARGIN))) / 100
    return f'{message} To mask them in data and model, add the cut "{colour}" = [{bluest:.2f}, inf].'
