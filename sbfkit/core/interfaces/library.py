"""Stellar models: isochrones, and the corrections that turn them into magnitudes."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol, Self, TypeAlias

from pydantic import Field, model_validator

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import Component
from sbfkit.core.isochrones import Isochrones

System: TypeAlias = Literal["vega", "ab", "st"]
CatalogSystem: TypeAlias = Literal["vega", "ab", "st", "sirius"]
"""A catalog may also have the Vega magnitudes whose zero points STScI takes from Sirius."""
Systems: TypeAlias = Literal["vega", "ab", "st", "sirius", "usual"] | dict[str, CatalogSystem]
"""One system for all bands, or each band's customary one, or systems by band."""

_USUALLY_AB = frozenset({"DECam", "Euclid", "GALEX", "HSC", "PS1", "Roman", "Rubin", "SDSS"})


def customary_system(band: str) -> System:
    """The system in which a band named INSTRUMENT/FILTER is usually given; Vega for an unknown instrument."""
    return "ab" if band.partition("/")[0] in _USUALLY_AB else "vega"


class BandTable(Protocol):
    """Bolometric corrections of one band. Arguments are flat arrays of one length, as is the result."""

    @property
    def feh_range(self) -> tuple[float, float]:
        """The [Fe/H] that the table covers."""

    @property
    def teff_range(self) -> tuple[float, float]:
        """The temperatures, in K, that the table covers. The core warns of observable stars beyond them."""

    @property
    def max_av(self) -> float | None:
        """The largest A_V that the table covers; None if it holds no reddening."""

    def correction(self, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray, av: float) -> FloatArray:
        """BC in M = 4.75 − 2.5 log L − BC, dimmed by `av` magnitudes of extinction in V.

        It is finite and continuous for any star: beyond the table it goes on in a physical way.
        """


@dataclass(frozen=True)
class Origin:
    """Where a band's corrections come from, in phrases for the user."""

    magnitudes: str
    extinction: str
    zero_point: str = ""
    """What is meant by the magnitude system."""


class Corrections(Component):
    """Magnitudes from luminosity, temperature, gravity, [Fe/H] and reddening."""

    @abstractmethod
    def bands(self, system: System) -> Sequence[str]:
        """The bands that `table` knows in this system, as INSTRUMENT/FILTER."""

    @abstractmethod
    def table(self, band: str, system: System, alpha_fe: float | None) -> BandTable:
        """The corrections of one of `bands`, for isochrones of this [α/Fe] (None if it is not known)."""

    def usual_system(self, band: str) -> System:
        """The system in which catalogs give any band, unless a spec says otherwise."""
        return "vega"

    def sirius_offset(self, band: str) -> float | None:
        """A star's Sirius-based magnitude less its Vega magnitude. None if the band has no such zero point."""
        return None

    def origin(self, band: str, system: System) -> Origin:
        """Where the corrections of one of `bands` come from, for the user's summary."""
        return Origin(f'the corrections "{self.kind}"', f'the corrections "{self.kind}", star by star')

    def advice(self, band: str) -> str:
        """A sentence on how to supply a band that is not among `bands`, if that can be done."""
        return ""

    def doubt(self, band: str, log_teff: FloatArray, log_g: FloatArray, feh: FloatArray) -> FloatArray | None:
        """By how many magnitudes one of `bands` is known to be off for each star, typically. None if unknown."""
        return None


@dataclass(frozen=True)
class Coverage:
    """The ages and metallicities that a run needs. A library may skip what lies beyond their neighbours."""

    age_gyr: tuple[float, float] = (0.0, float("inf"))
    feh: tuple[float, float] = (-float("inf"), float("inf"))


class Library(Component):
    """Isochrones by age and [Fe/H]."""

    corrections: Corrections = Field(
        default={}, validate_default=True, description="Supplies the bands that the library lacks."
    )

    @model_validator(mode="after")
    def _inherit_corrections(self) -> Self:
        """A library that wraps others has their corrections, unless its class or the spec gives it some of its own."""
        own = "corrections" in self.model_fields_set or type(self).model_fields["corrections"].default != {}
        parts = [one for _, value in self for one in (value if isinstance(value, tuple | list) else [value])]
        inner = [one.corrections for one in parts if isinstance(one, Library)]
        if inner and not own:
            if any(one.model_dump() != inner[0].model_dump() for one in inner):
                raise ValueError("the libraries inside this one have different corrections. State its `corrections`")
            vars(self)["corrections"] = inner[0]
        return self

    @abstractmethod
    def load(self, coverage: Coverage) -> Isochrones:
        """The isochrones. The core checks that they reach far enough. Bad files raise `InputError`."""

    def reach(self, like: "Library") -> Coverage | None:
        """The range of the isochrones that need no files, if there are any, in place of the library `like`.

        It is offered to a user whose own library falls short.
        """
        return None
