"""Completeness as papers often quote it: a 50% limit and a width."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from sbfkit.plugin import (
    Completeness,
    FloatArray,
    InputError,
    Limits,
    Magnitudes,
    Noise,
    Number,
    Positive,
    Survey,
    suggest,
)


class Logistic(Completeness):
    """Detection falls as a logistic function of the measured magnitude in one band."""

    kind: Literal["logistic"] = "logistic"
    band: str = Field(description="The band that limits detection; one of the observation's.")
    half_complete: Number = Field(
        title="50% limit (mag)", description="Magnitude at which detection has fallen to half of `plateau`."
    )
    width: Annotated[Number, Limits(0), Positive] = Field(
        title="Width of the fall (mag)",
        default=0.2,
        description="Detection falls from 73% to 27% of `plateau` over twice this many magnitudes.",
    )
    plateau: Annotated[Number, Limits(0, 1), Positive] = Field(
        default=1.0, title="Completeness of bright stars", description="The share of bright stars that is found."
    )

    def bind(self, survey: Survey, noise: Noise) -> Self:
        if self.band not in survey.bands:
            raise InputError(f'band: the observation has no band "{self.band}". {suggest(self.band, survey.bands)}')
        return self

    def probability(self, magnitudes: Magnitudes) -> FloatArray:
        from scipy.special import expit

        return np.asarray(self.plateau * expit((self.half_complete - magnitudes[self.band]) / self.width))
