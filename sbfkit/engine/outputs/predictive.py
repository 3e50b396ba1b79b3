"""The verdict: whether catalogs like the user's come out of the fitted model.

One large catalog is simulated from a dozen posterior draws. Stars are counted in boxes of the measured
quantities, and the data's deviance from it is ranked among those of replicas of the data's size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.colours import is_colour
from sbfkit.core.interfaces.observation import Contaminant
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.likelihood.steps import Steps
from sbfkit.engine.outputs.visible import visible_masses
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.problem.simulated_catalog import as_catalog, joined, row_count
from sbfkit.engine.runtime.stopping import go_on
from sbfkit.engine.runtime.workers import idle_workers
from sbfkit.engine.simulation.drawing import draw_births, imf_quantiles, observe

REPLICAS = 2000
SAVED_POOL, MOST_POOL = 200_000, 400_000
"""Limits on the simulated catalog, which goes beyond the part that is saved only to keep up with the data."""
COLOUR_EDGES = (0.02, 0.08, 0.25, 0.5, 0.75, 0.92, 0.98)


class Effort(NamedTuple):
    """How much work goes into checking one posterior."""

    draws: int
    pool_per_star: int
    least_pool: int
    """The size of the simulated catalog: so many for each star, and at least so many."""


THOROUGH, BRIEF = Effort(12, 25, 20_000), Effort(4, 3, 4000)
"""The second is for each of many regions."""


@dataclass(frozen=True)
class Check:
    """How one observation compares with the catalogs that the posterior predicts."""

    stars: FloatArray
    """A catalog from the posterior, of shape (star, quantity)."""
    weight: float
    """Its counts times this compare with the data's."""
    excess: FloatArray
    """The data's deviance less each replica's; shape (replica,). Empty if no star could be tested."""


def p_value(checks: Sequence[Check]) -> float | None:
    """The share of replicas that fit no better than the data. None if nothing was tested."""
    if not (tested := [check.excess for check in checks if check.excess.size]):
        return None
    excess = np.sum(tested, axis=0)
    return float(((excess <= 0).sum() + 1) / (excess.size + 1))


def _ending_in_a_magnitude(quantities: tuple[str, ...], values: FloatArray) -> FloatArray:
    """If some of the quantities are colours, the diagram's colour and magnitude stand for them all."""
    return Magnitudes(quantities, values).diagram if any(map(is_colour, quantities)) else values


def _boxes(model: FloatArray, data: FloatArray) -> tuple[IntArray, IntArray]:
    """Each star's box. Slices in the last quantity are narrow at the bright end, where stars are few and telling.

    Each slice is cut at the model's quantiles in the difference from the first quantity, with narrow wings.
    """
    slices = int(np.clip(np.sqrt(len(data)) / 3, 3, 40))
    shares = np.linspace(0, 1, slices + 1)[1:-1] ** (2 if model.shape[1] > 1 else 1)
    edges = np.quantile(model[:, -1], shares)
    rows = [np.searchsorted(edges, values[:, -1]) for values in (model, data)]
    if model.shape[1] == 1:
        return rows[0], rows[1]
    boxes = [row * (len(COLOUR_EDGES) + 1) for row in rows]
    for row in np.unique(rows[0]):
        inside = [model[rows[0] == row], data[rows[1] == row]]
        # Measure colour from the slice's own slope, so that the wings lie beside the sequence.
        sloped = len(inside[0]) > 10 and np.ptp(inside[0][:, -1]) > 0
        slope = np.polyfit(inside[0][:, -1], inside[0][:, 0], 1)[0] if sloped else 1.0
        colours = [values[:, 0] - slope * values[:, -1] for values in inside]
        cuts = np.quantile(colours[0], COLOUR_EDGES)
        for box, own, colour in zip(boxes, rows, colours, strict=True):
            box[own == row] += np.searchsorted(cuts, colour)
    return boxes[0], boxes[1]


def _deviance(counts: IntArray, expected: FloatArray) -> FloatArray:
    return np.asarray(2 * (xlogy(counts, counts / expected) - counts + expected).sum(axis=-1))


