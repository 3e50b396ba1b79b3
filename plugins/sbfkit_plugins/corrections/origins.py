"""What the user is told of each band: its source and its zero point."""

from pathlib import Path

from sbfkit.plugin import Origin, System
from sbfkit_plugins.corrections.curve_file import CurveFile
from sbfkit_plugins.corrections.embedded import EMBEDDED

_EXTINCTION = "its curve and each star's spectrum, under the law of O'Donnell 1994 with R_V = 3.1"
_SPECTRA = "spectra matched to the MARCS tables, and to MIST's for hot stars"
_VEGA = "Vega (CALSPEC stis_005) at 0 mag"
_OTHER_VEGA = {
    "Gaia": "the zero points of Gaia DR3",
    "2MASS": "the zero points of Cohen et al. 2003",
    "UBVRI": "Vega near 0.03 mag, as in the MARCS tables",
    "NIRCam": "STScI's for Vega (pmap 1126)",
    "NIRISS": f"{_VEGA}, not the Sirius-based zero points of JWST's pipeline",
}


def _zero_point(system: System, vega: str) -> str:
    return {"vega": vega, "ab": "3631 Jy at 0 mag", "st": "3.631e-9 erg/s/cm²/Å at 0 mag"}[system]


def of_embedded(band: str, system: System, tables: Path | None) -> Origin:
    """`tables` is the user's folder of MARCS tables, if it holds this band."""
    if tables:
        magnitudes = f"the MARCS tables in {tables.name}, joined to MIST's for hot stars"
    elif EMBEDDED.bands[band]["tabulated"]:
        magnitudes = "a fit to its MARCS table, joined to MIST's tables for hot stars"
    else:
        narrow = ", which are too coarse for the lines in so narrow a filter" if band.endswith("N") else ""
        magnitudes = f"its curve and {_SPECTRA}{narrow}"
    return Origin(magnitudes, _EXTINCTION, _zero_point(system, _OTHER_VEGA.get(band.partition("/")[0], _VEGA)))


def of_curve(file: CurveFile, pivot_nm: float, system: System) -> Origin:
    name = file.path.name if file.path else "a table"
    return Origin(
        f"the curve in {name} (pivot {pivot_nm:.0f} nm) and {_SPECTRA}", _EXTINCTION, _zero_point(system, _VEGA)
    )
