"""INSTRUMENT/FILTER names, and the magnitude system, for the columns of published models."""

import re
from collections.abc import Sequence

from sbfkit.plugin import System

_SPACE_FILTER = r"F\d{3,4}(?:[WMNX]|LP|W2)"

# The instrument; its name in a header or before a column's filter; its filters; its customary system.
_INSTRUMENTS: tuple[tuple[str, str, str, System], ...] = (
    ("ACS", r"ACS(?![-_/ ]*(?:HRC|SBC))", _SPACE_FILTER, "vega"),
    ("WFC3", r"WFC3", _SPACE_FILTER, "vega"),
    ("WFPC2", r"WFPC2", _SPACE_FILTER, "vega"),
    ("NIRCam", r"NIRCam|JWST(?!.*(?:NIRISS|MIRI))", _SPACE_FILTER, "vega"),
    ("Gaia", r"Gaia", r"G|BP|RP|RVS", "vega"),
    ("UBVRI", r"Bessell|UBV|Johnson", r"[UBVRI]", "vega"),
    ("2MASS", r"2MASS", r"[JH]|Ks", "vega"),
    ("DECam", r"DECam", r"[ugrizY]", "ab"),
    ("SDSS", r"SDSS|Sloan", r"[ugriz]", "ab"),
    ("PS1", r"Pan-?STARRS|\bPS1?(?![a-z])", r"[grizyw]", "ab"),
)

_COLUMN = re.compile(r"(?:G_(?=[BR]))?(?:(?P<prefix>.+?)_)??(?P<filter>[^_]+?)(?:_E?DR\d\w*|_MAW)?(?:mag)?")


def _identify(column: str, photometry: str) -> tuple[str, System] | None:
    parts = _COLUMN.fullmatch(column)
    if parts is None:
        return None
    matches = [
        (f"{instrument}/{parts['filter']}", system)
        for instrument, name, filters, system in _INSTRUMENTS
        if re.fullmatch(filters, parts["filter"]) and re.search(name, parts["prefix"] or photometry, re.I)
    ]
    return matches[0] if len(matches) == 1 else None


def aliases(columns: Sequence[str], photometry: str) -> dict[str, str]:
    """INSTRUMENT/FILTER for each column that is surely that band. Of Gaia's releases, the third wins."""
    claims: dict[str, list[str]] = {}
    for column in columns:
        if known := _identify(column, photometry):
            claims.setdefault(known[0], []).append(column)
    newest = {alias: [name for name in names if "DR3" in name] or names for alias, names in claims.items()}
    return {alias: names[0] for alias, names in newest.items() if len(names) == 1}


def magnitude_system(columns: Sequence[str], photometry: str) -> System | None:
    """The system that the header states; failing that, the one that is customary for its instrument."""
    spellings: dict[System, str] = {
        "vega": r"(?i)\bvega",
        "ab": r"\bAB(?i:mags?)?\b",
        "st": r"\bST(?i:mags?)?\b",
    }
    systems = {system for system, spelling in spellings.items() if re.search(spelling, photometry.replace("_", " "))}
    systems = systems or {known[1] for column in columns if (known := _identify(column, photometry))}
    return systems.pop() if len(systems) == 1 else None
