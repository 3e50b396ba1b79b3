"""Lowers the weight of stars that are so many that their count is better known than any model is.

    log L = Σ w(x) log λ(x) − ∫ w λ

That is unbiased for any fixed w. Here w follows the diagram's magnitude, so that it can be counted in closed form.
"""

from collections.abc import Sequence

import numpy as np

from sbfkit.core.colours import diagram_axes
from sbfkit.core.interfaces.observation import Contaminant
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.keys import row_keys
from sbfkit.engine.likelihood.steps import Steps

PATCH = np.array([0.05, 0.15])
"""In colour and magnitude."""
SLICE_MAG = 1.0
"""Each slice of the diagram has one weight, and the step to the next is smoothed over half of this."""
LEAST_LOSS = 0.02
"""A catalog in which no star would lose this much of its weight is left as it is."""
CONTAMINANT_DRAWS = 4000


def _weights(stars: Magnitudes, count_error: float) -> Steps | None:
    diagram = stars.diagram
    _, patch, counts = np.unique(row_keys(diagram // PATCH), return_inverse=True, return_counts=True)
    used, slices = np.unique(diagram[:, 1] // SLICE_MAG, return_inverse=True)
    # For each slice, the number of other stars in the patch of a typical star.
    crowding = np.bincount(slices, counts[patch] - 1) / np.bincount(slices)
    weights = 1 / (1 + count_error**2 * crowding)
    if weights.min() > 1 - LEAST_LOSS:
        return None
    table = np.column_stack([used[1:] * SLICE_MAG, np.full(used.size - 1, SLICE_MAG / 2), np.diff(weights)])
    return Steps(diagram_axes(stars.bands)[1], float(weights[0]), table)


def weighed(catalog: Catalog, bands: tuple[str, ...], count_error: float, others: Sequence[Contaminant]) -> Catalog:
    """A catalog of single stars, with their weights. `others` are its contaminants."""
    stars = Magnitudes(bands, catalog.values).filled()
    if (trust := _weights(stars, count_error)) is None:
        return catalog
    weights, rng = trust(stars.values), np.random.default_rng(0)
    means = np.array([trust(one.draw(CONTAMINANT_DRAWS, rng)).mean() for one in others])
    return catalog._replace(
        stars=weights, contaminants=catalog.contaminants / means, trust=trust, worth=means / weights.mean()
    )
