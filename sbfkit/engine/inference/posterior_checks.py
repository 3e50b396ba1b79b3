"""Refuses a posterior that could not be sampled, or that would mislead."""

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import remedy
from sbfkit.core.errors import InputError, warn
from sbfkit.core.interfaces.prior import births_size
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.problem.problem import Problem


def check_posterior(problem: Problem, posterior: Posterior, theta: FloatArray) -> None:
    """Refuse stars that nothing explains, and cells that nothing bounds. No stars may be merged."""
    ratios = np.ones(sum(term.contaminants.shape[1] for term in posterior.terms))
    state = State(theta, ratios, np.ones(births_size(problem.latent, problem.spec.grid)))
    predictions = list(posterior.predict(state))
    for index, (dataset, prediction) in enumerate(zip(problem.datasets, predictions, strict=True)):
        lost = prediction.density < 1e-20
        if lost.any():
            rows, stars = dataset.sample.rows, dataset.sample
            first = ", ".join(
                f"{name} = {value:g}" for name, value in zip(stars.quantities, stars.values[lost][0], strict=True)
            )
            allow = dataset.observation.for_unexplained_stars
            raise InputError(
                f"observations[{index}]: no model explains {lost.sum()} of the stars of {rows.label}; the first is "
                f"row {rows.row_numbers[lost][0]} ({first}). {allow}, or check the distance and widen the grid"
            )
    seen = np.max([one.detected for one in predictions], axis=0)
    if (unseen := int((seen < 1e-6 * seen.max()).sum())) and posterior.prior.scale_free:
        warn(f"No star from {unseen} of the cells could be observed, so their births come from the prior alone.")
    elif unseen:
        raise InputError(
            f'no star from {unseen} of the cells could be observed, and the prior "{problem.spec.prior.kind}" '
            f"does not bound their births. Narrow the grid, widen the cuts, or use {remedy('unseen cells')}"
        )
