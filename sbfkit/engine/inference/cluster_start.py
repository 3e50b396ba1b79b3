"""Finds a cluster's isochrone, wherever it lies within the priors.

Blurred, rigid isochrones climb on some of the stars, from every age and distance. The best is then sharpened.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.observation import Contaminant
from sbfkit.core.interfaces.prior import Coeval
from sbfkit.core.progress import Progress
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.inference.search import STAGE, climbed, is_wide
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.cluster import AGE, FEH

SEARCH_STARS = 1200
START_STEPS = {AGE: 0.4, FEH: 1.2, "distance_modulus": 1.0}
"""Between the starting places: in ln(age), dex and magnitudes."""
FIRST_BLUR, WIDE_BLUR, SHARPER_BLUR = 0.08, 0.16, 0.025
"""In magnitudes: of the first climbs; of those under a wide prior on the distance or the dust; and of the last."""
RIVALS = 3
"""So many of the blurred peaks are sharpened before one is chosen."""

Start = list[FloatArray]
"""θ, the contaminants' ratios and z."""


class _Forgiving(ClusterPosteriorBuilder):
    """Gives photometry that has no contaminants some stars that are spread evenly.

    Otherwise the blurred isochrone would have to explain a field too, and would settle between it and the cluster.
    """

    def _contaminants_of(self, dataset: Dataset) -> list[Contaminant]:
        if (own := super()._contaminants_of(dataset)) or not dataset.displacement:
            return own
        stars = dataset.sample.values
        low, high = np.nanmin(stars, axis=0) - WIDE_BLUR, np.nanmax(stars, axis=0) + WIDE_BLUR
        density = 1 / np.where(np.isfinite(stars), high - low, 1.0).prod(axis=1)
        return [Contaminant("stray", density, lambda count, rng: rng.uniform(low, high, (count, low.size)))]


def _rigid(problem: Problem) -> Problem:
    """With neither systematics nor a field, and with its photometry alone if it has any."""
    rigid = replace(problem.with_systematics(lambda _: None, []), latent=Coeval(), varied=())
    photometry = tuple(one for one in rigid.datasets if one.displacement)
    return replace(rigid, datasets=photometry if any(one.area for one in photometry) else rigid.datasets)


def _starts(problem: Problem) -> list[FloatArray]:
    parameters, axes = problem.parameters, {}
    for name in (name for name in START_STEPS if name in parameters.free):
        prior = parameters.free[name]
        ends = np.array([max(prior.lower, prior.mean - 2.5 * prior.sd), min(prior.upper, prior.mean + 2.5 * prior.sd)])
        low, high = np.log(ends) if name == AGE else ends
        count = max(math.ceil((high - low) / START_STEPS[name]), 2 if name == AGE else 1)
        places = low + (high - low) * (np.arange(count) + 0.5) / count
        axes[name] = np.exp(places) if name == AGE else places
    middle = parameters.named(parameters.centre)
    return [parameters.vector(middle | dict(zip(axes, at, strict=True))) for at in itertools.product(*axes.values())]


def _rough_peak(builder: ClusterPosteriorBuilder, progress: Progress) -> Start:
    wide, starts = is_wide(builder.problem), _starts(builder.problem)
    ratios, done = np.full(sum(map(len, builder.contaminants)), 0.1), itertools.count(1)

    def first(theta: FloatArray) -> tuple[float, Start] | InputError:
        try:
            found = climbed(builder, [theta, ratios, np.zeros(0)], WIDE_BLUR if wide else FIRST_BLUR, 100)
        except InputError as error:
            # At some ages and distances, no star could be seen.
            return error
        progress(STAGE, 0.5 * next(done) / len(starts))
        return found

    tried = builder.workers.here(first, starts)
    if not (peaks := sorted((one for one in tried if not isinstance(one, InputError)), key=lambda one: -one[0])):
        raise next(one for one in tried if isinstance(one, InputError))

    def sharper(start: Start) -> tuple[float, Start]:
        return climbed(builder, climbed(builder, start, FIRST_BLUR / 1.5, 30)[1], SHARPER_BLUR, 10)

    return max(builder.workers.here(sharper, [start for _, start in peaks[:RIVALS]]), key=lambda one: one[0])[1]


def find_cluster(builder: ClusterPosteriorBuilder, progress: Progress) -> list[FloatArray]:
    """The argument of `builder.focused`; and then θ, the ratios and z near the peak of what that gives."""
    problem, rigid = builder.problem, _rigid(builder.problem)
    assert rigid.cluster
    rough = _Forgiving(rigid, builder.workers, SEARCH_STARS)
    theta, found, _ = _rough_peak(rough, progress)
    ends, names = np.cumsum(list(map(len, rough.contaminants))), [one.observation.name for one in rigid.datasets]
    by_name, ratios = dict(zip(names, np.split(found, ends), strict=False)), list[float]()
    for dataset, own in zip(problem.datasets, builder.contaminants, strict=True):
        ratios += list(by_name.get(dataset.observation.name, np.full(len(own), 0.1))[: len(own)])
    focus = np.append(rigid.cluster.labels(theta)[:2], theta)
    focused = builder.focused(focus)
    z = problem.latent.guesses(np.ones(problem.spec.grid.size), np.random.default_rng((problem.spec.seed, 0)))[0]
    start = [np.append(theta, np.zeros(focused.problem.parameters.coefficients)), np.array(ratios), z]
    # Under a wider blur, a field could pass for the cluster and take its stars.
    return [focus, *climbed(focused, start, SHARPER_BLUR / 2.5, 10)[1]]
