"""The posterior of a problem whose library or observations have fitted parameters.

Nothing is known of what such a parameter does, so the models are built afresh at a few values of it, the anchors, and
are interpolated. A search moves the anchors to the peak, and draws them together until they are as far apart as the
posterior is wide.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.errors import warn
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.progress import Progress
from sbfkit.engine.inference.climb import curvature
from sbfkit.engine.inference.placing import maximum, parts_of
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.interpolated import Anchors, Interpolated
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.likelihood_factors import check_nothing_left_out
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.sampling import sample_models

STAGE = "Finding the plugins' parameters"
MOST_ROUNDS = 12
STEP_SDS = 1.5
"""The anchors end so many of the posterior's standard deviations apart."""
TRUSTED_STEPS = 2.0
"""One round of the search moves no further than this."""
CHECKED_DRAWS, WORST_ERROR = 6, 1.5
"""At so many draws the models are built exactly. The log likelihood may differ by this much, rms, less a constant."""


class Anchoring(NamedTuple):
    """Where the models are built."""

    theta: FloatArray
    steps: FloatArray
    """The distance between the anchors, in each of `Problem.varied`."""
    ratios: FloatArray
    """A rough value of each contaminant's `State.ratios`."""


def _places(problem: Problem) -> IntArray:
    return np.array([problem.parameters.names.index(one.name) for one in problem.varied], int)


def _left_out(dataset: Dataset) -> FloatArray:
    stars = Magnitudes(dataset.sample.quantities, dataset.sample.values)
    return np.maximum(dataset.blur.left_out(stars), 1e-12) if dataset.blur else np.ones(len(stars))


def _interpolated(builder: PosteriorBuilder, anchoring: Anchoring, exact_at: FloatArray | None = None) -> Posterior:
    """`builder` is at the anchoring's θ. With `exact_at`, the models are those of that θ alone."""
    problem, (theta, steps, ratios) = builder.problem, anchoring
    posterior, places = builder.on_mesh(theta), _places(problem)
    terms, builders = list(posterior.terms), dict[bytes, PosteriorBuilder]()
    for index, term in enumerate(builder.star_by_star(posterior).terms):
        if not (acting := np.array([one.acts_on(index) for one in problem.varied])).any():
            continue
        anchors = Anchors(theta, places[acting], steps[acting], paired=True)
        if exact_at is not None:
            anchors = Anchors(exact_at, places[:0], steps[:0])
        models, factors = [], []
        for at in anchors.thetas:
            if (key := at[places].tobytes()) not in builders:
                builders[key] = builder.at(at)
            models.append(term.model if np.array_equal(at, theta) else builders[key].star_model(index, theta))
            factors.append(_left_out(builders[key].problem.datasets[index]) / _left_out(problem.datasets[index]))
        background = term.contaminants @ ratios[term.ratios]
        terms[index] = replace(term, model=Interpolated(tuple(models), anchors, np.array(factors), background))
    return replace(posterior, terms=tuple(terms))


def anchored(builder: PosteriorBuilder, anchoring: Anchoring) -> tuple[PosteriorBuilder, Posterior]:
    """The builder at the middle anchor, and the posterior."""
    builder = builder.at(anchoring.theta, fresh_contaminants=True)
    return builder, _interpolated(builder, anchoring)


def check_varied(problem: Problem) -> None:
    """Refuse an observation's parameter that its likelihood would mistake."""
    values = problem.parameters.named(problem.parameters.centre)
    for one in problem.varied:
        if (index := one.observation) is None or (dataset := problem.datasets[index]).blur:
            continue
        models = sample_models(problem.population, dataset.photometer, values)
        moved = problem.at(values | {one.name: values[one.name] + 1e-3 * one.free.spread}).datasets[index]
        visible = models.take(dataset.observation.selection(models) > 0)
        check_nothing_left_out(one.field.key, dataset.observation, moved.observation, visible)


def _inside(problem: Problem, theta: FloatArray, steps: FloatArray) -> FloatArray:
    """θ, moved so that every anchor lies within the priors."""
    places, theta = _places(problem), theta.copy()
    lower, upper = problem.parameters.table[:2, places]
    theta[places] = np.clip(theta[places], lower + 1.05 * steps, upper - 1.05 * steps)
    return theta


