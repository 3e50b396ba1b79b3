"""Expectation-maximization: share the stars out among the cells, then refit the births to those shares."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveInt
from scipy.linalg import null_space
from scipy.optimize import minimize

from sbfkit.plugin import CellLatent, FloatArray, Latent, Optimizer, Posterior, State, Surrogate, climb

ROUND = 40
"""Iterations between steps in the parameters."""
POLISHES = 8


def _shares(posterior: Posterior, state: State) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each cell's share of the stars, the stars expected of each birth in it, and the contaminants' ratios."""
    stars, exposure, ratios = np.zeros(state.born.size), np.zeros(state.born.size), state.ratios.copy()
    for one in posterior.predict(state):
        cells, contaminants = one.claims()
        members = max(float(cells @ state.born), 1e-3)
        stars += cells * state.born
        exposure += one.detected * (one.term.area or members / one.count)
        # About the mode of the log ratio under its prior, whose one star also keeps the ratio off zero.
        own = ratios[one.term.ratios]
        ratios[one.term.ratios] = (own * contaminants + 1) / (members + 1 / np.maximum(one.term.usual, own))
    return stars, exposure, ratios


def _iterate(posterior: Posterior, state: State, prior: CellLatent | None, count: int) -> State:
    for _ in range(count):
        stars, exposure, ratios = _shares(posterior, state)
        if prior:
            step = 1e-6 * (1 + state.born)
            exposure -= (prior.cell_log_density(state.born + step) - prior.cell_log_density(state.born)) / step
        state = State(state.theta, ratios, stars / np.maximum(exposure, 1e-9))
    return state


def _objective(posterior: Posterior, state: State, prior: CellLatent | None) -> float:
    cells = float(prior.cell_log_density(state.born).sum()) if prior else 0.0
    return posterior.log_likelihood(state) + posterior.parameters.log_prior(state.theta) + cells


def _step_parameters(posterior: Posterior, state: State, prior: CellLatent | None) -> State:
    """Improve θ while each cell keeps its detections, which is nearly independent of θ."""
    parameters = posterior.parameters
    moving = np.arange(state.theta.size) < posterior.weighted
    moving |= np.abs(posterior.lattice.inverse).sum(axis=0) > 0
    if posterior.direct and prior:
        # Under any other prior, the climb that follows moves a mesh far more quickly.
        moving[: len(parameters.reported)] = True
    if not moving.any():
        return state
    spreads = parameters.spreads
    # Steps in the distance and the dust stay among the responses that are already built.
    reach = 0.5 / np.abs(posterior.lattice.inverse).max(axis=0, initial=1e-30)
    reach[: posterior.weighted] = np.inf
    margin = 1e-3 * spreads
    lower = np.maximum(parameters.table[0] + margin, state.theta - reach)[moving]
    upper = np.maximum(np.minimum(parameters.table[1] - margin, state.theta + reach)[moving], lower)
    unit = np.minimum(spreads, reach)[moving]

    def exposure(at: State) -> FloatArray:
        return np.asarray(np.asarray(sum(one.detected * (one.term.area or 0) for one in posterior.predict(at))) + 1e-12)

    detections = state.born * exposure(state)

    def moved(scaled: FloatArray) -> State:
        theta = state.theta.copy()
        theta[moving] = scaled * unit
        return State(theta, state.ratios, detections / exposure(replace(state, theta=theta)))

    found = minimize(
        lambda scaled: -_objective(posterior, moved(scaled), prior) / posterior.counted,
        state.theta[moving] / unit,
        method="L-BFGS-B",
        bounds=np.column_stack([lower, upper]) / unit[:, None],
        options={"eps": 1e-3, "maxfun": 10 * (moving.sum() + 1), "ftol": 1e-7},
    )
    return moved(found.x)


def _alternate(
    posterior: Posterior, theta: FloatArray, prior: CellLatent | None, iterations: int, tolerance: float
) -> State:
    ratios = np.full(sum(term.contaminants.shape[1] for term in posterior.terms), 0.02)
    state = _iterate(posterior, State(theta, ratios, np.ones(posterior.shape).ravel()), None, 5)
    best = -np.inf
    for done in range(0, iterations, ROUND):
        state = _iterate(posterior, _step_parameters(posterior, state, prior), prior, min(ROUND, iterations - done))
        best, before = _objective(posterior, state, prior), best
        if best - before < tolerance:
            break
    return state


