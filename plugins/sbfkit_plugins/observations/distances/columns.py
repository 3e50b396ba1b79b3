"""Each star's measured distance and dust, from its catalog's columns."""

import math
import re
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from sbfkit.plugin import BoolArray, FloatArray, InputError, IntArray, Limits, Number, Range, Rows, Section

MAG_PER_LN = 5 / math.log(10)
"""The change in the distance modulus for each unit of ln(distance)."""
NO_DISTANCE, OUT_OF_RANGE, POOR_DISTANCE, NO_EXTINCTION = "no distance", "range", "poor distance", "no extinction"
NEAREST_MAS = 800.0
"""No star has a larger parallax."""
MAS_BY_UNIT = {"mas": 1.0, "marcsec": 1.0, "arcsec": 1e3, "uas": 1e-3, "µas": 1e-3, "uarcsec": 1e-3}
SPHERE_DEG2 = 4 * math.pi * math.degrees(1) ** 2
MOCK_ERROR_MAS, MOCK_ERROR_MAG = 0.03, 0.05
"""In a simulation that has no catalog to take a column of errors from."""


class Sightings(NamedTuple):
    """What a catalog says of each star's line of sight. All are in magnitudes, and 0 where it has no such column."""

    modulus: FloatArray
    modulus_error: FloatArray
    av: FloatArray
    av_error: FloatArray

    def take(self, chosen: BoolArray | IntArray) -> Self:
        return type(self)(*(part[chosen] for part in self))


def _errors(rows: Rows, error: str | float) -> FloatArray:
    """NaN where one is missing."""
    return rows.checked_errors(error, rows.numbers(error)) if isinstance(error, str) else np.full(len(rows), error)


def _error_column(error: str | float | None, errors: FloatArray) -> dict[str, FloatArray]:
    return {error: errors} if isinstance(error, str) else {}


class Distance(Section):
    """What a parallax and a distance modulus have in common."""

    column: str = Field(description="The catalog's column.")
    max_error: float = Field(
        0.1, gt=0, le=0.2, description="A star whose distance has a larger error, as a share of it, is dropped."
    )
    growth: float | None = Field(
        None,
        ge=-3,
        le=4,
        description="The number of stars within a distance grows as this power of it: 3 if they are uniform, and 2 "
        "in a thin disk. It corrects the bias of Lutz and Kelker. By default it is measured from the catalog.",
    )
    sky_deg2: float | None = Field(
        None,
        gt=0,
        le=math.ceil(SPHERE_DEG2),
        description="The area of sky that the catalog covers; 41253 for all of it. With `range`, it gives the volume.",
    )

    @property
    def moduli(self) -> tuple[float, float]:
        """Its `range`, in distance modulus."""
        raise NotImplementedError

    def measured(self, rows: Rows) -> tuple[FloatArray, FloatArray]:
        """Each star's modulus and its error; NaN where either is not known."""
        raise NotImplementedError

    def columns(self, modulus: FloatArray, error: FloatArray) -> dict[str, FloatArray]:
        """Those from which `measured` would give these."""
        raise NotImplementedError

    def mock_errors(self, modulus: FloatArray) -> FloatArray:
        """For stars at these distances, if there is no catalog."""
        raise NotImplementedError

    def within(self, modulus: FloatArray) -> BoolArray:
        """A parallax that equals an end of the range is within it, however its modulus was rounded."""
        return np.asarray((modulus >= self.moduli[0] - 1e-9) & (modulus <= self.moduli[1] + 1e-9))

    def is_precise(self, error: FloatArray) -> BoolArray:
        return np.asarray(error <= MAG_PER_LN * self.max_error * (1 + 1e-6))

    @property
    def volume_pc3(self) -> float | None:
        near, far = (10 ** (1 + modulus / 5) for modulus in self.moduli)
        return self.sky_deg2 and 4 / 3 * math.pi * (far**3 - near**3) * self.sky_deg2 / SPHERE_DEG2

    @model_validator(mode="after")
    def _check_volume(self) -> Self:
        if self.sky_deg2 and math.isinf(self.moduli[1]):
            raise ValueError("sky_deg2 gives a volume only with a `range` that ends at some distance. Add one")
        return self


