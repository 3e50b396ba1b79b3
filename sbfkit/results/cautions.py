"""Plain warnings about a posterior that the grid or a prior has shaped."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from scipy.special import bdtrc

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.scatters import SCATTERS
from sbfkit.results.history import BirthFunction
from sbfkit.results.quantities import describe
from sbfkit.results.unseen import in_words

if TYPE_CHECKING:
    from sbfkit.results.result import Result

POOR_FIT = 0.01
"""Below this p-value, the model does not reproduce the data."""

STRAINED_SIGMAS = 3.0
"""Beyond so many standard deviations, systematics strain their prior."""

_FAR_SIGMAS = 3.0
_BY_CHANCE = 0.025
_EDGE_SHARE = 0.10
_EDGE_CONTRAST = 2.0
# Of the draws, this many lie within half a standard deviation of a limit: 14% for a flat posterior,
# and 24% for a Gaussian that peaks at the limit.
_LIMIT_SHARE = 0.18


def cautions(
    history: BirthFunction, seen: BoolArray, parameters: dict[str, xr.DataArray], free_form: bool = True
) -> Iterator[str]:
    """One sentence or two for each reason to doubt the posterior. `history` holds the ages that are `seen`."""
    if free_form:
        yield from _grid_edges(history.age_shares, history.age_edges, seen, "age", ("youngest", "oldest"), " Gyr")
        every = np.ones(history.feh_edges.size - 1, bool)
        yield from _grid_edges(
            history.feh_shares, history.feh_edges, every, "feh", ("most metal-poor", "most metal-rich"), " dex"
        )
    for name, variable in parameters.items():
        draws = np.ravel(variable.values)
        notes = variable.attrs
        yield from _far_from_prior(name, draws, notes.get("prior_mean", 0.0), notes.get("prior_sd", np.inf))
        yield from _prior_limits(name, draws, notes.get("lower"), notes.get("upper"))


def reliance(result: "Result") -> Iterator[str]:
    """Where the answer leans on the prior for lack of data, or on systematics that are strained."""
    if names := result.rests_on_prior:
        yield (
            f"The data cannot see ages of {in_words(result.unseen_ages)}, so the births there are the prior's. Do "
            f"not quote {', '.join(names)}. Quote the totals over the seen ages, or fit deeper photometry."
        )
    if plain := result.without_systematics:
        quotable = [name for name in plain if name in result.estimates and name not in result.rests_on_prior]
        changes = [
            f"{name} = {plain[name]:.3g} {describe(name)[1]}, against {result.estimates[name].median:.3g}"
            for name in (("age_gyr", "feh") if result.cluster else ("tau50", "tau90", "mass_formed_seen"))
            if name in quotable
        ]
        yield (
            f"Without the systematics, which are strained, the best fit has {'; '.join(changes) or 'other values'}. "
            "That is a MAP with no error bars, and it is listed beside each estimate."
        )


def is_clearly_above(limit: float, share: float, stars: int) -> bool:
    """Whether this share of so many stars is more than chance would give, were their true share the limit."""
    return share > limit and bool(bdtrc(int(share * stars) - 1, stars, limit) < _BY_CHANCE)


def _far_from_prior(name: str, draws: FloatArray, mean: float, sd: float) -> Iterator[str]:
    median = float(np.median(draws))
    if (sigmas := abs(median - mean) / sd) > _FAR_SIGMAS:
        yield (
            f"{name} ends at {median:.4g}, which is {sigmas:.1f} standard deviations from its prior of {mean:g} ± "
            f"{sd:g}. The data and that prior disagree, and other parameters may be making up for it. Check the "
            "prior, or widen it."
        )


def _grid_edges(
    shares: FloatArray, edges: FloatArray, counted: BoolArray, key: str, ends: tuple[str, str], unit: str
) -> Iterator[str]:
    widths = np.diff(edges) * counted
    if counted.sum() == 1:
        return
    for cell, end in zip((0, len(widths) - 1), ends, strict=True):
        share = np.median(shares[:, cell])
        elsewhere = (1 - share) / (widths.sum() - widths[cell])
        if share > _EDGE_SHARE and share / widths[cell] > _EDGE_CONTRAST * elsewhere:
            yield (
                f"The posterior piles up at the grid's edge: {share:.0%} of the mass formed is in the {end} "
                f"cell ({edges[cell]:.3g} to {edges[cell + 1]:.3g}{unit}). Extend grid.{key}, or check the "
                "distance, the extinction and the library."
            )


def _prior_limits(name: str, draws: FloatArray, lower: float | None, upper: float | None) -> Iterator[str]:
    if lower is None or upper is None or not np.isfinite(upper - lower):
        return
    # A MAP has no spread, and counts when it sits on the limit.
    near = 0.5 * draws.std() if np.ptp(draws) > 0 else 1e-3 * (upper - lower)
    for side, limit in (("lower", lower), ("upper", upper)):
        if name.startswith((*(kind.prefix for kind in SCATTERS), "age_spread")) and limit == 0:
            # No scatter at all is an answer, and not a limit to widen.
            continue
        if np.mean(np.abs(draws - limit) <= near) > _LIMIT_SHARE:
            yield (
                f"{name} piles up at its prior's {side} limit, {limit:g}. Widen the prior if the limit is "
                "not a physical one; otherwise read the result as a bound."
            )
