"""How a fit of a simulated catalog compares with the truth."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.convergence import WATCHED_FRACTIONS
from sbfkit.results import Result
from sbfkit.results.history import RECENT_GYR
from sbfkit.results.unseen import SEEN

TOLERANCE = 0.01
"""A band holds a cumulative fraction if it comes this close."""
_UNSCORED = ("median_age_gyr", "mass_today", "mass_living", "mass_remnants", *RECENT_GYR)
"""The first four follow other numbers closely, and a true rate of zero lies in no interval. Totals over the seen ages
are not scored either, since those ages differ from catalog to catalog."""


@dataclass(frozen=True)
class Recovery:
    """One number's posterior, beside its true value."""

    truth: float
    mean: float
    sd: float
    rank: float
    """The share of the draws below the truth."""

    @classmethod
    def of(cls, draws: FloatArray, truth: float) -> Self:
        return cls(truth, float(draws.mean()), float(draws.std()), float((draws < truth).mean()))

    @property
    def pull(self) -> float:
        return (self.mean - self.truth) / self.sd if self.sd else float("nan")

    def held(self, level: float) -> bool:
        """Whether the central interval of this probability holds the truth."""
        return abs(self.rank - 0.5) <= level / 2


@dataclass(frozen=True)
class CurveRecovery:
    """A cumulative distribution's posterior, beside the true curve."""

    edges: int
    """The number of cell edges at which the truth is neither near 0 nor near 1."""
    held: int
    """The number of those edges at which the 95% band holds the truth."""
    worst_error: float
    """The largest error of the posterior mean, at any edge."""
    width: float
    """Half the 68% interval of each cell's share, summed over the cells."""
    band: float = float("nan")
    """The mean width of the 95% band at `edges`."""

    @classmethod
    def of(cls, draws: FloatArray, truth: FloatArray) -> Self:
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        watched = (truth > WATCHED_FRACTIONS[0]) & (truth < WATCHED_FRACTIONS[1])
        held = watched & (truth >= low - TOLERANCE) & (truth <= high + TOLERANCE)
        width = np.diff(np.quantile(np.diff(draws), [0.16, 0.84], axis=0), axis=0).sum() / 2
        worst, band = np.abs(draws.mean(axis=0) - truth).max(), (high - low)[watched].sum() / max(watched.sum(), 1)
        return cls(int(watched.sum()), int(held.sum()), float(worst), float(width), float(band))


@dataclass(frozen=True)
class Score:
    """How well one fit recovered the truth of its simulated catalog."""

    stars: int
    converged: bool
    p_value: float
    seconds: float
    numbers: dict[str, Recovery]
    sfh: CurveRecovery
    mdf: CurveRecovery
    regions: dict[str, "Score"] = field(default_factory=dict)
    """By name, those of the regions whose truth is known."""

    @classmethod
    def of(cls, result: Result) -> Self:
        """For a result that knows its truth."""
        truth, history, summary = result.truth, result.history, result.summary
        assert truth is not None
        numbers = {
            name: Recovery.of(result.draws(name), value)
            for name, value in result.true_values.items()
            if name not in _UNSCORED and not name.endswith(SEEN) and name in result.estimates
        }
        if atlas := result.atlas:
            numbers |= {f"gradient_{n}": Recovery.of(atlas.gradients[n], v) for n, v in atlas.true_gradients.items()}
        return cls(
            stars=sum(counts["used"] for counts in summary["stars"].values()),
            converged=result.converged,
            p_value=summary["goodness_of_fit"]["p_value"],
            seconds=summary["seconds"]["total"],
            numbers=numbers,
            sfh=CurveRecovery.of(history.fraction_older, truth.fraction_older[0]),
            mdf=CurveRecovery.of(history.fraction_poorer, truth.fraction_poorer[0]),
            regions={name: cls.of(one) for name, one in result.regions.items() if one.truth is not None},
        )
