"""Where one band's magnitudes and extinction come from: the library's own column, the corrections or the spec."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError, PluginError, suggest, warn
from sbfkit.core.interfaces.library import BandTable, CatalogSystem, Corrections, Origin, System, Systems
from sbfkit.core.isochrones import Isochrones

SUN = (np.log10([5772.0]), np.array([4.44]), np.array([0.0]))
"""log Teff, log g and [Fe/H]."""
SYSTEM_NAMES = {"vega": "Vega", "ab": "AB", "st": "ST", "sirius": "Sirius-based Vega"}


@dataclass(frozen=True)
class Band:
    """One band of an observation."""

    name: str
    system: CatalogSystem
    column: FloatArray | None
    """The library's own magnitudes, which are preferred."""
    table: BandTable | None
    """The corrections, where the library has no column."""
    corrections: Corrections
    origin: Origin
    reddening_table: BandTable | None = None
    """Gives the extinction, unless `ratio` does."""
    ratio: float | None = None
    """A_band / A_V, where the user states it."""
    shift: float = 0.0
    """What `system` adds to a magnitude in `base`. `column` has it already."""

    @property
    def base(self) -> System:
        """The system of its tables."""
        return "vega" if self.system == "sirius" else self.system

    def correction(self, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray, av: float) -> FloatArray:
        """The bolometric corrections from `table`. Raises `PluginError` unless each star has a finite one."""
        return self._checked(self.table, log_teff, log_g, feh, av)

    def dimmed(self, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray, av: float) -> FloatArray:
        """As `correction`, from `reddening_table`."""
        return self._checked(self.reddening_table, log_teff, log_g, feh, av)

    def _checked(
        self, table: BandTable | None, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray, av: float
    ) -> FloatArray:
        assert table
        values = table.correction(log_teff, log_g, feh, av)
        if np.shape(values) != feh.shape or not np.isfinite(values).all():
            raise PluginError(f'the corrections "{self.corrections.kind}" must give each star a finite "{self.name}"')
        return values - self.shift

    def doubt(self, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray) -> FloatArray | None:
        """As `Corrections.doubt`. A library's own magnitudes are taken on trust."""
        return self.corrections.doubt(self.name, log_teff, log_g, feh) if self.table else None


