"""The factors that an observation may leave out of its likelihood: their size, and whether they are harmless."""

import contextlib
import math

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Observation, Sample
from sbfkit.core.points import Points
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.plugin_values import checked
from sbfkit.engine.problem.simulated_catalog import as_catalog
from sbfkit.tables import Rows

STARS, MODELS = 1500, 1500
USUAL = 1e6
"""A likelihood whose peaks are within this factor of 1 is left as it is."""


def _some(models: Points) -> Points:
    return models.take(slice(None, None, math.ceil(len(models) / MODELS)))


def _simulated(observation: Observation, models: Points) -> Rows:
    copies = models.take(np.arange(len(models) * math.ceil(STARS / len(models))) % len(models))
    return as_catalog(observation.simulate(copies, np.random.default_rng(0)), where={}).read()


def _likelihood(observation: Observation, sample: Sample, models: Points) -> FloatArray:
    return checked(observation, "likelihood", observation.likelihood(sample, models), (len(sample.values), len(models)))


def _usual_peak(observation: Observation, sample: Sample, models: Points) -> float:
    few = sample.take(np.arange(len(sample.values)) % math.ceil(len(sample.values) / 100) == 0, "sampled")
    return float(np.median(_likelihood(observation, few, models).max(axis=1)))


def likelihood_unit(dataset: Dataset, visible: Points) -> float:
    """A power of two near the likelihood of a star that the models explain; 1 for most observations."""
    if dataset.found is None or dataset.is_empty or dataset.blur:
        return 1.0
    observation, models = dataset.observation, _some(visible)
    peak = _usual_peak(observation, dataset.found, models)
    if not 1 / USUAL < peak < USUAL:
        # The catalog's stars may all lie far from the models. Simulated ones do not, if the plugin can take them.
        with contextlib.suppress(InputError, LookupError):
            peak = _usual_peak(observation, observation.read(_simulated(observation, models)), models)
    return 1.0 if not peak or 1 / USUAL < peak < USUAL else float(2.0 ** round(math.log2(peak)))


def check_nothing_left_out(key: str, below: Observation, above: Observation, visible: Points) -> None:
    """Refuse a likelihood that lacks a factor which depends on the fitted parameter `key`, as 1/σ does on an error.

    The two observations differ a little in that parameter. Over simulated stars, a whole likelihood is then on
    average the same for both.
    """
    models, logs = _some(visible), []
    rows = _simulated(below, models)
    for observation in (below, above):
        density = _likelihood(observation, observation.read(rows), models).sum(axis=1)
        logs.append(np.log(np.maximum(density / observation.selection(models).sum(), 1e-300)))
    if logs[0].shape != logs[1].shape:
        raise InputError(f"{key}: cannot be fitted, since it changes which stars are read. Fix it")
    change = logs[1] - logs[0]
    if abs(change.mean()) > 6 * change.std() / math.sqrt(change.size) + 1e-9:
        raise InputError(
            f'{key}: cannot be fitted, since the likelihood of "{below.kind}" leaves out a factor that depends on it, '
            "such as 1/σ, or disagrees with `simulate`. Put that factor in, or fix the parameter"
        )
