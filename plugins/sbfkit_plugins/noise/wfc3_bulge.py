"""The errors of the survey that Gennaro et al. 2015 simulate."""

from typing import ClassVar, Literal, Self

import numpy as np

from sbfkit.plugin import InputError, Magnitudes, Noise, Scatter, Survey, is_colour
from sbfkit_plugins.noise.stated_errors import Scale

PIVOTS = {"F390W": 9.87, "F555W": 10.67, "F814W": 9.07}
"""The absolute Vega magnitude at which each filter's error is 0.1."""

_CUBIC = (0.00046, 0.0200, 0.292, -1.0)
# Brighter than this range the error is at its floor. At the faint end it is 700 mag: nothing is measured.
_OFFSETS = (-11.0, 8.0)


class Wfc3Bulge(Noise):
    """The paper's WFC3 survey of the bulge: independent Gaussian errors by absolute Vega magnitude."""

    kind: Literal["wfc3-bulge"] = "wfc3-bulge"
    scale: Scale = 1.0

    default_completeness: ClassVar[str] = "from-errors"
    references: ClassVar[tuple[str, ...]] = ("Gennaro et al. 2015, ApJ, 808, 45",)

    def bind(self, survey: Survey) -> Self:
        for band in survey.bands:
            _pivot(band)
        return self

    def scatter(self, true: Magnitudes) -> Scatter:
        offset = np.clip(true.values - [_pivot(band) for band in true.bands], *_OFFSETS)
        return Scatter.independent(self.scale * 10 ** np.polyval(_CUBIC, offset))


def _pivot(band: str) -> float:
    for name, pivot in PIVOTS.items():
        if band.upper().endswith(name) and not is_colour(band):
            return pivot
    raise InputError(
        f'the noise "wfc3-bulge" has no errors for the band "{band}", only for {", ".join(PIVOTS)}. '
        'For other bands, use the noise "curves", "catalog" or "artificial-stars".'
    )
