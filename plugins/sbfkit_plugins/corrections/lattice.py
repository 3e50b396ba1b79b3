"""One band's corrections on a fine regular grid, continued beyond it as a black body."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sbfkit.plugin import FloatArray, InputError

_STEPS = (0.125, 0.125, 0.004)  # Of [Fe/H], log g and log Teff.
_HC_OVER_K = 1.438777e7  # nm K


@dataclass(frozen=True, eq=False)
class Axes:
    """Evenly spaced nodes."""

    feh: FloatArray
    log_g: FloatArray
    log_teff: FloatArray

    @classmethod
    def spanning(cls, limits: FloatArray) -> Self:
        """Nodes close enough for linear interpolation; `limits` has the shape (axis, 2)."""
        counts = np.ceil(np.ptp(limits, axis=1) / _STEPS).astype(int) + 1
        return cls(*(np.linspace(low, high, n) for (low, high), n in zip(limits, counts, strict=True)))

    @property
    def nodes(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return self.feh, self.log_g, self.log_teff

    @property
    def limits(self) -> FloatArray:
        return np.array([(axis[0], axis[-1]) for axis in self.nodes])


@dataclass(frozen=True, eq=False)
class Lattice:
    """A `BandTable`. Beyond its nodes, [Fe/H], gravity and A_band / A_V keep their values at the edge."""

    axes: Axes
    terms: FloatArray
    """Shape (power, feh, log_g, log_teff): BC = Σ terms[power] × A_V^power."""
    max_av: float | None
    wavelength_nm: float

    @property
    def feh_range(self) -> tuple[float, float]:
        return float(self.axes.feh[0]), float(self.axes.feh[-1])

    @property
    def teff_range(self) -> tuple[float, float]:
        coolest, hottest = np.round(10 ** self.axes.log_teff[[0, -1]], 3)
        return float(coolest), float(hottest)

    def correction(self, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray, av: float) -> FloatArray:
        from scipy.ndimage import map_coordinates

        position = [
            np.clip((values - axis[0]) / (axis[1] - axis[0]), 0, axis.size - 1)
            for values, axis in zip((feh, log_g, log_teff), self.axes.nodes, strict=True)
        ]
        result: FloatArray = map_coordinates(self._dimmed(av), position, order=1, mode="nearest")
        edge = np.clip(log_teff, *self.axes.log_teff[[0, -1]])
        beyond = edge != log_teff
        result[beyond] += self._black_body(log_teff[beyond]) - self._black_body(edge[beyond])
        return result

    def _dimmed(self, av: float) -> FloatArray:
        if av == 0:
            return np.asarray(self.terms[0])
        if self.max_av is None:
            raise InputError("the MARCS tables hold no reddening for this band. Give `path` to tables that do.")
        powers = np.clip(av, 0, self.max_av) ** np.arange(len(self.terms) - 1)
        return np.asarray(self.terms[0] + np.einsum("p,p...->...", av * powers, self.terms[1:]))

    def _black_body(self, log_teff: FloatArray) -> FloatArray:
        """A black body's BC, but for a constant: 2.5 log (B_λ / T⁴)."""
        energy = _HC_OVER_K / self.wavelength_nm / 10**log_teff
        return np.asarray(-2.5 / np.log(10) * (energy + np.log(-np.expm1(-energy))) - 10 * log_teff)


@dataclass(frozen=True)
class Blend:
    """A `BandTable` between two others, where both reach."""

    first: Lattice
    second: Lattice
    share: float
    """The weight of `second`."""

    @property
    def feh_range(self) -> tuple[float, float]:
        lows, highs = zip(self.first.feh_range, self.second.feh_range, strict=True)
        return max(lows), min(highs)

    @property
    def teff_range(self) -> tuple[float, float]:
        lows, highs = zip(self.first.teff_range, self.second.teff_range, strict=True)
        return max(lows), min(highs)

    @property
    def max_av(self) -> float | None:
        return min(self.first.max_av or 0, self.second.max_av or 0) or None

    def correction(self, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray, av: float) -> FloatArray:
        first, second = (table.correction(log_teff, log_g, feh, av) for table in (self.first, self.second))
        return first + self.share * (second - first)
