"""A history like the Galactic bulge's."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from sbfkit.plugin import FloatArray, History


class Bulge(History):
    """Old and quickly enriched, drawn to resemble the history that Gennaro et al. 2015 plot."""

    kind: Literal["bulge"] = "bulge"
    feh_scatter: float = Field(0.05, ge=0, description="About the age-metallicity relation, in dex.")

    is_default: ClassVar[bool] = True

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        before = np.minimum(rng.gamma(3, 0.55, count), 5.5)
        feh = 0.35 - 0.30 * before - 0.02 * before**2 + self.feh_scatter * rng.standard_normal(count)
        return 9 + before, np.clip(feh, -2, 0.44)
