"""The initial mass function."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import Field

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import Component
from sbfkit.core.parameters import Limits, Parameter

STELLAR_MASSES = (0.08, 100.0)

Slope: TypeAlias = Annotated[Parameter, Limits(-8, 5)]
"""The slope of dn/dm, fixed or fitted."""


class IMF(Component):
    """The density of initial masses. A `Parameter` field `slope` is reported as `imf_slope`."""

    beyond_grid: Literal["kroupa", "same"] = Field(
        "kroupa",
        description="For the mass formed: how the IMF goes on from the grid's masses to 0.08 and 100 M☉. "
        "With Kroupa's slopes (−1.3 below 0.5 M☉, −2.3 above), or with the same formula.",
    )

    @abstractmethod
    def density(self, mass: FloatArray, values: Mapping[str, float]) -> FloatArray:
        """dn/dm up to a constant, for masses in M☉. `values` holds each `Parameter` field's current value."""

    def density_beyond(
        self, mass: FloatArray, grid: FloatArray, density: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        """dn/dm at any masses, for a `density` that holds within the masses of `grid`."""
        anchor = mass if self.beyond_grid == "same" else np.clip(mass, grid[0], grid[-1])
        kroupa = [np.minimum((m / 0.5) ** -1.3, (m / 0.5) ** -2.3) for m in (mass, anchor)]
        return np.asarray(density(anchor) * kroupa[0] / kroupa[1])

    def extend(self, grid: FloatArray, density: Callable[[FloatArray], FloatArray]) -> tuple[float, float]:
        """The mass in stars of 0.08 to 100 M☉, and the number of stars within the masses of `grid`."""
        mass = np.union1d(np.clip(grid, *STELLAR_MASSES), np.geomspace(*STELLAR_MASSES, 400))
        total = np.trapezoid(self.density_beyond(mass, grid, density) * mass**2, np.log(mass))
        return float(total), float(np.trapezoid(density(grid) * grid, np.log(grid)))