def _excess(stars: FloatArray, data: FloatArray, rng: np.random.Generator) -> FloatArray:
    model, observed = _boxes(stars, data)
    boxes = max(model.max(), observed.max(initial=0)) + 1
    shares = np.bincount(model, minlength=boxes) + 0.5
    shares /= shares.sum()
    # The simulated catalog has noise of its own, so each replica is judged against a noisy copy too.
    replicas = rng.multinomial(len(data), shares, REPLICAS)
    copies = rng.multinomial(len(stars), shares, REPLICAS) + 0.5
    copies *= len(data) / copies.sum(axis=-1, keepdims=True)
    return _deviance(np.bincount(observed, minlength=boxes), len(data) * shares) - _deviance(replicas, copies)


def _members(
    problem: Problem,
    dataset: Dataset,
    born: FloatArray,
    values: Mapping[str, float],
    count: int,
    rng: np.random.Generator,
) -> FloatArray:
    """`count` detected stars of one draw's population."""
    (log_mass, below), found, total, tried = imf_quantiles(problem.population, values), [], 0, 0
    between = np.interp(visible_masses(problem, dataset, values), np.exp(log_mass), below)
    shares = born * (between[1] - between[0]) + 1e-300
    while total < count and tried < 400 * count + 1e6:
        size = int(min(1.03 * (count - total) * (tried + 1) / (total + 1), 400_000)) + 500
        go_on()
        entries = rng.choice(born.size, size, p=shares / shares.sum())
        age, feh = problem.cohorts.stars(entries, problem.parameters.vector(values), rng, bool(dataset.displacement))
        births = draw_births(problem.population, age, feh, values, rng, between[:, entries])
        columns = observe(problem, dataset, births, values, rng)
        found.append(columns)
        total, tried = total + row_count(columns), tried + size
    if not total:
        return np.zeros((0, len(dataset.sample.quantities)))
    return dataset.observation.read(as_catalog(joined(found, count), where={}).read()).values


def check_empty(dataset: Dataset, expected: Sequence[float], rng: np.random.Generator) -> Check:
    """For an observation with no stars, given how many some draws expect. Only its count can be tested."""
    means = np.maximum(rng.choice(expected, REPLICAS), 1e-12)[:, None]
    excess = _deviance(np.zeros(means.shape, int), means) - _deviance(rng.poisson(means), means)
    return Check(dataset.sample.values, 1.0, excess)


def check_fit(
    problem: Problem,
    index: int,
    contaminants: Mapping[str, Contaminant],
    draws: Draws,
    rng: np.random.Generator,
    trust: Steps | None = None,
    effort: Effort = THOROUGH,
) -> Check:
    """Compare one observation with catalogs from the posterior. `contaminants` are by their shares' names.

    A fit that weighs its stars by `trust` knows the diagram no better than that share of them, so only such is tested.
    """
    dataset = problem.datasets[index]
    data = dataset.sample.values
    data = data[np.isfinite(data).all(axis=1)]
    pool = max(np.clip(effort.pool_per_star * len(data), effort.least_pool, SAVED_POOL), min(2 * len(data), MOST_POOL))

    def simulate(job: tuple[int, np.random.Generator]) -> FloatArray:
        pick, own = job
        born, named = draws.pick(pick)
        drawn = problem.at(named)
        values = drawn.parameters.named(drawn.parameters.vector(named))
        others = [named[name] for name in contaminants]
        counts = own.multinomial(pool // effort.draws, [*others, 1 - sum(others)])
        parts = [one.draw(int(count), own) for one, count in zip(contaminants.values(), counts, strict=False)]
        return np.vstack([*parts, _members(drawn, drawn.datasets[index], born, values, int(counts[-1]), own)])

    picks = draws.spread_out(effort.draws)
    stars = np.vstack(idle_workers().here(simulate, list(zip(picks, rng.spawn(effort.draws), strict=True))))
    shown = min(len(stars), SAVED_POOL)
    tested = (values[rng.random(len(values)) < trust(values)] if trust else values for values in (stars, data))
    model, seen = (_ending_in_a_magnitude(dataset.sample.quantities, values) for values in tested)
    excess = _excess(model, seen, rng) if len(seen) else np.zeros(0)
    return Check(rng.permutation(stars)[:shown], len(dataset.sample.values) / shown, excess)
