"""The completeness rule of Gennaro et al. 2015."""

from typing import Literal, Self

import numpy as np
from pydantic import PrivateAttr

from sbfkit.plugin import Completeness, FloatArray, Magnitudes, Noise, Survey
from sbfkit_plugins.noise.smoothing import Curve, blocks

ERRORS = (0.05, 0.1, 0.5, 1.0)
DETECTED = (1.0, 0.95, 0.5, 0.0)

_BRIGHTEST, _FAINTEST, _STEP = -30.0, 60.0, 0.002


class FromErrors(Completeness):
    """A band finds 100, 95, 50 and 0% of stars where its error is 0.05, 0.1, 0.5 and 1 mag.

    The error is that of the noise at the measured magnitude. A star must be found in every band.
    """

    kind: Literal["from-errors"] = "from-errors"

    _noise: Noise = PrivateAttr()
    _curves: dict[str, Curve] = PrivateAttr(default_factory=dict)

    def bind(self, survey: Survey, noise: Noise) -> Self:
        bound = self.model_copy()
        bound._noise = noise
        bound._curves = _tabulate(noise, survey.bands)
        return bound

    def probability(self, magnitudes: Magnitudes) -> FloatArray:
        curves = self._curves
        chance = np.ones(len(magnitudes))
        for rows in blocks(len(magnitudes)):
            block = Magnitudes(magnitudes.bands, magnitudes.values[rows])
            if curves:
                for band, curve in curves.items():
                    chance[rows] *= curve(block[band])
            else:
                chance[rows] = _by_band(self._noise, block).prod(axis=1)
        return chance


def _by_band(noise: Noise, magnitudes: Magnitudes) -> FloatArray:
    return np.asarray(np.interp(noise.scatter(magnitudes).sigma, ERRORS, DETECTED))


def _tabulate(noise: Noise, bands: tuple[str, ...]) -> dict[str, Curve]:
    """Each band's detection by its own magnitude; nothing if it also depends on the other bands."""
    nodes = np.arange(_BRIGHTEST, _FAINTEST + _STEP, _STEP)
    grey = np.repeat(nodes[:, None], len(bands), axis=1)
    curves = _by_band(noise, Magnitudes(bands, grey))
    for index in range(len(bands)):
        for colour in (-3.0, 1.0):
            coloured = grey[::10] + colour * (np.arange(len(bands)) != index)
            found = _by_band(noise, Magnitudes(bands, coloured))
            if np.abs(found[:, index] - curves[::10, index]).max() > 1e-6:
                return {}
    return {band: Curve(nodes, curve) for band, curve in zip(bands, curves.T.copy(), strict=True)}
