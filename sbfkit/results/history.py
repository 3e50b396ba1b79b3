"""The histories and distributions that follow from draws of `born`."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.errors import InputError
from sbfkit.results.intervals import Band

RECENT_GYR = {"sfr_10myr": 0.01, "sfr_100myr": 0.1, "sfr_1gyr": 1.0}
"""The spans of the mean rates that a result reports, if its grid covers half of the span or more."""


@dataclass(frozen=True, eq=False)
class BirthFunction:
    """Draws of `born[draw, age, feh]`, uniform within each cell. The MAP, or a truth, is one draw.

    `mass_per_born[draw]` is in M☉, and NaN where it is not known. Ages are lookback times in Gyr.
    """

    born: FloatArray
    mass_per_born: FloatArray
    age_edges: FloatArray
    feh_edges: FloatArray
    living_share: FloatArray | None = None
    """The share of each age's mass formed that is still in stars, `[draw, age]`, where that is known."""
    remnant_share: FloatArray | None = None
    """Likewise, the share that is now in white dwarfs, neutron stars and black holes."""
    geometric: bool = True
    """Whether a curve's `median` is the geometric median of whole curves, as in Gennaro et al. (2015)."""

    @cached_property
    def pointwise(self) -> Self:
        """The same draws, whose curves have the ordinary median at each point. That always lies within the band."""
        return replace(self, geometric=False)

    def within(self, ages: BoolArray) -> Self:
        """With the births of the chosen age cells alone."""
        return self if ages.all() else replace(self, born=self.born * ages[:, None])

    def _band(self, draws: FloatArray) -> Band:
        return Band.of(draws) if self.geometric else Band.pointwise(draws)

    @cached_property
    def born_by_age(self) -> FloatArray:
        """Stars born, `[draw, age]`."""
        return np.asarray(self.born.sum(axis=2, dtype=np.float64))

    @cached_property
    def born_total(self) -> FloatArray:
        """Stars born, `[draw]`."""
        return np.asarray(self.born_by_age.sum(axis=1))

    @cached_property
    def mass_by_age(self) -> FloatArray:
        """The mass formed, in M☉, `[draw, age]`."""
        return self.born_by_age * self.mass_per_born[:, None]

    @cached_property
    def age_shares(self) -> FloatArray:
        """The share of the mass formed in each age cell, `[draw, age]`."""
        return self.born_by_age / self.born_total[:, None]

    @cached_property
    def feh_shares(self) -> FloatArray:
        """The share of the mass formed in each [Fe/H] cell, `[draw, feh]`."""
        return np.asarray(self.born.sum(axis=1, dtype=np.float64) / self.born_total[:, None])

    @property
    def fraction_older(self) -> FloatArray:
        """The share of the mass that is older than each age edge, `[draw, edge]`."""
        return _accumulate(self.age_shares[:, ::-1])[:, ::-1]

    @property
    def fraction_poorer(self) -> FloatArray:
        """The share of the mass below each [Fe/H] edge, `[draw, edge]`."""
        return _accumulate(self.feh_shares)

    @cached_property
    def sfr(self) -> Band:
        """The star-formation rate in each age cell, in M☉/yr."""
        # The median is taken of masses, not rates, or the narrowest cells would decide it.
        return self._band(self.mass_by_age).per(1e9 * np.diff(self.age_edges))

    @cached_property
    def birth_rate(self) -> Band:
        """Stars born per Gyr in each age cell."""
        return self._band(self.born_by_age).per(np.diff(self.age_edges))

    @cached_property
    def cumulative_sfh(self) -> Band:
        """`fraction_older` at each age edge."""
        return self._band(self.fraction_older)

    @cached_property
    def mdf(self) -> Band:
        """The share of the mass per dex in each [Fe/H] cell."""
        return self._band(self.feh_shares).per(np.diff(self.feh_edges))

    @cached_property
    def cumulative_mdf(self) -> Band:
        """`fraction_poorer` at each [Fe/H] edge."""
        return self._band(self.fraction_poorer)

    def age_metallicity(self) -> tuple[FloatArray, FloatArray]:
        """The mean and standard deviation of [Fe/H], each `[draw, age]`; NaN where none were born."""
        centres = (self.feh_edges[:-1] + self.feh_edges[1:]) / 2
        squares = centres**2 + np.diff(self.feh_edges) ** 2 / 12
        born = np.where(self.born_by_age > 0, self.born_by_age, np.nan)
        mean = np.einsum("daf,f->da", self.born, centres) / born
        variance = np.einsum("daf,f->da", self.born, squares) / born - mean**2
        return mean, np.sqrt(np.maximum(variance, 0))

    def tau(self, fraction: float) -> FloatArray:
        """The lookback age by which `fraction` of the mass had formed, `[draw]`; 0 < fraction < 1."""
        return _crossing(self.fraction_older[:, ::-1], self.age_edges[::-1], fraction)

    def mean_sfr(self, youngest_gyr: float, oldest_gyr: float) -> FloatArray:
        """The mean star-formation rate between two ages, in M☉/yr, `[draw]`, over the part that the grid covers."""
        years = 1e9 * np.diff(np.clip(self.age_edges, youngest_gyr, oldest_gyr))
        if not years.sum() > 0:
            raise InputError(
                f"mean_sfr: no time from {youngest_gyr:g} to {oldest_gyr:g} Gyr lies on the grid, which runs from "
                f"{self.age_edges[0]:.3g} to {self.age_edges[-1]:.3g}. Give two ages in Gyr, the younger first."
            )
        return np.asarray(self.mass_by_age / (1e9 * np.diff(self.age_edges)) @ years / years.sum())

    def _mass_today(self) -> dict[str, FloatArray]:
        if self.living_share is None or self.remnant_share is None:
            return {}
        living, remnants = ((self.mass_by_age * share).sum(axis=1) for share in (self.living_share, self.remnant_share))
        return {"mass_today": living + remnants, "mass_living": living, "mass_remnants": remnants}

    def derived(self) -> dict[str, FloatArray]:
        """The numbers that sum up each draw, by their names in `summary.json`."""
        median_age, (youngest, oldest) = self.tau(0.5), self.age_edges[[0, -1]]
        return {
            "born_total": self.born_total,
            "mass_formed": self.born_total * self.mass_per_born,
            **self._mass_today(),
            **{name: self.mean_sfr(0, span) for name, span in RECENT_GYR.items() if 2 * youngest <= span <= oldest},
            "tau50": median_age,
            "tau90": self.tau(0.9),
            "median_age_gyr": median_age,
            "median_feh": _crossing(self.fraction_poorer, self.feh_edges, 0.5),
        }


def _accumulate(shares: FloatArray) -> FloatArray:
    running = np.pad(np.cumsum(shares, axis=1), ((0, 0), (1, 0)))
    return np.asarray(running / running[:, -1:])


def _crossing(cumulative: FloatArray, edges: FloatArray, level: float) -> FloatArray:
    """Where each row, linear between the edges, first reaches `level`."""
    after = np.argmax(cumulative >= level, axis=1)
    rows = np.arange(len(cumulative))
    start, end = cumulative[rows, after - 1], cumulative[rows, after]
    return np.asarray(edges[after - 1] + (level - start) / (end - start) * (edges[after] - edges[after - 1]))
