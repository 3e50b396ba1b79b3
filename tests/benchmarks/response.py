"""The response against the paper's recipe, and with a spread; and one exact likelihood."""

import time

import numpy as np

from sbfkit.commands.studies.paper import DISTANCE_SPREAD
from sbfkit.commands.studies.recipe import estimate_cell
from sbfkit.engine.likelihood.prediction import State
from tests.benchmarks.timing import best_seconds, blg, posterior_of

TIMED_CELLS, TRUE_CELLS, TRUE_EFFORT = 12, 2, 12
THETA = np.array([-2.0])


def _error(kernel, truth):
    """The rms relative error, with each star weighted by how much the cell claims of it."""
    near = truth > 0.01 * np.quantile(truth[truth > 0], 0.9)
    return np.sqrt(np.mean((kernel[near] / truth[near] - 1) ** 2))


def run():
    problem, rng = blg(), np.random.default_rng(0)
    spread = blg(sightline={"distance_spread": DISTANCE_SPREAD})
    one, two = (best_seconds(lambda count=count: posterior_of(problem, count)) for count in (1, 2))
    posterior, values = posterior_of(problem), problem.parameters.named(THETA)
    shape = problem.spec.grid.shape

    def recipe(cell, effort=1):
        return estimate_cell(problem, problem.datasets[0], cell, values, rng, effort)

    recipe((0, 0), 0.01)
    cells = [np.unravel_index(cell, shape) for cell in rng.choice(775, TIMED_CELLS, replace=False)]
    start = time.perf_counter()
    estimates = [recipe(cell) for cell in cells]
    whole = (time.perf_counter() - start) * 775 / TIMED_CELLS
    compiled = sum(estimate.kernel_seconds for estimate in estimates) * 775 / TIMED_CELLS
    errors = []
    for cell, estimate in list(zip(cells, estimates, strict=True))[:TRUE_CELLS]:
        born, truth = np.zeros(shape), recipe(cell, TRUE_EFFORT).kernel
        born[cell] = 1
        ours = next(posterior.predict(State(THETA, np.zeros(0), born.ravel())))
        errors.append((_error(ours.members * ours.count, truth), _error(estimate.kernel, truth)))

    state, blocks = State(THETA, np.zeros(0), np.ones(775)), posterior.terms[0].responses[()].blocks
    same_bytes = np.concatenate([block.values for block in blocks]).view(np.int32)
    likelihood = best_seconds(lambda: posterior.log_likelihood(state), 50)
    return {
        "one_core_seconds": one,
        "recipe_over_ours": whole / one,
        "recipe_likelihood_loop_over_ours": compiled / one,
        "our_error": np.mean(errors, axis=0)[0],
        "recipe_error": np.mean(errors, axis=0)[1],
        "spread_over_plain": best_seconds(lambda: posterior_of(spread, 2), 2) / two,
        "likelihood_ms": 1e3 * likelihood,
        "likelihood_over_one_pass": likelihood / best_seconds(same_bytes.max, 50),
    }
