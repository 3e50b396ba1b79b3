"""Finds a cluster's isochrone, wherever it lies within the priors.

Blurred, rigid isochrones climb on some of the stars, from every age and distance. The best is then sharpened, and is
allowed to bend.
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
from sbfkit.engine.inference.climb import climb
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.inference.placing import STAGE, WIDE_PRIOR, parts_of, scatters_near
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.burst import AGE, FEH

SEARCH_STARS = 1200
START_STEPS = {AGE: 0.4, FEH: 1.2, "distance_modulus": 1.0}
"""Between the starting places: in ln(age), dex and magnitudes."""
FIRST_BLUR, WIDE_BLUR, SHARPER_BLUR = 0.08, 0.16, 0.025
"""In magnitudes: of the first climbs; of those under a wide prior on the distance or the dust; and of the last."""
RIVALS = 3
"""So many of the blurred peaks are sharpened before one is chosen."""
MOST_REBUILDS = 6
SETTLED = 0.03
"""The nodes are laid again until the peak moves by less than this in ln(age), [Fe/H] and magnitudes."""

_SIGHTLINE = "distance_modulus", "extinction_av"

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
    """With neither systematics nor a field."""
    return replace(problem.with_systematics(lambda _: None, []), latent=Coeval())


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


def _climbed(builder: ClusterPosteriorBuilder, start: Start, blur: float, tolerance: float) -> tuple[float, Start]:
    posterior = builder.on_mesh(start[0], blur)
    position = climb(posterior, posterior.position(*start), tolerance, rounds=3)
    return posterior.log_density(position), parts_of(posterior, position)


def _rough_peak(builder: ClusterPosteriorBuilder, progress: Progress) -> Start:
    parameters, starts = builder.problem.parameters, _starts(builder.problem)
    wide = any(parameters.free[name].spread > WIDE_PRIOR for name in _SIGHTLINE if name in parameters.free)
    ratios, done = np.full(sum(map(len, builder.contaminants)), 0.1), itertools.count(1)

    def first(theta: FloatArray) -> tuple[float, Start] | InputError:
        try:
            found = _climbed(builder, [theta, ratios, np.zeros(0)], WIDE_BLUR if wide else FIRST_BLUR, 100)
        except InputError as error:
            # At some ages and distances, no star could be seen.
            return error
        progress(STAGE, 0.6 * next(done) / len(starts))
        return found

    tried = builder.workers.here(first, starts)
    if not (peaks := sorted((one for one in tried if not isinstance(one, InputError)), key=lambda one: -one[0])):
        raise next(one for one in tried if isinstance(one, InputError))

    def sharper(start: Start) -> tuple[float, Start]:
        return _climbed(builder, _climbed(builder, start, FIRST_BLUR / 1.5, 30)[1], SHARPER_BLUR, 10)

    return max(builder.workers.here(sharper, [start for _, start in peaks[:RIVALS]]), key=lambda one: one[0])[1]


def _focus(problem: Problem, theta: FloatArray) -> FloatArray:
    """The argument of `ClusterPosteriorBuilder.focused`, at θ."""
    assert problem.burst
    return np.append(problem.burst.labels(theta)[:2], theta[: len(problem.parameters.reported)])


def settled(builder: ClusterPosteriorBuilder, start: Start, blurs: list[float]) -> Start:
    """The peak above `start`, through these blurs, with the nodes laid again until it stays where it is."""
    problem = builder.problem
    # Of a focus: the isochrone's ln(age) and [Fe/H], and among the parameters the distance and the dust.
    watched = np.array([True, True, *(name in _SIGHTLINE for name in problem.parameters.reported)])
    for blur in blurs + [0.0] * MOST_REBUILDS:
        before, start = _focus(problem, start[0]), _climbed(builder, start, blur, 3)[1]
        if not blur and np.abs(_focus(problem, start[0]) - before)[watched].max() < SETTLED:
            break
    return start


def find_cluster(builder: ClusterPosteriorBuilder, progress: Progress) -> list[FloatArray]:
    """The argument of `builder.focused`; and then θ, the ratios and z near the peak of what that gives."""
    problem, rigid = builder.problem, _rigid(builder.problem)
    rough = _Forgiving(rigid, builder.workers, SEARCH_STARS)
    theta, ratios, _ = _rough_peak(rough, progress)
    ratios = ratios[np.repeat([bool(own) for own in builder.contaminants], [len(one) for one in rough.contaminants])]
    progress(STAGE, 0.7)
    focus = _focus(rigid, theta)
    focused = builder.focused(focus)
    theta = np.append(theta, np.zeros(focused.problem.parameters.coefficients))
    # The blur stood in for the scatter, which has no gradient to follow from zero.
    theta[problem.scatters] = scatters_near(problem, SHARPER_BLUR / 2)
    z = problem.latent.guesses(np.ones(problem.spec.grid.size), np.random.default_rng((problem.spec.seed, 0)))[0]
    # Under a wider blur, a field could pass for the cluster and take its stars.
    blurs = [SHARPER_BLUR / 2.5] if z.size or not problem.scatters else []
    return [focus, *settled(focused, [theta, ratios, z], blurs)]