def _trusted(posterior: Posterior, problem: Problem, anchoring: Anchoring) -> Posterior:
    """With priors that end where the interpolation can no longer be trusted."""
    declared = dict(posterior.parameters.declared)
    for one, middle, step in zip(problem.varied, anchoring.theta[_places(problem)], anchoring.steps, strict=True):
        lower, upper = middle - TRUSTED_STEPS * step, middle + TRUSTED_STEPS * step
        declared[one.name] = replace(one.free, lower=max(lower, one.free.lower), upper=min(upper, one.free.upper))
    return replace(posterior, parameters=replace(posterior.parameters, declared=declared))


def _widths(posterior: Posterior, position: FloatArray, places: IntArray) -> FloatArray:
    """The standard deviations of some parameters, by Laplace's method."""
    spreads = np.sqrt(np.diag(np.linalg.inv(curvature(posterior, position))))
    free, moves = posterior.split(position)[0], np.zeros(len(posterior.parameters.names))
    moves[places] = spreads[places]
    return np.asarray(
        (posterior.parameters.constrain(free + moves) - posterior.parameters.constrain(free - moves))[places] / 2
    )


def find_anchoring(
    builder: PosteriorBuilder, theta: FloatArray, start: Sequence[FloatArray] | None, progress: Progress
) -> list[FloatArray]:
    """The parts of an `Anchoring`; and then θ, the ratios and z near the peak. `start` is those last two, if known."""
    problem, places = builder.problem, _places(builder.problem)
    widest, spec = problem.parameters.spreads[places], problem.spec
    steps, ratios = widest / 2, start[0] if start else np.full(sum(map(len, builder.contaminants)), 0.02)
    for done in range(MOST_ROUNDS):
        progress(STAGE, done / MOST_ROUNDS)
        anchoring = Anchoring(_inside(problem, theta, steps), steps, ratios)
        posterior = anchored(builder, anchoring)[1]
        near = _trusted(posterior, problem, anchoring)
        near = replace(near, start=near.position(anchoring.theta, *start) if start else None)
        theta, ratios, z = parts_of(near, maximum(spec.optimizer, near, anchoring.theta, spec.seed))
        start, moved = (ratios, z), np.abs(_inside(problem, theta, steps) - anchoring.theta)[places] / steps
        wanted = np.minimum(STEP_SDS * _widths(posterior, posterior.position(theta, *start), places), widest)
        settled = (moved < 1).all() and (wanted > steps / 3).all()
        # While the peak is still far off, the steps stay long enough to reach it.
        steps = np.minimum(
            np.where(moved > 1.5, 1.5 * steps, np.maximum(wanted, steps * np.maximum(moved / 3, 0.2))), widest
        )
        if settled:
            break
    return [_inside(problem, theta, steps), steps, ratios, theta, ratios, z]


def check_interpolation(
    builder: PosteriorBuilder, anchoring: Anchoring, posterior: Posterior, states: Sequence[State]
) -> None:
    """Warn if a parameter does nothing, or if models that are built at some of these draws fit otherwise."""
    problem, unmoved = builder.problem, posterior.log_likelihood(states[0])
    for one, place, step in zip(problem.varied, _places(problem), anchoring.steps, strict=True):
        moved = replace(states[0], theta=states[0].theta + step * (np.arange(states[0].theta.size) == place))
        if abs(posterior.log_likelihood(moved) - unmoved) < 1e-8:
            warn(f"{one.field.key} changes nothing that was observed, so its posterior is its prior.")
    chosen = states[:: max(len(states) // CHECKED_DRAWS, 1)]
    errors = [
        _interpolated(builder, anchoring, state.theta).log_likelihood(state) - posterior.log_likelihood(state)
        for state in chosen
    ]
    if (error := float(np.std(errors))) > WORST_ERROR:
        warn(
            f"The models change too abruptly with {', '.join(one.name for one in problem.varied)} to be interpolated: "
            f"the log likelihood is off by {error:.1f}, rms, so the intervals may be wrong. Narrow those priors, "
            "or fix any other parameter that has the same effect."
        )
