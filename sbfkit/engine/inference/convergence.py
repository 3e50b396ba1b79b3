"""When chains count as converged."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.inference import MAX_RHAT

WATCHED_FRACTIONS = (0.02, 0.98)


def cumulative_fractions(born: FloatArray) -> dict[str, FloatArray]:
    """From born(..., age, feh): the shares of births below each upper edge, by "age" and by "feh"."""
    sums = {"age": born.sum(axis=-1, dtype=float), "feh": born.sum(axis=-2, dtype=float)}
    return {axis: np.cumsum(total, axis=-1) / total.sum(axis=-1, keepdims=True) for axis, total in sums.items()}


@dataclass(frozen=True)
class Diagnostics:
    """Rank-normalised split R-hat and bulk ESS (Vehtari et al. 2021), by the name of what they were measured on."""

    rhat: Mapping[str, float]
    ess: Mapping[str, float]

    @classmethod
    def of(cls, parameters: Mapping[str, FloatArray], born: FloatArray, in_step: bool = False) -> Self:
        """From draws of shape (chain, draw, ...): each parameter, and each fraction not near 0 or 1.

        Chains that are `in_step` have all been given the same changing conditions. Only their differences then count.
        """
        from arviz_stats.base import array_stats

        watched = dict(parameters)
        for axis, fractions in cumulative_fractions(born).items():
            for (*region, edge), mean in np.ndenumerate(fractions.mean(axis=(0, 1))):
                if WATCHED_FRACTIONS[0] < mean < WATCHED_FRACTIONS[1]:
                    name = f"below_{axis}_edge_{edge + 1}" + "".join(f"[{k + 1}]" for k in region)
                    watched[name] = fractions[:, :, *region, edge]
        if not watched:
            return cls({}, {})
        draws = np.array(list(watched.values()))
        if in_step:
            draws -= draws.mean(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            rhat = np.nan_to_num(array_stats.rhat(draws), nan=99.0, posinf=99.0)
            ess = np.nan_to_num(array_stats.ess(draws, method="bulk"))
        return cls(
            dict(zip(watched, map(float, rhat), strict=True)),
            dict(zip(watched, map(float, ess), strict=True)),
        )

    @property
    def max_rhat(self) -> float:
        return max(self.rhat.values(), default=1.0)

    @property
    def min_ess(self) -> float:
        return min(self.ess.values(), default=np.inf)

    def converged(self, min_ess: float) -> bool:
        return self.max_rhat <= MAX_RHAT and self.min_ess >= min_ess
