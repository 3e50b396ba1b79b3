"""INSTRUMENT/FILTER names, and the magnitude systems, of the columns of published models."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sbfkit.plugin import Isochrones, System, customary_system


class _Instrument(NamedTuple):
    name: str
    pattern: str
    """Its name in a header, or beside a column's filter."""
    filters: str

    @property
    def system(self) -> System:
        return customary_system(self.name)


_SPACE_FILTER = r"F\d{3,4}(?:[WMNX]|LP|W2)"
_INSTRUMENTS = (
    _Instrument("ACS", r"ACS(?![-_/ ]*(?:HRC|SBC))", _SPACE_FILTER),
    _Instrument("WFC3", r"WFC3", _SPACE_FILTER),
    _Instrument("WFPC2", r"WFPC2", _SPACE_FILTER),
    _Instrument("NIRCam", r"NIRCam|JWST(?!.*(?:NIRISS|MIRI))", _SPACE_FILTER),
    _Instrument("NIRISS", r"NIRISS", _SPACE_FILTER),
    _Instrument("Roman", r"Roman", r"F\d{3}"),
    _Instrument("Euclid", r"Euclid", r"VIS|[YJH]"),
    _Instrument("Gaia", r"Gaia", r"G|BP|RP|RVS"),
    _Instrument("GALEX", r"GALEX", r"[FN]UV"),
    _Instrument("UBVRI", r"Bessell|UBV|Johnson", r"[UBVRI]"),
    _Instrument("2MASS", r"2MASS", r"[JH]|Ks"),
    _Instrument("VISTA", r"VISTA", r"[ZYJH]|Ks"),
    _Instrument("UKIDSS", r"UKIDSS", r"[ZYJHK]"),
    _Instrument("DECam", r"DECam|\bDES\b", r"[ugrizY]"),
    _Instrument("SDSS", r"SDSS|Sloan", r"[ugriz]"),
    _Instrument("PS1", r"Pan-?STARRS|\bPS1?(?![a-z])|^P1$", r"[grizyw]"),
    _Instrument("HSC", r"HSC|Hyper.?Suprime", r"[grizy]|[ri]2"),
    _Instrument("Rubin", r"Rubin|LSST", r"[ugrizy]"),
)
_SPELLINGS: dict[System, str] = {"vega": r"(?i:\bvega)", "ab": r"\bAB(?i:mags?)?\b", "st": r"\bST(?i:mags?)?\b"}

# PARSEC writes "gP1mag" for Pan-STARRS, and since its release 2.0 "_fSBmag" for any magnitude.
_COLUMN = re.compile(
    r"(?:G_(?=[BR]))?(?:(?P<prefix>.+?)[_/-])??(?P<filter>[^_/-]+?)(?P<suffix>P1)?(?:_E?DR\d\w*|_MAW)?(?:_fSB)?(?:mag)?"
)
_BETWEEN_SYSTEMS = re.compile(r"(?:[+,;&]|\band\b)(?![^(]*\))")
"""Parts a header such as "SDSS (AB) + 2MASS (Vega)", but not within brackets."""


_SHORTENED = re.compile(r"(?P<camera>uv|ir)?(?P<filter>f\d{3,4}[a-z]+2?)", re.I)
"""Dartmouth writes "uvf850l" for WFC3's F850LP."""
_ABSOLUTE = re.compile(r"M(?P<filter>[ubvrijhk])s?")
"""BaSTI writes "Mk" for the Ks of 2MASS."""


def _filter_of(instrument: _Instrument, spelling: str) -> str | None:
    """The instrument's filter that a column's name spells so."""
    names = [spelling]
    if found := _SHORTENED.fullmatch(spelling):
        names = (
            [re.sub("L$", "LP", found["filter"].upper())] if not found["camera"] or instrument.name == "WFC3" else []
        )
    elif found := _ABSOLUTE.fullmatch(spelling):
        names = [found["filter"].upper(), f"{found['filter'].upper()}s"]
    return next((name for name in names if re.fullmatch(instrument.filters, name)), None)


