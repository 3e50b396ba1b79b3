"""Where chains start: at every peak that is found from places far apart, so that R-hat can show a second mode."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from sbfkit.plugin import CellLatent, FloatArray, Posterior, Surrogate

NEGLIGIBLE = 6.0
"""A peak whose log density is this far below the highest gets no chain."""
MOST_SEARCHED = 100
"""In more dimensions, a search on a surrogate would not reach its peak."""


def _is_alike(posterior: Posterior, one: FloatArray, other: FloatArray) -> bool:
    """Whether two peaks mean the same, as when two bursts have only swapped their names."""
    first, second = posterior.state(one), posterior.state(other)
    shares = [np.cumsum(state.born) / state.born.sum() for state in (first, second)]
    moves = (np.abs(first.theta - second.theta) / posterior.parameters.spreads)[: len(posterior.parameters.reported)]
    return bool(np.abs(shares[0] - shares[1]).max() < 0.02 and moves.max(initial=0) < 0.1)


def _one_for_each_chain(posterior: Posterior, peaks: Sequence[FloatArray], chains: int) -> list[FloatArray]:
    """The highest peaks that differ, in turn. The first of `peaks` is preferred to any that is like it."""
    distinct: list[FloatArray] = []
    for peak in peaks:
        if not any(_is_alike(posterior, peak, other) for other in distinct):
            distinct.append(peak)
    log_densities = np.nan_to_num([posterior.log_density(peak) for peak in distinct], nan=-np.inf)
    kept = [distinct[k] for k in np.argsort(-log_densities) if log_densities[k] >= log_densities.max() - NEGLIGIBLE]
    return [kept[chain % len(kept)] for chain in range(chains)]


def starts(
    posterior: Posterior, surrogate: Surrogate, peak: FloatArray, chains: int, rng: np.random.Generator
) -> list[FloatArray]:
    """The search is on the surrogate of responses, and over the prior's numbers alone.

    At one distance the likelihood has one peak in the births, but a prior may come near it in several ways.
    """
    if posterior.direct or peak.size > MOST_SEARCHED or isinstance(posterior.prior, CellLatent):
        return [peak] * chains

    def loss(position: FloatArray) -> tuple[float, FloatArray]:
        (value,), (gradient,) = surrogate.evaluate(posterior, position[None])
        return min(-float(value), 1e30), -gradient

    # Spawned, so that the search leaves the chains' own random numbers as they are.
    far = 1.5 * rng.spawn(1)[0].standard_normal((2 * chains, peak.size))
    far[:, : -posterior.prior.size] = peak[: -posterior.prior.size]
    found = [minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 300}).x for start in far]
    return _one_for_each_chain(posterior, [peak, *found], chains)
