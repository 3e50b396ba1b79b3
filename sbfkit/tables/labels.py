"""What a column's name, unit and description say that it holds: fluxes, or magnitudes of some system."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.library import CatalogSystem

AB_JY = 10 ** (0.4 * 8.9)
"""The flux density of AB magnitude 0, which is one maggy."""

_PREFIXES = {
    "": 1.0,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "mu": 1e-6,
    "μ": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
}
_JANSKY, _MAGGY = "jy|janskys?|janskies", "mgy|maggy|maggys|maggies|maggie"
_FLUX_DENSITY = re.compile(rf"(?<![^\W\d_])({'|'.join(_PREFIXES)})[ -]?(?:({_JANSKY})|{_MAGGY})(?![^\W\d_])", re.I)
_UNIT_IN_NAME = re.compile(rf"[\[(](?P<bracketed>[^\[(]*)[\])]\s*$|[_ ](?P<last>{_FLUX_DENSITY.pattern})$", re.I)
_OTHER_FLUX = re.compile(
    r"(?<![a-z])(electrons?|e-|e(?=\s*/)|counts?|cts?|adu|dn|photons?|erg|w(?=\W+m))(?![a-z])", re.I
)
_MAGNITUDE = re.compile(r"mag(?!g|e(?!rr))", re.I)
"""But not "maggy" or "image"."""
_SYSTEM_KEY = re.compile(r"(mag(nitude)?|phot(ometric)?|zp)[-_ ]?(sys(tem)?|type)", re.I)

_SIRIUS = r"(?i:sirius[-_ ]based|vega[-_ ]?sirius|sirius[-_ ]?vega)"
"""The word alone may mean the camera SIRIUS."""
_RECIPE = re.compile(r"\b(add|subtract|convert|offset)\b", re.I)
"""As in "add 0.91 for AB", which names a system that the column is not in."""
_IN_NAME: dict[CatalogSystem, str] = {
    "ab": r"(?i:(?<![a-z])ab(?![a-z])|abmag|magab(?![a-z]))|(?<=[a-z])AB(?![A-Za-z])",
    "vega": r"(?i:vega)",
    "st": r"(?i:(?<![a-z])st[ _]?mag|mag[ _(]?st(?![a-z]))",
    "sirius": rf"{_SIRIUS}|Instrumental VEGAMAG magnitude, .*NIRCAM_",
}
_IN_PROSE: dict[CatalogSystem, str] = {
    "ab": r"\bAB\b|(?i:\bab ?mag)",
    "vega": r"(?i:\bvega)",
    "st": r"\bST (?:mag|system)|(?i:\bstmag)",
    "sirius": _SIRIUS,
}


def _named(text: str, spellings: dict[CatalogSystem, str]) -> set[CatalogSystem]:
    found = {system for system, spelling in spellings.items() if re.search(spelling, text)}
    # Sirius-based magnitudes are called Vega magnitudes too.
    return found - {"vega"} if "sirius" in found else found


def system_in(prose: str) -> CatalogSystem | None:
    """The magnitude system that a sentence names, if it names one only. One that was converted from is left aside."""
    found = _named(re.sub(r"\b(from|not)( the)? \w+", "", prose), _IN_PROSE)
    return found.pop() if len(found) == 1 and not _RECIPE.search(prose) else None


def system_of_table(meta: Mapping[str, Any]) -> CatalogSystem | None:
    """The system that a keyword such as MAGSYS gives to all of a table's magnitudes."""
    stated = ";".join(str(value) for key, value in meta.items() if _SYSTEM_KEY.fullmatch(str(key)))
    found = _named(re.sub(r"(?i)\bst\b", "stmag", stated), _IN_NAME)
    return found.pop() if len(found) == 1 else None


@cache
def _in_jansky(unit: str) -> tuple[float, int] | None:
    """As `Label.flux_unit`."""
    from astropy import units

    found = _FLUX_DENSITY.search(unit)
    # astropy would take the "AB" of a magnitude for a flux density.
    if not found and "Hz" not in unit:
        return None
    size = 1.0
    if found:
        size = 1e6 if found[0] == "MJy" else _PREFIXES[found[1].casefold()] * (1 if found[2] else AB_JY)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # Surveys spell these units in many ways that astropy does not know, and it gives the maggy no size.
        parsed = units.Unit(_FLUX_DENSITY.sub("Jy", unit), parse_strict="silent")
    for power in (1, 2, -2) if isinstance(parsed, units.UnitBase) else ():
        if parsed.is_equivalent(units.Jy**power):
            return float(parsed.to(units.Jy**power)) * size**power, power
    return None


@dataclass(frozen=True)
class Label:
    """All that a table says of one column."""

    name: str
    stated_unit: str = ""
    description: str = ""
    table_system: CatalogSystem | None = None
    """What the table states for all its magnitudes."""

    @property
    def unit(self) -> str:
        """As it is stated, or else as the name ends: "flux [nJy]", "flux_nJy"."""
        found = _UNIT_IN_NAME.search(self.name)
        return self.stated_unit or ((found["bracketed"] or found["last"] or "") if found else "")

    @property
    def flux_unit(self) -> tuple[float, int] | None:
        """The unit as a number times a power of the jansky: 1 for a flux, 2 for its variance, −2 for the inverse."""
        return _in_jansky(self.unit) if self.unit else None

    @property
    def says_magnitude(self) -> bool:
        return bool(_MAGNITUDE.search(self.stated_unit or self.name))

    @property
    def says_flux(self) -> bool:
        """Whether it holds fluxes by its unit or its name, be they of a known size or not."""
        by_unit = _FLUX_DENSITY.search(self.unit) or _OTHER_FLUX.search(self.unit)
        return bool(by_unit or "flux" in self.name.casefold()) and not self.says_magnitude

    def jansky(self) -> float | None:
        """The size of its unit if it holds fluxes; None for magnitudes. Raises `InputError` if the size is unknown."""
        if self.flux_unit and self.flux_unit[1] == 1:
            return self.flux_unit[0]
        if not self.says_flux:
            return None
        cause = f'in "{self.unit}", which gives no magnitude' if self.unit else "by its name, and states no unit"
        raise InputError(
            f'column "{self.name}" holds fluxes {cause}. Name a column of magnitudes, or give the unit beside `path`, '
            f'as in column_units = {{ "{self.name}" = "nJy" }}. The unit "mag" says that they are magnitudes.'
        )

    def systems(self) -> set[CatalogSystem]:
        """Those that its unit and its name state, or else its description or its table. Fluxes become AB."""
        if self.flux_unit:
            return {"ab"}
        stated = _named(f"{self.stated_unit};{self.name}", _IN_NAME)
        described = system_in(self.description)
        if described and (not stated or (stated, described) == ({"vega"}, "sirius")):
            return {described}
        return stated or ({self.table_system} if self.table_system else set())