def _identify(column: str, photometry: str) -> tuple[_Instrument, str] | None:
    """The instrument and the filter, if only one instrument can be meant."""
    parts = _COLUMN.fullmatch(column)
    if parts is None:
        return None
    named = parts["prefix"] or parts["suffix"] or photometry
    matches = [
        (one, name)
        for one in _INSTRUMENTS
        if (name := _filter_of(one, parts["filter"])) and re.search(one.pattern, named, re.I)
    ]
    return matches[0] if len(matches) == 1 else None


def aliases(columns: Sequence[str], photometry: str) -> dict[str, str]:
    """INSTRUMENT/FILTER for each column that is surely that band. Of Gaia's releases, the third wins."""
    claims: dict[str, list[str]] = {}
    for column in columns:
        if known := _identify(column, photometry):
            claims.setdefault(f"{known[0].name}/{known[1]}", []).append(column)
    newest = {alias: [name for name in names if "DR3" in name] or names for alias, names in claims.items()}
    return {alias: names[0] for alias, names in newest.items() if len(names) == 1}


def _stated(text: str, before: str = "") -> System | None:
    """The system that `text` names, if it names just one."""
    found = [system for system, spelling in _SPELLINGS.items() if re.search(before + spelling, text.replace("_", " "))]
    return found[0] if len(found) == 1 else None


def _instruments_in(text: str) -> list[_Instrument]:
    return [one for one in _INSTRUMENTS if re.search(one.pattern, text, re.I)]


def _parts(photometry: str) -> list[str]:
    """What a header says of each set of filters. In "GALEX FUV+NUV (Vegamag)" the plus only lists a filter."""
    parts: list[str] = []
    for part in _BETWEEN_SYSTEMS.split(re.sub(r"</?\w+>", "", photometry)):
        first = re.match(r"\s*(\w*)", part)
        filters = [one.filters for one in _instruments_in(parts[-1])] if parts and not _instruments_in(part) else []
        if first and any(re.fullmatch(f"(?:{pattern})+", first[1]) for pattern in filters):
            parts[-1] += f" {part}"
        else:
            parts.append(part)
    return parts


def _stated_for_all(parts: Sequence[str]) -> System | None:
    """A system that is stated once, unless another instrument is named after it."""
    after = next(
        (parts[place + 1 :] for place, part in enumerate(parts) if _stated(part) and _instruments_in(part)), ()
    )
    return None if any(map(_instruments_in, after)) else _stated(" ".join(parts))


def magnitude_systems(columns: Sequence[str], photometry: str) -> dict[str, System]:
    """The system of each column for which the header states one, or whose instrument has a customary one.

    A system that is stated once, after the instruments, holds for the whole file, unless their customs differ.
    """
    instruments = {column: known[0] for column in columns if (known := _identify(column, photometry))}
    customs, parts = {one.system for one in instruments.values()}, _parts(photometry)
    shared = _stated(photometry, before=r"\b[Aa]ll (?:in )?") or (_stated_for_all(parts) if len(customs) < 2 else None)
    if not shared and len(customs) == len(parts) == 1:
        (shared,) = customs
    systems: dict[str, System] = dict.fromkeys(columns, shared) if shared else {}
    for column, instrument in instruments.items():
        own = " ".join(part for part in parts if re.search(instrument.pattern, part, re.I))
        systems[column] = _stated(own) or shared or instrument.system
    return systems


def with_band_names(isochrones: Isochrones, photometry: str) -> Isochrones:
    """With the names and the systems of its columns, given what the files' header says of their filters."""
    columns = list(isochrones.magnitudes)
    systems = magnitude_systems(columns, photometry)
    found = {systems.get(column) for column in columns}
    return replace(
        isochrones,
        aliases=aliases(columns, photometry),
        system=found.pop() if len(found) == 1 else None,
        systems=systems,
        photometry=re.sub(r"</?\w+>", "", photometry).strip(),
    )
