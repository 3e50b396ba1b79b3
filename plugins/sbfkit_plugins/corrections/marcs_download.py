"""A user's copy of the full MARCS tables."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sbfkit.plugin import FloatArray, InputError, System, located, read_text
from sbfkit_plugins.corrections.lattice import Axes, Lattice
from sbfkit_plugins.corrections.marcs_bands import SYSTEM_FOLDERS, AlphaSet, band_of, wavelength_nm
from sbfkit_plugins.corrections.marcs_format import parse_filter, parse_header

R_V = 3.1
_MOST_POWERS = 3


@dataclass(frozen=True, eq=False)
class Nodes:
    """One band's corrections as they are tabulated."""

    av: FloatArray
    """Increasing from 0."""
    feh: FloatArray
    log_g: FloatArray
    teff: FloatArray
    values: FloatArray
    """Shape (av, feh, log_g, teff); NaN where the table is ragged."""


@dataclass(frozen=True)
class Download:
    """The folder that holds `alpha_std`, `al2fe_std` and their like."""

    folder: Path

    def bands(self, system: System) -> list[str]:
        bands = {band for band in map(band_of, self._files("*", "r00", system)) if band}
        if not bands and not any(self.folder.glob("al*_*/r00/header.data")):
            raise InputError(
                f"{self.folder}: there are no MARCS tables here. "
                'Give the folder that holds "alpha_std/r00/header.data", or leave `path` out.'
            )
        return sorted(bands | ({"UBVRI/U"} if {"UBVRI/UX", "UBVRI/BX", "UBVRI/B"} <= bands else set()))

    def nodes(self, band: str, system: System, alpha: AlphaSet) -> Nodes:
        """The tables of a band at every reddening. Raises `InputError` if they are absent or damaged."""
        if band == "UBVRI/U":
            # Bessell's passbands define the colour U − B as UX − BX.
            ux, bx, b = (self.nodes(f"UBVRI/{name}", system, alpha) for name in ("UX", "BX", "B"))
            if not np.array_equal(ux.av, bx.av) or not np.array_equal(ux.av, b.av):
                raise InputError(f"{self.folder}: U needs jc_UX, jc_BX and jc_B at the same reddenings.")
            return replace(b, values=b.values + ux.values - bx.values)
        files = [file for file in self._files(alpha, "r[0-9][0-9]", system) if band_of(file) == band]
        if not files or files[0].parents[1].name != "r00":
            raise InputError(
                f'{self.folder}: the set "{alpha}" has no unreddened table (folder r00) of {band} in the '
                f"{system} system. Add it, or choose another set with `alpha`."
            )
        first, *others = tables = [_read(file) for file in files]
        for file, table in zip(files[1:], others, strict=True):
            if not all(np.array_equal(getattr(table, a), getattr(first, a)) for a in ("feh", "log_g", "teff")):
                raise InputError(f"{file}: its grid differs from that of {files[0]}. Unpack the tables again.")
        return replace(
            first,
            av=np.concatenate([table.av for table in tables]),
            values=np.concatenate([table.values for table in tables]),
        )

    def lattice(self, band: str, system: System, alpha: AlphaSet) -> Lattice:
        from scipy.interpolate import Akima1DInterpolator

        nodes = self.nodes(band, system, alpha)
        coarse = (nodes.feh, nodes.log_g, np.log10(nodes.teff))
        axes = Axes.spanning(np.array([axis[[0, -1]] for axis in coarse]))
        terms = _powers_of_av(nodes.av, _filled(nodes.values))
        for index, (old, new) in enumerate(zip(coarse, axes.nodes, strict=True), start=1):
            # A local cubic: a spline would carry the wild values of unphysical corners to real stars.
            terms = Akima1DInterpolator(old, terms, axis=index, method="makima")(new)
        return Lattice(axes, np.ascontiguousarray(terms), float(nodes.av[-1]) or None, wavelength_nm(band))

    def _files(self, alpha: str, reddening: str, system: System) -> list[Path]:
        patterns = [
            f"{family}_{alpha}/{reddening}/{name}/*.data"
            for family in ("alpha", "al2fe")
            for name in SYSTEM_FOLDERS[system]
        ]
        return sorted(file for pattern in patterns for file in self.folder.glob(pattern))


def _read(file: Path) -> Nodes:
    folder = file.parents[1]
    header_text, text = read_text(folder / "header.data"), read_text(file)
    with located(str(folder / "header.data")):
        header = parse_header(header_text)
        if f"r{round(100 * header.reddening):02d}" != folder.name:
            raise InputError(f"E(B-V) = {header.reddening} belongs in another folder. Unpack the tables again.")
    with located(str(file)):
        feh, values = parse_filter(text, header)
    av = np.array([round(R_V * header.reddening, 6)])
    return Nodes(av, feh, np.array(header.log_g), np.array(header.teff), values[None])


def _filled(values: FloatArray) -> FloatArray:
    """Continue each gravity beyond its hottest model, in parallel with the nearest gravity that goes on."""
    values = values.copy()
    gravities = np.arange(values.shape[2])
    for block in values.reshape(-1, *values.shape[2:]):
        for teff in np.flatnonzero(np.isnan(block).any(axis=0)):
            known = np.isfinite(block[:, teff])
            if teff == 0:
                block[:, 0] = np.interp(gravities, gravities[known], block[known, 0])
            else:
                rise = (block[:, teff] - block[:, teff - 1])[known]
                block[:, teff] = block[:, teff - 1] + np.interp(gravities, gravities[known], rise)
    return values


def _powers_of_av(av: FloatArray, values: FloatArray) -> FloatArray:
    """A polynomial in A_V at each node, which is exact without extinction."""
    design = av[:, None] ** np.arange(1, min(av.size, _MOST_POWERS + 1))
    return np.concatenate([values[:1], np.tensordot(np.linalg.pinv(design), values - values[0], axes=1)])