def _fit_latent(prior: Latent, stars: FloatArray, exposure: FloatArray, guess: FloatArray) -> tuple[float, FloatArray]:
    """The z that best gives these stars in the cells, and how badly it does so."""

    def loss(z: FloatArray) -> tuple[float, FloatArray]:
        born = prior.born(z)
        expected = float(exposure @ born) + 1e-300
        # The floor lets a prior that cannot fill some cells still be drawn towards the others.
        filled = born + 1e-9 * born.sum()
        unit = stars.sum() / expected if prior.scale_free else 1.0
        cost = stars.sum() * np.log(expected) if prior.scale_free else expected
        claims = stars / filled
        value = stars @ np.log(filled) - cost + prior.log_density(z)
        return -float(value), -prior.gradient(z, claims + 1e-9 * claims.sum() - unit * exposure)

    found = minimize(loss, guess, jac=True, method="L-BFGS-B", options={"maxiter": 150})
    return float(found.fun), found.x


def _stride(posterior: Posterior, surrogate: Surrogate, position: FloatArray) -> FloatArray:
    """The way from `position` to the surrogate's peak, within about a step of the lattice."""
    parameters, lattice = posterior.parameters, posterior.lattice
    theta, sliding = posterior.state(position).theta, slice(posterior.weighted, len(parameters.names))
    # The distance and the dust are moved along the lattice's own axes, where a step is a simple bound.
    free = posterior.split(position)[0]
    places = (lattice.inverse * (parameters.constrain(free + 1e-6) - theta) / 1e-6)[:, sliding]
    axes = np.hstack([np.linalg.pinv(places), null_space(places)]) if places.size else 0 * places.T @ places
    limits = np.tile([-np.inf, np.inf], (position.size, 1))
    limits[sliding][: len(places)] = -1, 1

    def move(scaled: FloatArray) -> FloatArray:
        return np.concatenate([scaled[: sliding.start], axes @ scaled[sliding], scaled[sliding.stop :]])

    def loss(scaled: FloatArray) -> tuple[float, FloatArray]:
        (value,), (gradient,) = surrogate.evaluate(posterior, (position + move(scaled))[None])
        gradient[sliding] = gradient[sliding] @ axes
        return min(-float(value), 1e30), -gradient

    start = np.zeros(position.size)
    return move(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options={"maxiter": 600}).x)


def _polish(posterior: Posterior, position: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Climb on a surrogate, in steps that the exact posterior confirms. A mesh needs no surrogate."""
    if posterior.direct:
        return climb(posterior, position)
    log_density = posterior.log_density(position)
    for _ in range(POLISHES):
        stride = _stride(posterior, Surrogate(posterior, [position], rng, reach=2), position)
        trials = [position + share * stride for share in (0, 0.1, 0.3, 0.6, 1)]
        log_densities = [log_density, *map(posterior.log_density, trials[1:])]
        position, log_density, before = trials[int(np.argmax(log_densities))], max(log_densities), log_density
        if log_density - before < 1:
            break
    return position


class ExpectationMaximization(Optimizer):
    """EM for the births, with steps in the parameters between. A prior that ties the cells is fitted after."""

    kind: Literal["em"] = "em"
    iterations: PositiveInt = Field(1500, description="The most iterations.")
    tolerance: float = Field(0.01, ge=0, description=f"Stop once {ROUND} iterations gain less log posterior.")

    is_default: ClassVar[bool] = True

    references: ClassVar[tuple[str, ...]] = ("Shepp & Vardi 1982, IEEE Trans. Med. Imaging, 1, 113",)

    def maximize(self, posterior: Posterior, theta: FloatArray, rng: np.random.Generator) -> FloatArray:
        prior = posterior.prior
        if isinstance(prior, CellLatent):
            state = _alternate(posterior, theta, prior, self.iterations, self.tolerance)
            return posterior.position(state.theta, state.ratios, prior.latent(state.born))
        if posterior.start is not None:
            return _polish(posterior, posterior.start, rng)
        # Most of the way, one response of a lattice will do.
        held = posterior.held(theta)
        state = _alternate(held, theta, None, min(self.iterations, 3 * ROUND), self.tolerance)
        stars, exposure, _ = _shares(held, state)
        fits = [_fit_latent(prior, stars, exposure, guess)[1] for guess in prior.guesses(state.born, rng)]
        starts = sorted((held.position(state.theta, state.ratios, z) for z in fits), key=held.log_density)
        peak = max((_polish(held, start, rng) for start in starts[-2:]), key=held.log_density)
        return _polish(posterior, peak, rng) if posterior.lattice.inverse.size else peak

    def profile(self, posterior: Posterior, theta: FloatArray, rng: np.random.Generator) -> float:
        return _objective(posterior, _alternate(posterior, theta, None, 3 * ROUND, 0.0), None)
