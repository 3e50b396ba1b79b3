"""How many of each cell's births enter the catalogs."""

from dataclasses import replace

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.prediction import State


def _on_grid(posterior: Posterior, state: State, detected: FloatArray) -> FloatArray:
    """The mean over each cell's births. Where a lone cluster has none, it is that over all."""
    if not posterior.burst:
        return detected.reshape(posterior.shape)
    born = state.born + 1e-12 * state.born.sum()
    seen, births = (posterior.on_grid(replace(state, born=part)) for part in (born * detected, born))
    return np.asarray(np.divide(seen, births, out=np.full(seen.shape, seen.sum() / births.sum()), where=births > 0))


def detection(posterior: Posterior, state: State) -> tuple[FloatArray, FloatArray]:
    """By cell: the share of the births that enters the first catalog, and the stars that a birth adds to them all."""
    predictions = list(posterior.predict(state))
    stars = np.sum([one.detected * (one.term.area or one.term.size / one.count) for one in predictions], axis=0)
    return _on_grid(posterior, state, predictions[0].detected), _on_grid(posterior, state, stars)
