"""The dust of the clouds in which young stars still lie."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from sbfkit.plugin import Dust, FloatArray
from sbfkit_plugins.dust.spreads import Magnitudes, uniform_below


class Young(Dust):
    """A_V is uniform from zero to a limit that falls with age, as under MATCH's -dAvy."""

    kind: Literal["young"] = "young"
    highest_av: Magnitudes = Field(title="Highest A_V of young stars", description="The limit for the youngest stars.")
    full_gyr: NonNegativeFloat = Field(0.04, description="The age at which the limit starts to fall, linearly.")
    gone_gyr: PositiveFloat = Field(0.1, description="The age at which it reaches zero.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gone_gyr <= self.full_gyr:
            raise ValueError("gone_gyr must be greater than full_gyr")
        return self

    def share_below(self, av: FloatArray, age_gyr: FloatArray) -> FloatArray:
        return uniform_below(av, self.highest_av * np.interp(age_gyr, [self.full_gyr, self.gone_gyr], [1, 0]))
