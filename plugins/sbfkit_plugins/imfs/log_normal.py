"""A log-normal that turns into a power law."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import Field

from sbfkit.plugin import IMF, Fitted, FloatArray, Limits, Parameter, Slope

Mass: TypeAlias = Annotated[Parameter, Limits(0.01)]
Width: TypeAlias = Annotated[Parameter, Limits(0.1)]


class LogNormal(IMF):
    """dn/dlog m is a Gaussian in log m up to `break_mass`, and dn/dm ∝ m^slope above it."""

    kind: Literal["log-normal"] = "log-normal"
    peak_mass: Mass = Field(Fitted(uniform=(0.05, 1.0)), description="The peak of dn/dlog m, in M☉.")
    width: Width = Field(Fitted(uniform=(0.2, 1.2)), description="The standard deviation of log10 m.")
    break_mass: Mass = Field(1.0, description="In M☉.")
    slope: Slope = Field(-2.3, description="The slope above the break.")

    def density(self, mass: FloatArray, values: Mapping[str, float]) -> FloatArray:
        low = np.minimum(mass, values["break_mass"])
        bell = np.exp(-0.5 * (np.log10(low / values["peak_mass"]) / values["width"]) ** 2)
        return np.asarray(bell / low * (mass / low) ** values["slope"])


class Chabrier(LogNormal):
    """Chabrier's IMF of single stars. For his IMF of systems, set peak_mass = 0.22 and width = 0.57."""

    kind: Literal["chabrier"] = "chabrier"  # type: ignore[assignment]
    peak_mass: Mass = Field(0.079, description="The peak of dn/dlog m, in M☉.")
    width: Width = Field(0.69, description="The standard deviation of log10 m.")

    references: ClassVar[tuple[str, ...]] = ("Chabrier 2003, PASP, 115, 763",)
