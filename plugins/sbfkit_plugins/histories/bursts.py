"""Separate bursts."""

from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.plugin import FloatArray, History, Section


class Burst(Section):
    age_gyr: PositiveFloat = Field(description="Mean age.")
    feh: float = Field(description="Mean [Fe/H].")
    weight: PositiveFloat = Field(1.0, description="Relative number of stars born.")
    age_sd: float = Field(0.0, ge=0, description="Gaussian width, in Gyr.")
    feh_sd: float = Field(0.0, ge=0, description="Gaussian width, in dex.")


class Bursts(History):
    """Gaussian bursts. By default, the three instant ones of the paper's Burst3."""

    kind: Literal["bursts"] = "bursts"
    bursts: tuple[Burst, ...] = Field(
        tuple(Burst(age_gyr=age, feh=feh) for age, feh in ((12.5, -1.0), (8.5, -0.3), (8.5, -1.0))),
        min_length=1,
        description="A table for each burst.",
    )

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        table = np.array([(b.weight, b.age_gyr, b.age_sd, b.feh, b.feh_sd) for b in self.bursts])
        _, age, age_sd, feh, feh_sd = rng.choice(table, count, p=table[:, 0] / table[:, 0].sum()).T
        return rng.normal(age, age_sd, count), rng.normal(feh, feh_sd, count)
