"""Two power laws that meet."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from sbfkit.plugin import IMF, Fitted, FloatArray, Limits, Parameter, Slope


class BrokenPowerLaw(IMF):
    """dn/dm ∝ m^low_slope below `break_mass`, and m^slope above it."""

    kind: Literal["broken-power-law"] = "broken-power-law"
    low_slope: Slope = Field(Fitted(uniform=(-3, 3)), description="The slope below the break.")
    slope: Slope = Field(Fitted(uniform=(-3, 3)), description="The slope above the break.")
    break_mass: Annotated[Parameter, Limits(0.01)] = Field(0.5, description="In M☉.")

    def density(self, mass: FloatArray, values: Mapping[str, float]) -> FloatArray:
        relative = mass / values["break_mass"]
        return np.asarray(relative ** np.where(relative < 1, values["low_slope"], values["slope"]))


class Kroupa(BrokenPowerLaw):
    """Slopes of −1.3 below 0.5 M☉ and −2.3 above."""

    kind: Literal["kroupa"] = "kroupa"  # type: ignore[assignment]
    low_slope: Slope = Field(-1.3, description="The slope below the break.")
    slope: Slope = Field(-2.3, description="The slope above the break.")

    references: ClassVar[tuple[str, ...]] = ("Kroupa 2001, MNRAS, 322, 231",)
