"""A thin layer of dust inside a thicker disk of stars."""

from typing import Annotated, Literal

from pydantic import Field

from sbfkit.plugin import Dust, FloatArray, Limits, Number
from sbfkit_plugins.dust.spreads import LogWidth, Magnitudes, log_normal_below


class Layer(Dust):
    """A share of the stars lies behind a layer whose A_V is log-normal. The rest lie in front, and get none of it."""

    kind: Literal["layer"] = "layer"
    share: Annotated[Number, Limits(0, 1)] = Field(
        0.5, title="Share behind the dust", description="Of the stars that lie behind it."
    )
    median_av: Magnitudes = Field(title="Median A_V of the layer", description="The median A_V of those stars.")
    width: LogWidth = Field(
        0.35, title="Spread of the layer's ln(A_V)", description="The standard deviation of their ln(A_V)."
    )

    def share_below(self, av: FloatArray, age_gyr: FloatArray) -> FloatArray:
        return (1 - self.share) * (av >= 0) + self.share * log_normal_below(av, self.median_av, self.width)
