"""A user's own filter: a table of wavelengths and throughputs."""

import re
from typing import Annotated, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field

from sbfkit.plugin import FloatArray, InputError, Rows, Source, located, read_text, warn
from sbfkit_plugins.corrections.curve import Curve
from sbfkit_plugins.corrections.spectra import SPECTRA_ANGSTROM

Unit: TypeAlias = Literal["angstrom", "nm", "micron"]

_ANGSTROMS: dict[Unit, float] = {"angstrom": 1.0, "nm": 10.0, "micron": 1e4}
_SPELLINGS: dict[Unit, str] = {
    "angstrom": r"a|aa|å|ang|[aå]ngstr(?:o|ö|oe)ms?",
    "nm": r"nm|nanomet(?:er|re)s?",
    "micron": r"[uµμ]m|mu|microns?|micromet(?:er|re)s?",
}
_NOT_A_UNIT = re.compile(r"wave(?:len(?:gth)?)?s?|lam(?:b?da)?|λ|wa?v?l?|wav|col(?:umn)?|in|air|vac(?:uum)?|x", re.I)
_WAVELENGTH = re.compile(r"\W*(?:wave|lam|λ)", re.I)
_STATED_UNIT = re.compile(
    r"^.*(?:wave|lam).*?units?\W+(\w+)|^#\W*(?:wavelength|lambda)s?\s*(?:[(\[]|in )\s*(\w+)", re.I | re.M
)
_NOISE = 1e-3
"""Of the peak. A measured curve scatters about zero by less than this, and fainter wings may be cut off."""


def _unit_named(word: object) -> object:
    """The unit for any of its spellings. Anything else is left as it is."""
    spelled = (unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, str(word), re.I))
    return next(spelled, word)


class CurveFile(Source):
    """A filter's whole throughput, with the optics, the detector and any atmosphere. A bare path stands for one."""

    columns: tuple[str, str] | None = Field(
        None, description="The wavelength's column and the throughput's, if the table has others too."
    )
    unit: Annotated[Unit, BeforeValidator(_unit_named)] | None = Field(
        None, description="Of the wavelengths. It is needed unless the file states it, or only one is possible."
    )
    response: Literal["photon", "energy"] | None = Field(
        None,
        description='"energy" for a response per unit of energy, as the curves of Bessell 1990 are. By default it '
        'is "photon", unless the file has a DetectorType of 0, as SVO marks an energy counter.',
    )

    def curve(self) -> Curve:
        """Raises `InputError` if the table is no filter's curve, or lies beyond the spectra."""
        rows = self.read()
        names = self._columns_of(rows)
        wavelength, throughput = (rows.numbers(name) for name in names)
        with located(rows.label):
            wavelength, throughput = _checked(wavelength, throughput)
            lit = wavelength[throughput > _NOISE * throughput.max()][[0, -1]]
            wavelength = wavelength * _ANGSTROMS[_fitting_unit(lit, self.unit or self._stated_unit(rows, names[0]))]
        # Zeros go, but for one at each end, and so do faint wings beyond the spectra.
        first, last = np.flatnonzero(throughput)[[0, -1]]
        kept = slice(max(first - 1, 0), last + 2)
        inside = np.clip(wavelength[kept], *SPECTRA_ANGSTROM)
        return Curve(inside, throughput[kept] / (inside if self._counts_energy(rows) else 1))

    def _counts_energy(self, rows: Rows) -> bool:
        if self.response:
            return self.response == "energy"
        flagged = re.fullmatch(r"0(\.0*)?|energy.*", _keyword(rows, "DetectorType"), re.I)
        if flagged:
            warn(
                f"{rows.label}: its DetectorType marks an energy counter, so the curve is taken as a response per unit "
                'of energy. That flag can be wrong: state `response` as "energy" or "photon" to settle it.'
            )
        return bool(flagged)

    def _columns_of(self, rows: Rows) -> tuple[str, ...]:
        if self.columns:
            return self.columns
        names = rows.names if len(rows.names) < 3 else [name for name in rows.names if not _is_blank(rows, name)]
        if len(names) != 2:
            raise InputError(
                f"{rows.label}: a curve has two columns, the wavelength and the throughput, but this table has "
                f"{len(names)}: {', '.join(names[:12])}. Name the two with `columns`."
            )
        return tuple(sorted(names, key=lambda name: not _WAVELENGTH.match(name)))

    def _stated_unit(self, rows: Rows, column: str) -> Unit | None:
        """From the unit or the name of the wavelengths' column, or from the header."""
        if unit := rows.label_of(column).stated_unit or _keyword(rows, "WavelengthUnit"):
            # Angstroms are "0.1 nm" in the standards of the Virtual Observatory and the CDS.
            words = [re.sub(r"^(0\.1|1e-0?1|10\*\*-1) ?nm$|^(1e-10|10\*\*-10) ?m$", "angstrom", unit)]
        else:
            words = [word for word in re.findall(r"[^\W\d_]+", column) if not _NOT_A_UNIT.fullmatch(word)]
        if not words and (stated := _STATED_UNIT.search(self._opening())):
            words = [stated[1] or stated[2]]
        units = {unit for unit in _ANGSTROMS if unit in map(_unit_named, words)}
        if words and len(units) != 1:
            raise InputError(
                f'the wavelengths are labelled "{" ".join(words)}", which is no known unit. The first column must '
                'hold wavelengths: give their `unit` as "angstrom", "nm" or "micron".'
            )
        return next(iter(units), None)

    def _opening(self) -> str:
        try:
            text = read_text(self.path)[:10_000] if self.path else ""
        except InputError:
            # A binary table has no lines of text.
            return ""
        # The markup of a VOTable is no prose.
        return "" if text.lstrip().startswith("<") else text


