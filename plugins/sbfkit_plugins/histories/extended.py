"""Star formation that lasts, with a straight age-metallicity relation."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from sbfkit.plugin import FloatArray, History


class Constant(History):
    """A constant rate. By default, the paper's Const."""

    kind: Literal["constant"] = "constant"
    start_gyr: PositiveFloat = Field(12.0, description="Age of the first stars.")
    end_gyr: PositiveFloat = Field(10.0, description="Age of the last stars.")
    start_feh: float = Field(-1.5, description="[Fe/H] of the first stars.")
    end_feh: float = Field(-0.5, description="[Fe/H] of the last stars.")
    feh_scatter: float = Field(0.0, ge=0, description="About the age-metallicity relation, in dex.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start_gyr <= self.end_gyr:
            raise ValueError("start_gyr is the age of the oldest stars, and must be above end_gyr")
        return self

    def elapsed(self, share: FloatArray) -> FloatArray:
        """The share of the duration by which `share` of the stars are born."""
        return share

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        elapsed = self.elapsed(rng.random(count))
        feh = rng.normal(self.start_feh + (self.end_feh - self.start_feh) * elapsed, self.feh_scatter)
        return self.start_gyr + (self.end_gyr - self.start_gyr) * elapsed, feh


class Exponential(Constant):
    """A rate that decays exponentially. By default, the paper's Exp."""

    kind: Literal["exponential"] = "exponential"  # type: ignore[assignment]
    e_folds: float = Field(3.0, ge=-50, le=50, description="The decay from start to end; negative for a rise.")

    def elapsed(self, share: FloatArray) -> FloatArray:
        return -np.log1p(share * np.expm1(-self.e_folds)) / self.e_folds if self.e_folds else share
