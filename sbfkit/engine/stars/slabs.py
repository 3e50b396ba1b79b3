"""A star-to-star spread in distance or dust, cut into pieces that can be integrated."""

import math
from dataclasses import dataclass

import numpy as np

from sbfkit.core.sightline import Spread
from sbfkit.engine.stars.dust import Offsets

SLAB_MAG = 0.25
"""The noise is taken as constant across this much of a spread."""

MAX_SLABS = 24


@dataclass(frozen=True)
class Slab:
    """A share of a spread: a box of full `width` about `centre`, blurred by a Gaussian of `sd`."""

    weight: float = 1.0
    centre: float = 0.0
    width: float = 0.0
    sd: float = 0.0


def slabs(spread: Spread | Offsets | None) -> list[Slab]:
    """A spread in pieces that are each narrow enough to have one noise and one completeness."""
    return _normal_slabs(*spread.normal) if spread and spread.normal else boxes(spread)


def boxes(spread: Spread | Offsets | None) -> list[Slab]:
    """As `slabs`, with no Gaussian among them."""
    if spread is None:
        return [Slab()]
    offsets = spread.quantile((np.arange(20_000) + 0.5) / 20_000)
    # Cut finely where the stars are, so that each piece is nearly flat, and at even steps in the tails.
    steps = min(math.ceil((offsets[-1] - offsets[0]) / SLAB_MAG), MAX_SLABS)
    cuts = np.searchsorted(offsets, np.linspace(offsets[0], offsets[-1], steps + 1)[1:-1])
    if not spread.uniform:
        cuts = np.union1d(cuts, (np.array([0.02, 0.12, 0.35, 0.65, 0.88, 0.98]) * offsets.size).astype(int))
    return [
        Slab(piece.size / offsets.size, float(piece.mean()), width=float(piece.std() * math.sqrt(12)))
        for piece in np.split(offsets, cuts)
        if piece.size
    ]


def gaussians(spread: Spread | Offsets | None) -> list[Slab]:
    """As `slabs`, with no box among them. They overlap smoothly, and keep the spread's mean and variance."""
    if spread is None or spread.normal:
        return slabs(spread)
    flat = boxes(spread)
    parts = math.ceil(4 / len(flat))
    pieces = [
        (box.weight / parts, box.centre + box.width * ((k + 0.5) / parts - 0.5), box.width / parts)
        for box in flat
        for k in range(parts)
    ]
    weight, centre, width = np.transpose(pieces)
    mean, sd = weight @ centre, 0.45 * width
    between = weight @ (centre - mean) ** 2
    shrunk = math.sqrt(max(1 - weight @ (sd**2 - width**2 / 12) / max(between, 1e-30), 0))
    return [Slab(w, mean + shrunk * (c - mean), sd=s) for w, c, s in zip(weight, centre, sd, strict=True)]


def _normal_slabs(mean: float, sd: float) -> list[Slab]:
    """A Gaussian is a narrow Gaussian blurred by a second, and Gauss-Hermite nodes stand for the second."""
    narrow = min(sd, max(0.6 * SLAB_MAG, 0.25 * sd))
    rest = math.sqrt(sd**2 - narrow**2)
    nodes, weights = np.polynomial.hermite_e.hermegauss(1 + math.ceil(2.2 * (rest / narrow) ** 2))
    return [
        Slab(float(weight), mean + rest * float(node), sd=narrow)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True)
        if weight > 1e-6
    ]