@dataclass(frozen=True)
class BandFinder:
    """Looks bands up in a library, and in its corrections."""

    isochrones: Isochrones
    corrections: Corrections

    def system_of(self, name: str, stated: Systems) -> CatalogSystem:
        """As stated, or else that in which the band is usually published, whichever the library has."""
        if isinstance(stated, dict):
            if name in stated:
                return stated[name]
        elif stated != "usual":
            return stated
        return self.corrections.usual_system(self.known_as(name, self.corrections, "vega") or name)

    def find(self, name: str, system: CatalogSystem, ratio: float | None, dusty: bool) -> Band:
        """Raises `InputError` if the band is unknown, or if it is `dusty` and its extinction is."""
        if system == "sirius":
            return self._based_on_sirius(self.find(name, "vega", ratio, dusty))
        band = self._own(name, system) if self._column_of(name) else self._corrected(name, system)
        if ratio is not None:
            extinction = f"{ratio:g} A_V, as the spec states"
            return replace(band, ratio=ratio, origin=replace(band.origin, extinction=extinction))
        return self._with_extinction(band) if dusty else band

    def _based_on_sirius(self, band: Band) -> Band:
        shift = self.corrections.sirius_offset(self.known_as(band.name, self.corrections, "vega") or band.name)
        if shift is None:
            raise InputError(
                f'"{band.name}" has no Sirius-based zero point in the corrections "{self.corrections.kind}". '
                f'State the system band by band, as in system = {{ "{band.name}" = "vega" }}'
            )
        origin = replace(band.origin, zero_point=f"{band.origin.zero_point}, moved by {shift:+.3f} for Sirius")
        column = None if band.column is None else band.column + shift
        return replace(band, system="sirius", column=column, shift=shift, origin=origin)

    def _column_of(self, name: str) -> str | None:
        return name if name in self.isochrones.magnitudes else self.isochrones.aliases.get(name)

    def known_as(self, name: str, corrections: Corrections, system: System) -> str | None:
        """The name, among those of one band, that these corrections know."""
        column, known = self._column_of(name), corrections.bands(system)
        synonyms = [name, column, *(alias for alias, own in self.isochrones.aliases.items() if own == column)]
        return next((synonym for synonym in synonyms if synonym in known), None)

    def _own(self, name: str, system: System) -> Band:
        found, column = self.isochrones, self._column_of(name)
        assert column
        magnitudes, stated = found.magnitudes[column], found.system_of(column)
        source = f'the library\'s own column "{column}"' + (f" ({found.photometry})" if found.photometry else "")
        zero_point = "the library's" if stated else "assumed to be the library's, which states none"
        if stated and stated != system:
            shift = self._conversion(name, stated, system)
            magnitudes, zero_point = magnitudes + shift, f"the library's {SYSTEM_NAMES[stated]}, moved by {shift:+.3f}"
            warn(
                f'The library has "{name}" in the {SYSTEM_NAMES[stated]} system, and is moved by {shift:+.3f} mag to '
                f'{SYSTEM_NAMES[system]}. If the catalog is {SYSTEM_NAMES[stated]} too, set system = "{stated}".'
            )
        return Band(name, system, magnitudes, None, self.corrections, Origin(source, "not needed", zero_point))

    def _conversion(self, name: str, stated: Any, wanted: System) -> float:
        """What takes a magnitude from one system to another. It is the same for every star."""
        known = self.known_as(name, self.corrections, wanted)
        if known is None or known not in self.corrections.bands(stated):
            raise InputError(
                f'the library has "{name}" in the {stated} system, not in {wanted}. '
                f'Convert the catalog if need be, and set system = "{stated}"'
            )
        own, other = (self.corrections.table(known, one, None).correction(*SUN, 0.0) for one in (stated, wanted))
        return float(own[0] - other[0])

    def _corrected(self, name: str, system: System) -> Band:
        found, corrections = self.isochrones, self.corrections
        tabulated = corrections.bands(system) if found.theory else ()
        if name not in tabulated:
            places = "the library" + (f" or the {corrections.kind} corrections" if tabulated else "")
            hint = suggest(name, [*found.magnitudes, *found.aliases, *tabulated])
            advice = corrections.advice(name) if tabulated else ""
            raise InputError(f'no band "{name}" in {places} (system "{system}"). {hint} {advice}'.strip())
        self._warn_of_lookalikes(name)
        table, origin = corrections.table(name, system, found.alpha_fe), corrections.origin(name, system)
        return Band(name, system, None, table, corrections, replace(origin, extinction="not needed"))

    def _warn_of_lookalikes(self, name: str) -> None:
        """A column that could not be identified may well be this band."""
        short = name.rpartition("/")[2]
        # Files spell F850LP as uvf850l, and Ks as K or Mk.
        loosely = (
            rf"(?i:{re.escape(short[:5])})" if re.match(r"F\d{3}", short) else rf"^M_?{re.escape(short[:1].lower())}s?$"
        )
        pattern = re.compile(rf"(?<![A-Za-z]){re.escape(short).replace('Ks', 'Ks?')}(?![a-z])|{loosely}")
        unnamed = (one for one in self.isochrones.magnitudes if one not in self.isochrones.aliases.values())
        if alike := [column for column in unnamed if pattern.search(column.removesuffix("mag"))]:
            warn(
                f'"{name}" comes from the corrections "{self.corrections.kind}", and not from the library, whose '
                f'column "{alike[0]}" is not known to be that band. If it is, give the band that name.'
            )

    def _with_extinction(self, band: Band) -> Band:
        """The band with a table of reddening: from the run's corrections or, if they hold none, the default ones."""
        interface: Any = Corrections
        for corrections in (self.corrections, interface.model_validate({})):
            if known := self.known_as(band.name, corrections, band.base):
                reused = band.table if corrections is self.corrections else None
                table = reused or corrections.table(known, band.base, self.isochrones.alpha_fe)
                if table.max_av is not None:
                    extinction = corrections.origin(known, band.base).extinction
                    extinction += "" if self.isochrones.theory else "; every star is taken for one like the Sun"
                    return replace(band, reddening_table=table, origin=replace(band.origin, extinction=extinction))
        advice = self.corrections.advice(band.name)
        raise InputError(
            f'the extinction in "{band.name}" is not known, since no filter\'s curve goes by that name. Give '
            f'A_band / A_V, as in extinction_ratios = {{ "{band.name}" = 0.9 }}. {advice}'.strip()
        )
