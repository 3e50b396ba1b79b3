"""MATCH's names of filters, as our bands."""

import re
from collections.abc import Sequence
from typing import Any

from sbfkit.core.interfaces.library import Corrections

_PREFIXES = {"WFC": "ACS", "UVIS": "WFC3", "IR": "WFC3", "JWST": "NIRCam"}
_CODED = re.compile(rf"({'|'.join(_PREFIXES)})(\d{{3}}[A-Z]+2?)")
_BARE = re.compile(r"F\d{3,4}[A-Z]+2?")
# In MATCH a bare name is WFPC2's. These filters are not, so people who write them mean another camera.
_NOT_WFPC2 = {
    "ACS": r"F(435W|475W|550M|625W|660N|775W)",
    "WFC3": r"F(225W|275W|350LP|390[WM]|438W|475X|600LP|098M|105W|110W|125W|140W|160W)",
    "NIRCam": r"F(070|090|115|150|200|277|322|356|444)W2?",
}
_GROUND = (
    {name: f"UBVRI/{name}" for name in "UBVRI"}
    | {name: f"2MASS/{name}" for name in ("J", "H", "Ks")}
    | {f"{name}p": f"SDSS/{name}" for name in "ugriz"}
    | {f"{name}p1": f"PS1/{name}" for name in "grizyw"}
    | {f"GALEX{name}": f"GALEX/{name}" for name in ("FUV", "NUV")}
    | {f"GALEX{name}": f"UBVRI/{name}" for name in "UBV"}
)
_NEAREST = ("2MASS/J", "2MASS/H", "SDSS/")
"""MATCH's name does not say which of several like filters it is."""
_AB = ("SDSS/", "PS1/", "GALEX/")


def _own_camera(name: str) -> str | None:
    return next((camera for camera, pattern in _NOT_WFPC2.items() if re.fullmatch(pattern, name)), None)


def _bare_bands(names: Sequence[str], notes: list[str]) -> dict[str, str]:
    if not names:
        return {}
    telling = {name: camera for name in names if (camera := _own_camera(name))}
    if not telling:
        notes.append(
            f"In MATCH, {', '.join(names)} without a camera are WFPC2's, and so they are here. Some runs use such "
            f'names for ACS. If yours did, put "ACS/" for each "WFPC2/".'
        )
        return {name: f"WFPC2/{name}" for name in names}
    # A filter that several cameras have, such as F814W, goes with the others of the run.
    shared = next((camera for camera in ("ACS", "WFC3") if camera in telling.values()), "WFPC2")
    bands = {name: f"{telling.get(name, shared)}/{name}" for name in names}
    notes.append(
        f"In MATCH a filter without a camera is WFPC2's, but WFPC2 has no {next(iter(telling))}. "
        f"So {', '.join(bands.values())} are a guess. Check it."
    )
    return bands


def _note_missing_curves(bands: Sequence[str], notes: list[str]) -> None:
    interface: Any = Corrections
    embedded = interface.model_validate({}).bands("vega")
    for band in bands:
        if band not in embedded:
            notes.append(
                f'"{band}" is not embedded, so the fit needs its curve, as in [library.corrections.curves] '
                f'"{band}" = "curve.xml". The SVO Filter Profile Service has such files.'
            )


def bands_of(names: Sequence[str], notes: list[str]) -> dict[str, str]:
    """The band for each of a run's filters, in their order. What is assumed is added to `notes`."""
    bands = _bare_bands([name for name in names if _BARE.fullmatch(name)], notes)
    for name in names:
        if coded := _CODED.fullmatch(name):
            bands[name] = f"{_PREFIXES[coded[1]]}/F{coded[2]}"
        elif name in _GROUND:
            bands[name] = _GROUND[name]
            if bands[name].startswith(_NEAREST):
                notes.append(f'The filter {name} is taken to be "{bands[name]}". Check it.')
        elif name not in bands:
            notes.append(f"The filter {name} is kept as it is. `sbfkit library KIND` lists the names of bands.")
    _note_missing_curves(list(bands.values()), notes)
    return {name: bands.get(name, name) for name in names}


def system_of(bands: Sequence[str], notes: list[str]) -> str:
    """The magnitude system: AB for the surveys that use it, and otherwise Vega, as in MATCH."""
    in_ab = [band for band in bands if band.startswith(_AB)]
    if len(in_ab) == len(bands):
        notes.append("The magnitudes are taken to be AB, as is usual for these filters.")
        return "ab"
    if any(band.startswith("NIRCam/") for band in bands):
        notes.append('NIRCam is taken to have Vega\'s zero points. For those of DOLPHOT, set its `system` to "sirius".')
    if in_ab:
        notes.append(f"All magnitudes are taken to be Vega, but {', '.join(in_ab)} are usually AB. Check `system`.")
    return "vega"
