"""A history of MATCH in our terms, so that it can stand beside a result."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy.special import ndtr

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import located
from sbfkit.report.match.layout import MatchFile, read_match_file
from sbfkit.report.match.mass import FittedImf, MatchImf, mass_ratio
from sbfkit.results import Band, BirthFunction, Estimate

_FEH_STEP = 0.1
_LEAST_SPREAD = 0.025
"""MATCH gives no spread to stars that lie in one of its bins of metallicity."""
_UNLISTED, _ROUGHLY = 0.05, 0.1
"""Medians of many solutions add up only roughly. Beyond these shares, bins are missing, or the columns disagree."""


@dataclass(frozen=True)
class MatchCurves:
    """The curves of a history of MATCH. Each means what it does in a `BirthFunction`."""

    age_edges: FloatArray
    feh_edges: FloatArray
    sfr: Band
    cumulative_sfh: Band
    mdf: Band
    cumulative_mdf: Band


@dataclass(frozen=True)
class MatchSolution:
    history: MatchCurves
    estimates: dict[str, Estimate]
    conversion: str
    """A sentence on how its masses were turned into ours."""
    warnings: list[str]
    rests_on_prior: tuple[str, ...] = ()
    """Its file does not say which ages the data can see."""

    @classmethod
    def open(cls, path: Path, ours: FittedImf | None = None, imf: MatchImf | None = None) -> Self:
        """With its masses as they would be under the IMF `ours`. `imf` overrides the file's. Raises `InputError`."""
        file, warnings = read_match_file(path), list[str]()
        with located(path.name):
            imf = imf or _imf(file, ours, warnings)
        ratio, unlisted = mass_ratio(ours, imf), _unlisted(file)
        curves = _curves(file, ratio, unlisted)
        warnings += _doubts(file, unlisted)
        conversion = f"its rates and its mass are multiplied by {ratio:.3f}, from {imf} to our normalisation."
        return cls(curves, _estimates(file, curves, ratio), conversion, warnings)


def _imf(file: MatchFile, ours: FittedImf | None, warnings: list[str]) -> MatchImf:
    # Where a flag chose the IMF, the header has 0.
    if slope := file.header.get("IMF", (0,))[0]:
        return MatchImf(slope)
    imf = ours.nearest if ours and "IMF" not in file.header else MatchImf()
    warnings.append(
        f"it does not state its IMF, and is taken to have {imf}. If it had another, give that as --match-imf "
        "(match_imf in Python)."
    )
    return imf


def _unlisted(file: MatchFile) -> float:
    """The share of the mass that is older than the last bin. Some files list only their young bins."""
    masses, older = file.masses, file.older.median
    if not masses[:-1].any():
        return 0.0
    share = older[-1] - masses[-1] * (older[0] - older[-1]) / masses[:-1].sum() if older[-1] < older[0] else 0
    return float(share) if share > _UNLISTED else 0.0


def _doubts(file: MatchFile, unlisted: float) -> Iterator[str]:
    if unlisted:
        yield (
            f"by its cumulative column, {unlisted:.0%} of the mass formed before its last row, at "
            f"{10 ** (file.log_ages[-1, 1] - 9):.3g} Gyr. Its mass formed and its metallicities cover only its rows."
        )
    if (file.log_ages[1:, 0] > file.log_ages[:-1, 1]).any():
        yield "its age bins leave gaps, which are drawn without star formation."
    mass, total = file.masses.sum(), file.header.get("totalSF", (0,))[0] * (1 - unlisted)
    if total > 0 and abs(mass - total) > _ROUGHLY * total:
        yield f"its rates add up to {mass:.3g} M☉, but its totalSF means {total:.3g}. The rates are used."
    older = unlisted + (1 - unlisted) * np.cumsum(file.masses[::-1])[::-1] / mass
    if (apart := np.abs(older - file.older.median).max()) > _ROUGHLY:
        yield f"its cumulative column differs from the sum of its rates by up to {apart:.2f}. Each is drawn as it is."


def _curves(file: MatchFile, ratio: float, unlisted: float) -> MatchCurves:
    log_edges = np.unique(file.log_ages)
    cells, age_edges = np.searchsorted(log_edges, file.log_ages[:, 0]), 10 ** (log_edges - 9)
    sfr = np.zeros((3, len(log_edges) - 1))
    sfr[:, cells] = ratio * np.array([file.sfr.median, file.sfr.low, file.sfr.high])
    # The share stays the same across a gap, so each edge has that of the next bin.
    following = np.searchsorted(file.log_ages[:, 0], log_edges)
    older = (np.append(shares, unlisted)[following] for shares in (file.older.median, file.older.low, file.older.high))
    metals = _metallicities(file)
    return MatchCurves(age_edges, metals.feh_edges, Band(*sfr), Band(*older), metals.mdf, metals.cumulative_mdf)


def _metallicities(file: MatchFile) -> BirthFunction:
    """All of the mass as one age cell. The file has only each bin's mean and spread, so each is taken as a Gaussian."""
    formed = file.masses > 0
    mean, spread = file.log_z[formed], np.maximum(file.log_z_spread[formed], _LEAST_SPREAD)
    first, last = np.floor((mean - 2 * spread).min() / _FEH_STEP), np.ceil((mean + 2 * spread).max() / _FEH_STEP)
    edges = _FEH_STEP * np.arange(first, last + 1)
    below = ndtr((np.r_[-np.inf, edges[1:-1], np.inf] - mean[:, None]) / spread[:, None])
    masses = file.masses[formed] @ np.diff(below)
    return BirthFunction(masses[None, None], np.ones(1), 10 ** (file.log_ages[[0, -1], [0, 1]] - 9), edges)


def _tau(curves: MatchCurves, share: float) -> Estimate | None:
    """The age by which `share` of the mass had formed; None if that lies beyond the bins."""
    band, ages = curves.cumulative_sfh, curves.age_edges[::-1]
    if not band.median[-1] < share <= band.median[0]:
        return None
    rising = (np.maximum.accumulate(older[::-1]) for older in (band.median, band.low, band.high))
    return Estimate(*(float(np.interp(share, older, ages)) for older in rising))


def _estimates(file: MatchFile, curves: MatchCurves, ratio: float) -> dict[str, Estimate]:
    def stated(name: str) -> Estimate | None:
        value, up, down = file.header.get(name, (0, 0, 0))
        return Estimate(value, value - down, value + up) if value > 0 else None

    mass, total = ratio * float(file.masses.sum()), stated("totalSF") or Estimate(1, 1, 1)
    feh = float(np.interp(0.5, curves.cumulative_mdf.median, curves.feh_edges))
    # The header of a chain of hybridMC has zeros for the distance and the extinction alike.
    sightline = {"distance_modulus": stated("dmod"), "extinction_av": stated("Av")}
    estimates = sightline | {
        "mass_formed": Estimate(mass, mass * total.low / total.median, mass * total.high / total.median),
        "tau50": _tau(curves, 0.5),
        "tau90": _tau(curves, 0.9),
        "median_age_gyr": _tau(curves, 0.5),
        "median_feh": Estimate(feh, feh, feh),
    }
    return {name: estimate for name, estimate in estimates.items() if estimate}