class Parallax(Distance):
    """Each star's parallax, in milliarcseconds. Give one of `error` and `signal_to_noise`."""

    error: str | NonNegativeFloat | None = Field(None, description="The column of its errors, or one for all stars.")
    signal_to_noise: str | None = Field(None, description="The column of the parallax over its error.")
    range: Range | None = Field(None, description="[lowest, highest] parallax that is fitted, as the catalog has it.")
    zero_point: Annotated[Number, Limits(-1, 1)] = Field(
        0.0,
        title="Zero point of the parallaxes",
        description="The catalog's parallaxes less the true ones, in mas: about −0.017 in Gaia DR3.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.error is None) == (self.signal_to_noise is None):
            raise ValueError("give exactly one of `error` and `signal_to_noise`")
        if isinstance(self.error, str) and re.search("over_?err|^rplx$", self.error, re.I):
            raise ValueError(f'"{self.error}" is a parallax over its error. Name it in `signal_to_noise` instead')
        if self.range and self.range[1] <= 0:
            raise ValueError("range: a parallax must be positive, so this leaves none")
        return self

    @property
    def moduli(self) -> tuple[float, float]:
        with np.errstate(divide="ignore"):
            far, near = 10 - 5 * np.log10(np.maximum(self.range or (0, np.inf), 0))
        return float(near), float(far)

    def _in_mas(self, rows: Rows, column: str, otherwise: float = 1.0) -> float:
        """The column's unit, if its file states one."""
        if (unit := rows.label_of(column).unit.strip()) and unit not in MAS_BY_UNIT:
            raise InputError(f'{rows.label}: column "{column}" is in {unit}, which a parallax is not. Give it in mas.')
        return MAS_BY_UNIT[unit] if unit else otherwise

    def measured(self, rows: Rows) -> tuple[FloatArray, FloatArray]:
        unit = self._in_mas(rows, self.column)
        parallax = unit * rows.numbers(self.column)
        parallax[~(parallax > 0)] = np.nan
        if self.signal_to_noise:
            ratio = rows.numbers(self.signal_to_noise)
            share = 1 / np.where(ratio > 0, ratio, np.nan)
        else:
            assert self.error is not None
            unit = self._in_mas(rows, self.error, unit) if isinstance(self.error, str) else 1.0
            share = unit * _errors(rows, self.error) / parallax
        return 10 - 5 * np.log10(parallax), MAG_PER_LN * share

    def check_unit(self, rows: Rows, apparent: FloatArray) -> None:
        """Refuse parallaxes that seem not to be in milliarcseconds, for stars of these magnitudes."""
        modulus, error = self.measured(rows)
        if not (known := np.isfinite(modulus + error + apparent)).any():
            return
        parallax, absolute = 10 ** (2 - modulus[known] / 5), np.median((apparent - modulus)[known])
        usual, usual_error = np.median(parallax), np.median(parallax * error[known] / MAG_PER_LN)
        # No survey is better than a few µas, and nearly all stars have absolute magnitudes of −7 to 12.
        if parallax.max() < NEAREST_MAS / 1000 and (0 < usual_error < 0.003 or absolute < -7):
            unit, mend = "arcseconds", "Multiply"
        elif np.mean(parallax > NEAREST_MAS) > 0.01 or (usual_error > 8 and absolute > 12):
            unit, mend = "microarcseconds", "Divide"
        else:
            return
        raise InputError(
            f'{rows.label}: column "{self.column}" seems to be in {unit}, and must be in milliarcseconds: its median '
            f"is {usual:.3g} ± {usual_error:.2g}, which gives an absolute magnitude of {absolute:.1f}. "
            f"{mend} it and its errors by 1000."
        )

    def columns(self, modulus: FloatArray, error: FloatArray) -> dict[str, FloatArray]:
        parallax, share = 10 ** (2 - modulus / 5), error / MAG_PER_LN
        if self.signal_to_noise:
            return {self.column: parallax, self.signal_to_noise: 1 / np.maximum(share, 1e-9)}
        return {self.column: parallax} | _error_column(self.error, share * parallax)

    def mock_errors(self, modulus: FloatArray) -> FloatArray:
        error = self.error if isinstance(self.error, float) else MOCK_ERROR_MAS
        return np.asarray(MAG_PER_LN * error / 10 ** (2 - modulus / 5))


class Modulus(Distance):
    """Each star's true distance modulus, in place of a parallax."""

    error: str | NonNegativeFloat = Field(description="The column of its errors, or one for all stars, in mag.")
    range: Range | None = Field(None, description="[lowest, highest] modulus that is fitted.")

    @property
    def moduli(self) -> tuple[float, float]:
        return self.range or (-math.inf, math.inf)

    def measured(self, rows: Rows) -> tuple[FloatArray, FloatArray]:
        if (unit := rows.label_of(self.column).unit.strip()) not in ("", "mag"):
            raise InputError(f'{rows.label}: column "{self.column}" is in {unit}. Give a distance modulus, in mag.')
        given = rows.numbers(self.column)
        modulus = rows.numbers(self.column, "magnitude")
        if np.mean(given[np.isfinite(given)] > 40) > 0.5 and np.unique(given[given > 40]).size > 2:
            raise InputError(f'{rows.label}: column "{self.column}" seems to hold distances. Give 5 log(d / 10 pc).')
        return modulus, _errors(rows, self.error)

    def columns(self, modulus: FloatArray, error: FloatArray) -> dict[str, FloatArray]:
        return {self.column: modulus} | _error_column(self.error, error)

    def mock_errors(self, modulus: FloatArray) -> FloatArray:
        return np.full(modulus.size, self.error if isinstance(self.error, float) else MOCK_ERROR_MAG)


class Extinction(Section):
    """Each star's A_V, as a map of the dust gives it."""

    column: str = Field(description="The catalog's column, in mag.")
    error: str | NonNegativeFloat = Field(0.0, description="The column of its errors, or one for all stars.")

    def measured(self, rows: Rows) -> tuple[FloatArray, FloatArray]:
        """NaN where either is not known. A noisy A_V may be a little below zero, but −9 or 99 marks a gap."""
        av = rows.numbers(self.column, "magnitude")
        return np.where(av > -5, av, np.nan), _errors(rows, self.error)

    def columns(self, av: FloatArray, error: FloatArray) -> dict[str, FloatArray]:
        return {self.column: av} | _error_column(self.error, error)
