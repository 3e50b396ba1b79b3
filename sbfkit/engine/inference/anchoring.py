"""The posterior of a problem whose library or observations have fitted parameters.

Nothing is known of what such a parameter does, so the models are built afresh at a few values of it, the anchors, and
are interpolated. The search moves the anchors to the peak, and draws them together until they are as far apart as the
posterior is wide.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.errors import warn
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.interpolated import Anchors, Interpolated
from sbfkit.engine.likelihood.prediction import Model, State, Term
from sbfkit.engine.likelihood.summed import Summed
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.likelihood_factors import check_nothing_left_out
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.sampling import sample_models

if TYPE_CHECKING:
    from sbfkit.engine.inference.posterior_builder import PosteriorBuilder

STEP_SDS = 1.5
"""The anchors end so many of the posterior's standard deviations apart."""
TRUSTED_STEPS = 2.0
"""One round of the search moves no further than this."""


def places_of(problem: Problem) -> IntArray:
    """Those of `problem.varied` in θ."""
    return np.array([problem.parameters.names.index(one.name) for one in problem.varied], int)


def _left_out(dataset: Dataset, points: Catalog) -> FloatArray:
    stars = Magnitudes(dataset.sample.quantities, points.values)
    return np.maximum(dataset.blur.left_out(stars), 1e-12) if dataset.blur else np.ones(len(stars))


def _between(
    builder: PosteriorBuilder, index: int, term: Term, made: list[tuple[PosteriorBuilder, Model]], anchors: Anchors
) -> Interpolated:
    """From each anchor's builder and model. `builder` is that of the term's points."""
    assert term.points
    factors = np.array([_left_out(one.problem.datasets[index], term.points) for one, _ in made])
    factors /= _left_out(builder.problem.datasets[index], term.points)
    factors = np.pad(factors, [(0, 0), (0, term.stars[term.of_shells].size)], constant_values=1)
    own = (one.with_own_errors(index, term.points).variance for one, _ in made)
    variances = tuple(variance for variance in own if variance is not None)
    return Interpolated(tuple(model for _, model in made), anchors, factors, variances=variances)


def anchored(builder: PosteriorBuilder, theta: FloatArray, steps: FloatArray, ratios: FloatArray) -> Posterior:
    """About θ, at which `builder` is. The anchors are `steps` apart, and `ratios` are roughly the contaminants'."""
    problem, posterior, places = builder.problem, builder.on_mesh(theta), places_of(builder.problem)
    terms, builders = list(posterior.terms), dict[bytes, "PosteriorBuilder"]()
    for index, term in enumerate(posterior.terms):
        if not (acting := np.array([one.acts_on(index) for one in problem.varied], bool)).any():
            continue
        assert term.points
        anchors, made = Anchors(theta, places[acting], steps[acting], paired=True), [(builder, term.model)]
        for at in anchors.thetas[1:]:
            if (key := at[places].tobytes()) not in builders:
                builders[key] = builder.at(at)
            made.append((own := builders[key], own.model(index, theta, own.with_own_errors(index, term.points))))
        model = _between(builder, index, term, made, anchors)
        terms[index] = replace(term, model=replace(model, background=term.contaminants @ ratios[term.ratios]))
    return replace(posterior, terms=tuple(terms))


def rebuilt(builder: PosteriorBuilder, posterior: Posterior, theta: FloatArray) -> Posterior:
    """At the same points, but with models that are made for this θ alone. `builder` is that of `posterior`."""
    there, terms = builder.at(theta), []
    for index, term in enumerate(posterior.terms):
        assert term.points
        if not any(one.acts_on(index) for one in builder.problem.varied):
            terms.append(replace(term, model=there.model(index, theta, term.points, following=False)))
            continue
        model = there.model(index, theta, there.with_own_errors(index, term.points), following=False)
        alone = Anchors(theta, np.zeros(0, int), np.zeros(0))
        terms.append(replace(term, model=_between(builder, index, term, [(there, model)], alone)))
    return replace(posterior, terms=tuple(terms))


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


def inside(problem: Problem, theta: FloatArray, steps: FloatArray) -> FloatArray:
    """θ, moved so that every anchor lies within the priors."""
    places, theta = places_of(problem), theta.copy()
    lower, upper = problem.parameters.table[:2, places]
    theta[places] = np.clip(theta[places], lower + 1.05 * steps, upper - 1.05 * steps)
    return theta


def _anchors_in(model: Model) -> list[Anchors]:
    if isinstance(model, Summed):
        return [anchors for one in model.models for anchors in _anchors_in(one)]
    return [model.anchors, *_anchors_in(model.models[0])] if isinstance(model, Interpolated) else []


def steps_in(posterior: Posterior) -> FloatArray:
    """For each parameter, the least step between any of its anchors; infinite if it has none."""
    steps = np.full(len(posterior.parameters.names), np.inf)
    for anchors in (one for term in posterior.terms for one in _anchors_in(term.model)):
        np.minimum.at(steps, anchors.parameters, anchors.steps)
    return steps


def trusted(posterior: Posterior, theta: FloatArray) -> Posterior:
    """With priors that end where the interpolation between anchors about θ can no longer be trusted."""
    parameters, reach = posterior.parameters, TRUSTED_STEPS * steps_in(posterior)
    near = {
        name: replace(free, lower=max(low, free.lower), upper=min(high, free.upper))
        for (name, free), low, high in zip(parameters.free.items(), theta - reach, theta + reach, strict=True)
    }
    return replace(posterior, parameters=replace(parameters, declared={**parameters.declared, **near}))


def _widths(posterior: Posterior, position: FloatArray, places: IntArray) -> FloatArray:
    """The standard deviations of some parameters, by Laplace's method."""
    spreads = np.sqrt(np.diag(np.linalg.inv(posterior.curvature(position))))
    free, moves = posterior.split(position)[0], np.zeros(len(posterior.parameters.names))
    moves[places] = spreads[places]
    return np.asarray(
        (posterior.parameters.constrain(free + moves) - posterior.parameters.constrain(free - moves))[places] / 2
    )


def next_steps(
    problem: Problem, posterior: Posterior, peak: FloatArray, steps: FloatArray, moved: FloatArray
) -> tuple[FloatArray, bool]:
    """The steps between the anchors, once the peak has `moved` by so many; and whether the last were short enough."""
    if not (places := places_of(problem)).size:
        return steps, True
    widest = problem.parameters.spreads[places]
    wanted, moved = np.minimum(STEP_SDS * _widths(posterior, peak, places), widest), moved[places]
    # While the peak is still far off, the steps stay long enough to reach it.
    fresh = np.where(moved > 1.5, 1.5 * steps, np.maximum(wanted, steps * np.maximum(moved / 3, 0.2)))
    return np.minimum(fresh, widest), bool((wanted > steps / 3).all())


def warn_of_idle_parameters(problem: Problem, posterior: Posterior, state: State) -> None:
    steps = steps_in(posterior)
    for one, place in zip(problem.varied, places_of(problem), strict=True):
        moved = replace(state, theta=np.where(np.arange(steps.size) == place, state.theta + steps[place], state.theta))
        if abs(posterior.log_likelihood(moved) - posterior.log_likelihood(state)) < 1e-8:
            warn(f"{one.field.key} changes nothing that was observed, so its posterior is its prior.")
