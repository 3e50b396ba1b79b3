"""Turns MATCH's masses into ours, and back.

Both programs count the stars that are seen, and infer a mass from an IMF. They extend that IMF over different
ranges, so the same stars give different masses. Two histories describe the same population if they have as many
stars near one solar mass, where the turnoffs and the giants of most ages lie.
"""

import math
import tomllib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.core.grid import MassRange
from sbfkit.core.interfaces.imf import IMF, STELLAR_MASSES
from sbfkit.core.spec import validated
from sbfkit.engine.parameters.theta import Parameters
from sbfkit.engine.stars.mass_function import MassFunction, imf_values
from sbfkit.results import Result

KROUPA = -1.0
"""What MATCH writes for the slope of Kroupa's IMF."""
POWER_LAW_MASSES = (0.1, 120.0)
KROUPA_MASSES = (0.0, math.inf)
"""The ranges over which MATCH is taken to add up the mass."""
_BREAK, _PIVOT = 0.5, 1.0
"""In M☉: where Kroupa's slope changes, and where the numbers of stars are matched."""


def _integral(power: float, low: float, high: float) -> float:
    """The integral of m^power from `low` to `high`."""
    return math.log(high / low) if abs(power + 1) < 1e-9 else (high ** (power + 1) - low ** (power + 1)) / (power + 1)


@dataclass(frozen=True)
class MatchImf:
    """An IMF as MATCH states it: dn/dlog m ∝ m^−slope, or else Kroupa's."""

    slope: float = KROUPA

    def __post_init__(self) -> None:
        if self.slope != KROUPA and not 0 < self.slope <= 7:
            raise InputError(f"MATCH has no IMF of {self.slope:g}. Give a slope such as 1.35, or -1 for Kroupa's.")

    def __str__(self) -> str:
        if self.slope == KROUPA:
            return "Kroupa's IMF over all masses"
        return "a power law of slope {:g} from {:g} to {:g} M☉".format(self.slope, *POWER_LAW_MASSES)

    def mass_per_star(self, pivot: float, masses: tuple[float, float] | None = None) -> float:
        """The mass formed where dn/dm is 1 at `pivot`: within MATCH's range, or else within `masses`."""
        if self.slope != KROUPA:
            return _integral(-self.slope, *(masses or POWER_LAW_MASSES)) * math.pow(pivot, self.slope + 1)
        low, high = masses or KROUPA_MASSES
        total = _integral(-0.3, low, _BREAK) / _BREAK + _integral(-1.3, _BREAK, high)
        return total / min(math.pow(pivot, -1.3) / _BREAK, math.pow(pivot, -2.3))


@dataclass(frozen=True)
class FittedImf:
    """A result's IMF, at the medians of its parameters."""

    imf: IMF
    values: dict[str, float]
    masses: MassRange

    @classmethod
    def of(cls, result: Result) -> Self | None:
        """None if the result's spec does not tell it, as when the IMF's plugin is not installed."""
        interface: Any = IMF
        try:
            spec = tomllib.loads(result.spec_toml)
            imf, masses = validated(interface, spec["imf"]), validated(MassRange, spec["grid"]["mass"])
        except (InputError, KeyError, TypeError, tomllib.TOMLDecodeError):
            return None
        parameters = Parameters(MassFunction(imf).parameters())
        medians = imf_values({name: one.median for name, one in result.estimates.items()})
        known = all(name in medians for name in parameters.names)
        return cls(imf, parameters.named(parameters.vector(medians)), masses) if known else None

    def density(self, mass: FloatArray) -> FloatArray:
        return MassFunction(self.imf).density(mass, self.values)

    @property
    def nearest(self) -> MatchImf:
        """MATCH's power law if this is one that it has, and otherwise Kroupa's IMF."""
        mass = np.geomspace(*STELLAR_MASSES, 9)
        with np.errstate(all="ignore"):
            slopes = -1 - np.diff(np.log(self.density(mass))) / np.diff(np.log(mass))
            slope = round(float(slopes[0]), 3)
            return MatchImf(slope if np.ptp(slopes) < 1e-6 and 0 < slope <= 7 else KROUPA)


def mass_ratio(ours: FittedImf | None, theirs: MatchImf) -> float:
    """Our mass over MATCH's, for the same stars. Without `ours`, only the range of masses differs."""
    if ours is None:
        return theirs.mass_per_star(_PIVOT, STELLAR_MASSES) / theirs.mass_per_star(_PIVOT)
    # Beyond its grid, our IMF was not fitted to any star.
    pivot = min(max(_PIVOT, ours.masses.min), ours.masses.max)
    formed, _ = ours.imf.extend(np.geomspace(ours.masses.min, ours.masses.max, 400), ours.density)
    return formed / float(ours.density(np.array([pivot]))[0]) / theirs.mass_per_star(pivot)
