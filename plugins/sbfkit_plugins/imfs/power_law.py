"""One power law."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from pydantic import Field

from sbfkit.plugin import IMF, Fitted, FloatArray, Slope


class PowerLaw(IMF):
    """dn/dm ∝ m^slope."""

    kind: Literal["power-law"] = "power-law"
    slope: Slope = Field(Fitted(uniform=(-3, 3)), description="Salpeter's is −2.35.")

    is_default: ClassVar[bool] = True

    def density(self, mass: FloatArray, values: Mapping[str, float]) -> FloatArray:
        return mass ** values["slope"]


class Salpeter(PowerLaw):
    """A power law of slope −2.35."""

    kind: Literal["salpeter"] = "salpeter"  # type: ignore[assignment]
    slope: Slope = Field(-2.35, description="The slope of dn/dm.")

    references: ClassVar[tuple[str, ...]] = ("Salpeter 1955, ApJ, 121, 161",)
