"""The model that all observations of a run share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.binaries import Binaries
from sbfkit.core.colours import filters_of, grey
from sbfkit.core.errors import InputError, PluginError
from sbfkit.core.grid import Grid
from sbfkit.core.interfaces.imf import IMF
from sbfkit.core.interfaces.library import Corrections
from sbfkit.core.interfaces.observation import Passbands
from sbfkit.core.isochrones import THEORY, Isochrones
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.parameters import Fitted
from sbfkit.core.points import Births, Points
from sbfkit.core.sightline import Sightline, Spread
from sbfkit.engine.stars.dust import Offsets, OwnDust
from sbfkit.engine.stars.mass_function import MassFunction, imf_values
from sbfkit.engine.stars.photometer import Photometer, add_companion
from sbfkit.engine.stars.tracks import Tracks, check_reach

LOG_MASS_STEP = 0.01
REFERENCE_SLOPE = -2.0
"""Responses are integrated under dn/dm = m^this, and `Population.weights` converts them to the true IMF."""


def offset_name(band: str) -> str:
    """The name of the parameter that holds a band's zero-point offset."""
    return "offset_" + "".join(letter if letter.isalnum() else "_" for letter in band)


@dataclass(frozen=True)
class Population:
    """Everything about the stars but how many were born. `values` maps each parameter's name to a number."""

    grid: Grid
    isochrones: Isochrones
    corrections: Corrections
    imf: IMF
    binaries: Binaries
    sightline: Sightline

    @property
    def channels(self) -> int:
        """1 for single stars alone; 2 for singles, then binaries."""
        return 1 if self.binaries.fraction == 0 else 2

    @cached_property
    def log_mass(self) -> FloatArray:
        """Even nodes in ln(mass) across the grid, on which the IMF is tabulated."""
        low, high = np.log([self.grid.mass.min, self.grid.mass.max])
        return np.linspace(low, high, max(int((high - low) / LOG_MASS_STEP), 32) + 1)

    @cached_property
    def dust(self) -> OwnDust | None:
        """None unless the sightline has `dust`."""
        return OwnDust(self.sightline) if self.sightline.dust else None

    def spreads(
        self, age_gyr: float, values: Mapping[str, float] | None = None
    ) -> tuple[Spread | None, Spread | Offsets | None]:
        """In distance and in A_V, for stars of one age. Without `values`, a fitted dust is at its priors' middle."""
        dust = self.dust.at_age(age_gyr, values or {}) if self.dust else self.sightline.extinction_spread
        return self.sightline.distance_spread, dust

    @cached_property
    def _past_tip(self) -> FloatArray:
        """1 from where a giant first falls well below its brightest, as it does when helium ignites; else 0."""
        log_l, giant = self.isochrones.theory["log_l"], self.isochrones.theory["log_g"] < 3
        brightest = np.maximum.accumulate(np.where(giant, log_l, -np.inf), axis=-1)
        return np.logical_or.accumulate(log_l < brightest - 0.5, axis=-1).astype(float)

    @cached_property
    def _mass_function(self) -> MassFunction:
        return MassFunction(self.imf)

    def imf_density(self, mass: FloatArray, values: Mapping[str, float]) -> FloatArray:
        """dn/dm, not normalised."""
        density = self._mass_function.density(mass, imf_values(values))
        if np.shape(density) != mass.shape or not (np.isfinite(density) & (density >= 0)).all():
            raise PluginError(f'the IMF "{self.imf.kind}" must give one finite density ≥ 0 for each mass')
        return density

    def weights(self, values: Mapping[str, float]) -> FloatArray:
        """Each channel's share of the births, times IMF / reference IMF at `log_mass`; flat."""
        mass = np.exp(self.log_mass)
        density = self.imf_density(mass, values)
        ratio = density / np.trapezoid(density * mass, self.log_mass) / mass**REFERENCE_SLOPE
        fraction = values["binary_fraction"]
        return np.outer([1 - fraction, fraction][: self.channels], ratio).ravel()

    def mass_per_born(self, values: Mapping[str, float]) -> float:
        """M☉ formed, in stars of all masses and their companions, for each system that `born` counts."""
        mass, number = self.imf.extend(np.exp(self.log_mass), lambda mass: self.imf_density(mass, values))
        companions = 1 + values["binary_fraction"] * self.binaries.mass_ratio.mean
        return float(mass / number * companions)

    def photometer(self, passbands: Passbands) -> Photometer:
        """Find the bands. Raises `InputError` if one is unknown, or its tables do not reach far enough."""
        av, spread = self.sightline.extinction_av, self.spreads(self.grid.age.centres[-1])[1]
        filters = replace(passbands, bands=filters_of(passbands.bands)[0])
        dusty = av != 0 or bool(spread) or passbands.needs_dust_law
        photometer = Photometer.build(filters, self.isochrones, self.corrections, dusty)
        if filters.bands != passbands.bands:
            photometer = replace(photometer, measured=passbands.bands)
        for table in photometer.tables:
            check_reach(self.grid.feh, "feh", *table.feh_range, f"the {self.corrections.kind} table")
        if isinstance(av, Fitted):
            av = av.uniform[1] if av.uniform else sum(np.multiply(av.normal or 0, [1, 3]))
        # A dust's long tail is mostly lost from sight, and follows the reddening at the shared A_V.
        reach = av + (float(spread.quantile(np.array(0.5 if self.dust else 0.99))) if spread else 0)
        for band in photometer.bands:
            limit = band.reddening_table.max_av if band.reddening_table else None
            if limit is not None and reach > limit:
                raise InputError(
                    f"sightline.extinction_av: A_V reaches {reach:.3g}, with its prior and spread, but the "
                    f'reddening tables of "{band.name}" end at {limit:.3g}. Lower it, or state the '
                    "extinction in each band with extinction_ratios"
                )
        return photometer

    def shift(self, bands: tuple[str, ...], values: Mapping[str, float]) -> FloatArray:
        """The distance modulus plus each band's offset."""
        offsets = np.array([values.get(offset_name(band), 0.0) for band in bands])
        return np.asarray(values["distance_modulus"] * grey(bands) + offsets)

    def observe(self, births: Births, photometer: Photometer, values: Mapping[str, float]) -> tuple[IntArray, Points]:
        """The indices of the systems that still shine, and how those look."""
        tracks = Tracks.at(self.isochrones, births.age_gyr, births.feh)
        lowest, highest = tracks.mass_range()
        alive = np.flatnonzero((births.mass >= lowest) & (births.mass <= highest))
        births, tracks, av = Births.of(births).take(alive), tracks.take(alive), values["extinction_av"]
        phase = tracks.phase(births.mass)
        magnitudes, reddening = photometer.magnitudes(lambda c: tracks.value(c, phase), births.feh, av)
        if (pairs := np.flatnonzero(births.mass_ratio > 0)).size:
            mass, others = (births.mass * births.mass_ratio)[pairs], tracks.take(pairs)
            place = others.phase(mass)
            companion = photometer.magnitudes(lambda c: others.value(c, place), births.feh[pairs], av)
            primary = magnitudes[pairs], reddening[pairs]
            magnitudes[pairs], reddening[pairs] = add_companion(primary, companion, mass / lowest[alive][pairs])
        bands, magnitudes, reddening = photometer.names, photometer.combined(magnitudes), photometer.combined(reddening)
        magnitudes += self.shift(bands, values) + births.extra_distance[:, None] * grey(bands)
        magnitudes += reddening * births.extra_av[:, None]
        known = self.isochrones.theory
        theory = {name: tracks.value(known[name], phase) if known else np.full(alive.size, np.nan) for name in THEORY}
        past_tip = tracks.value(self._past_tip, phase) > 0.5 if known else None
        return alive, Points(**vars(births), **theory, magnitudes=Magnitudes(bands, magnitudes), past_tip=past_tip)

    def births(
        self,
        mass: FloatArray,
        age_gyr: FloatArray,
        feh: FloatArray,
        fraction: float,
        shares: FloatArray,
        values: Mapping[str, float] | None = None,
    ) -> Births:
        """Give stars their companions, distances and dust, from uniform numbers `shares` of shape (4, star).

        Without `values`, a fitted dust is at the middle of its priors.
        """
        ratio = np.where(shares[0] < fraction, self.binaries.mass_ratio.quantile(shares[1]), 0.0)
        depth, spread = self.sightline.distance_spread, self.sightline.extinction_spread
        distance = depth.quantile(shares[2]) if depth else np.zeros(mass.size)
        if self.dust:
            dust = self.dust.quantile(shares[3], age_gyr, values or {})
        else:
            dust = spread.quantile(shares[3]) if spread else np.zeros(mass.size)
        return Births(mass, age_gyr, feh, ratio, distance, dust)
