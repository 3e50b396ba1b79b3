"""The bands that a library offers, where each comes from, and how far to trust it."""

from collections.abc import Iterable, Iterator

import numpy as np

from sbfkit.core.interfaces.library import Corrections
from sbfkit.core.isochrones import Isochrones
from sbfkit.engine.problem.band_origins import DOUBTFUL_MAG
from sbfkit.engine.stars.bands import SYSTEM_NAMES, BandFinder

_STARS = {
    "hot stars": (15_000, 4.0),
    "turnoff stars": (6300, 4.2),
    "giants": (4700, 2.3),
    "cool dwarfs": (3600, 4.9),
}
"""Teff and log g."""
_METALLICITIES = (-1.5, 0.0)


def band_lines(isochrones: Isochrones, corrections: Corrections) -> list[str]:
    return [*_own_bands(isochrones, corrections), *(_corrected_bands(corrections) if isochrones.theory else ())]


def _own_bands(found: Isochrones, corrections: Corrections) -> Iterator[str]:
    described = f", which are preferred ({found.photometry})" if found.photometry else ", which are preferred"
    yield f"Its own bands{described}:" if found.magnitudes else "Its own bands: none"
    finder, alias = BandFinder(found, corrections), {column: name for name, column in found.aliases.items()}
    for column in found.magnitudes:
        name, system = alias.get(column, column), found.system_of(column)
        known = finder.known_as(column, corrections, "vega")
        extinction = f"extinction from the curve of {known}" if known else "extinction needs its curve, or its ratio"
        label = column if name == column else f"{column} ({name})"
        yield f"  {label}: {SYSTEM_NAMES[system] if system else 'system not stated'}; {extinction}"


def _doubtful_stars(corrections: Corrections, band: str) -> tuple[str, ...] | None:
    """Those of `_STARS` that are doubtful at either metallicity. None if the corrections do not say."""
    teff, log_g = np.repeat(list(_STARS.values()), len(_METALLICITIES), axis=0).T
    doubt = corrections.doubt(band, np.log10(teff), log_g, np.tile(_METALLICITIES, len(_STARS)))
    if doubt is None:
        return None
    worst = doubt.reshape(len(_STARS), -1).max(axis=1)
    return tuple(name for name, error in zip(_STARS, worst, strict=True) if error > DOUBTFUL_MAG)


def _numbered(phrases: Iterable[str]) -> dict[str, int]:
    return {phrase: number for number, phrase in enumerate(dict.fromkeys(phrases), start=1)}


def _corrected_bands(corrections: Corrections) -> Iterator[str]:
    usual = {band: corrections.usual_system(band) for band in corrections.bands("vega")}
    origins = {band: corrections.origin(band, system) for band, system in usual.items()}
    sources = {band: f"from {one.magnitudes}; extinction from {one.extinction}" for band, one in origins.items()}
    numbers = _numbered(sources.values())
    cameras: dict[str, list[str]] = {}
    for band in usual:
        cameras.setdefault(band[: band.rfind("/") + 1], []).append(band)
    yield f'Bands through the corrections "{corrections.kind}", with their sources in brackets:'
    for camera, bands in cameras.items():
        zero_point = f", with {origins[bands[0]].zero_point}" if origins[bands[0]].zero_point else ""
        yield f"  {camera} usually {SYSTEM_NAMES[usual[bands[0]]]}{zero_point}"
        groups: dict[tuple[str, ...] | None, list[str]] = {}
        for band in bands:
            name = f"{band.removeprefix(camera)}[{numbers[sources[band]]}]"
            groups.setdefault(_doubtful_stars(corrections, band), []).append(name)
        for doubtful, names in groups.items():
            trust = (
                f"over {DOUBTFUL_MAG} mag off for {', '.join(doubtful or ())}"
                if doubtful
                else f"good to {DOUBTFUL_MAG} mag"
            )
            yield f"    {' '.join(names)}" + ("" if doubtful is None else f": {trust}")
    yield from (f"  [{number}] Magnitudes {source}." for source, number in numbers.items())