def _keyword(rows: Rows, name: str) -> str:
    """The value of one of the table's keywords, in any letter case; empty if it has none."""
    return next((str(value).strip() for key, value in rows.meta.items() if str(key).casefold() == name.casefold()), "")


def _is_blank(rows: Rows, name: str) -> bool:
    """As the column is that a separator at the end of each line makes."""
    try:
        return not np.isfinite(rows.numbers(name)).any()
    except InputError:
        return False


def _checked(wavelength: FloatArray, throughput: FloatArray) -> tuple[FloatArray, FloatArray]:
    """In rising order, without rows that lack a value, and without the noise below zero."""
    present = np.isfinite(wavelength) & np.isfinite(throughput)
    if present.any() and not present.all():
        warn(f"A filter's curve lacks a value in {(~present).sum()} of its rows, and is interpolated across them.")
    wavelength, throughput = wavelength[present], throughput[present]
    if throughput.size and throughput.min() < -_NOISE * max(throughput.max(), 0):
        raise InputError(
            f"the throughput is negative ({throughput.min():g}) at the wavelength "
            f"{wavelength[throughput.argmin()]:g}. Give the share of light that passes, not its logarithm."
        )
    if np.unique(wavelength).size < 2 or not throughput.any():
        raise InputError("the curve is empty. It needs two or more wavelengths, and a throughput above zero.")
    if wavelength[0] > wavelength[-1]:
        wavelength, throughput = wavelength[::-1], throughput[::-1]
    if (backwards := np.flatnonzero(np.diff(wavelength) < 0)).size:
        raise InputError(
            f"the wavelengths turn back at {wavelength[backwards[0]]:g}. Give one curve, in rising or falling "
            "order, with the wavelength in its first column."
        )
    if np.trapezoid(throughput, wavelength) <= 0:
        raise InputError("the curve is empty: its throughput is above zero over no range of wavelength.")
    return wavelength, np.maximum(throughput, 0)


def _fitting_unit(lit: FloatArray, stated: Unit | None) -> Unit:
    """The unit in which a curve that passes light between the wavelengths `lit` lies within the spectra."""
    shortest, longest = SPECTRA_ANGSTROM
    units = [stated] if stated else list(_ANGSTROMS)
    possible = [
        unit for unit in units if shortest <= lit[0] * _ANGSTROMS[unit] and lit[1] * _ANGSTROMS[unit] <= longest
    ]
    span = f"the curve runs from {lit[0]:g} to {lit[1]:g}"
    if not possible:
        raise InputError(
            f"{span}, which in {' or '.join(units)} lies beyond the model spectra ({shortest / 1e4:g} to "
            f"{longest / 1e4:g} µm). Check its `unit`, or use a library that has its own magnitudes in this band."
        )
    if len(possible) > 1:
        raise InputError(
            f"{span}, which could be in {' or '.join(possible)}. Say which, as in "
            f'{{ path = "…", unit = "{possible[0]}" }}.'
        )
    return possible[0]
