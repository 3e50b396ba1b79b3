"""All that moves an observation's model stars: distance, dust, zero points, and the models' own errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.colours import grey
from sbfkit.core.interfaces.observation import Blur
from sbfkit.core.interfaces.systematics import Distortion, Modes
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.points import Points
from sbfkit.core.scatters import DUST_SCATTER, EXCESS_NOISE, MODEL_ERROR
from sbfkit.engine.parameters.theta import Parameters
from sbfkit.engine.stars.dust_law import Reddening
from sbfkit.engine.stars.population import Population, offset_name

UNSEEN_MAG = 0.7
"""A simulation does not work out the error of stars that are this much fainter than any which could be seen."""


class Pattern(NamedTuple):
    """`Modes` whose coefficients are fitted parameters."""

    shapes: FloatArray
    effects: FloatArray
    parameters: IntArray
    """Shape (field, shape): each coefficient's place in θ."""

    def change(self, theta: FloatArray) -> FloatArray:
        """Shape (star, band + 1): of each magnitude, and of ln(number of stars)."""
        return np.asarray(np.einsum("sf,sfb->sb", self.shapes @ theta[self.parameters].T, self.effects))

    @property
    def variance(self) -> FloatArray:
        """Shape (star, field): of each field, for coefficients that are unit normals."""
        return np.repeat(np.square(self.shapes).sum(axis=1, keepdims=True), self.effects.shape[1], axis=1)


@dataclass(frozen=True)
class Displacement:
    """For one photometric observation."""

    population: Population
    parameters: Parameters
    bands: tuple[str, ...]
    faintest: FloatArray
    """In each band, of the models that could be seen at the middle of the priors."""
    reddening: Reddening
    observation: str
    blur: Blur
    view: int
    """The index by which `distortion` knows this observation."""
    distortion: Distortion | None = None

    def _place(self, name: str) -> int | None:
        return self.parameters.names.index(name) if name in self.parameters.free else None

    @property
    def scatter(self) -> int | None:
        """The place in θ of the fitted scatter, if there is one."""
        return self._place(MODEL_ERROR.name(self.observation))

    @property
    def excess_noise(self) -> int | None:
        return self._place(EXCESS_NOISE.name(self.observation))

    @property
    def dust_scatter(self) -> int | None:
        return self._place(DUST_SCATTER.name(self.observation))

    @property
    def _sliders(self) -> dict[str, FloatArray | None]:
        """The fitted parameters that slide all stars, with the way that each does. Dust's depends on the star."""
        ways: dict[str, FloatArray | None] = {"distance_modulus": grey(self.bands), "extinction_av": None}
        ways |= dict(zip(map(offset_name, self.bands), np.eye(len(self.bands)), strict=True))
        return {name: way for name, way in ways.items() if name in self.parameters.free}

    def _at_centre(self, magnitudes: FloatArray, theta: FloatArray) -> Magnitudes:
        """Stars at the distance and dust of θ, moved to those in the middle of the priors."""
        here, there = self.parameters.named(theta), self.parameters.named(self.parameters.centre)
        shift = self.population.shift(self.bands, there) - self.population.shift(self.bands, here)
        dust = (there["extinction_av"] - here["extinction_av"]) * self.reddening.typical
        return Magnitudes(self.bands, magnitudes + shift + dust)

    def sightline(self, magnitudes: FloatArray) -> list[Pattern]:
        """How these stars move with the distance, the dust and the offsets."""
        if not self._sliders:
            return []
        effects = np.zeros((len(magnitudes), len(self._sliders), len(self.bands) + 1))
        for field, way in enumerate(self._sliders.values()):
            effects[:, field, :-1] = self.reddening(magnitudes) if way is None else way
        places = np.array([[self.parameters.names.index(name)] for name in self._sliders])
        return [Pattern(np.ones((len(magnitudes), 1)), effects, places)]

    def errors(self, magnitudes: FloatArray, theta: FloatArray) -> list[Pattern]:
        """How the models may be wrong for these stars, which are at the distance and dust of θ."""
        if self.distortion is None:
            return []
        found: Sequence[Modes] = self.distortion.modes(self.view, self._at_centre(magnitudes, theta))
        start, patterns = theta.size - self.distortion.size, []
        for modes in found:
            patterns.append(Pattern(*modes, start + np.arange(modes.size).reshape(-1, modes.shapes.shape[1])))
            start += modes.size
        return patterns

    def error(self, magnitudes: FloatArray, theta: FloatArray) -> FloatArray:
        """The models' error at θ for these stars, of shape (star, band + 1) as in `Pattern.change`."""
        nothing = np.zeros((len(magnitudes), len(self.bands) + 1))
        return sum((pattern.change(theta) for pattern in self.errors(magnitudes, theta)), nothing)

    def too_faint(self, magnitudes: FloatArray, theta: FloatArray) -> BoolArray:
        """Which of these stars, at the distance and dust of θ, could not be seen whatever the models' error."""
        brightest = np.minimum(magnitudes, self._at_centre(magnitudes, theta).values)
        return np.asarray(((brightest > self.faintest + UNSEEN_MAG) & (grey(self.bands) > 0)).any(axis=1))

    def apply(self, points: Points, theta: FloatArray, rng: np.random.Generator) -> Points:
        """Simulated stars with the models' error and the scatter of θ. Stars are dropped or doubled to suit."""
        if self.distortion is not None and theta[-self.distortion.size :].any():
            true = points.magnitudes.values
            error = np.zeros((len(true), len(self.bands) + 1))
            near = ~self.too_faint(true, theta)
            error[near] = self.error(true[near], theta)
            copies = np.floor(np.exp(error[:, -1]) + rng.random(len(points))).astype(int)
            points = replace(points, magnitudes=Magnitudes(self.bands, true + error[:, :-1]))
            points = points.take(rng.permutation(np.repeat(np.arange(len(points)), copies)))
        values = points.magnitudes.values
        if self.scatter is not None:
            values = rng.normal(values, theta[self.scatter])
        if self.dust_scatter is not None:
            values = values + rng.normal(0, theta[self.dust_scatter], (len(values), 1)) * self.reddening(values)
        if self.excess_noise is not None and len(values):
            root = np.linalg.cholesky(self.blur.usual_covariance(points.magnitudes))
            values = values + theta[self.excess_noise] * np.einsum(
                "sab,sb->sa", root, rng.standard_normal(values.shape)
            )
        return replace(points, magnitudes=Magnitudes(self.bands, values))
