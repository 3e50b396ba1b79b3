"""The coefficients of each embedded band, and how far to trust them."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from sbfkit.plugin import FloatArray, System
from sbfkit_plugins.corrections import doubt
from sbfkit_plugins.corrections.curve import AB_FLUX
from sbfkit_plugins.corrections.embedded import BandSeries, Embedded
from sbfkit_plugins.corrections.fitting.sources import Sources, fine_axes, has_own_zero_point
from sbfkit_plugins.corrections.lattice import TEFF_RANGE
from sbfkit_plugins.corrections.marcs_bands import AlphaSet
from sbfkit_plugins.corrections.marcs_download import resampled
from sbfkit_plugins.corrections.series import COOL, SERIES, Axes
from sbfkit_plugins.corrections.spectra import Spectra, correction_of
from sbfkit_plugins.libraries.mist import Mist

_AB_JANSKY = 1e23 * AB_FLUX
_PUBLISHED_ZERO_POINTS = {
    # Riello et al. 2021: the AB zero point minus the Vega one.
    "Gaia/G": 25.80104 - 25.68737,
    "Gaia/BP": 25.35396 - 25.33854,
    "Gaia/RP": 25.10398 - 24.74790,
    # Cohen et al. 2003: the flux, in Jy, of a star of magnitude 0.
    "2MASS/J": 2.5 * np.log10(_AB_JANSKY / 1594),
    "2MASS/H": 2.5 * np.log10(_AB_JANSKY / 1024),
    "2MASS/Ks": 2.5 * np.log10(_AB_JANSKY / 666.7),
}
_WARM_DWARFS = Axes(np.array([-2.0, -1, 0]), np.array([4.0, 4.5]), np.log10([6500.0, 7000, 7500]))
_ROUNDING = 2.0**-15
"""Coefficients are multiples of this, which halves the files and costs under 0.0005 mag."""
_LAST_EEP = 808


def _offsets(sources: Sources, spectra: Spectra, band: str) -> dict[System, float]:
    curve = sources.curves[band]
    offsets = curve.offsets()
    if has_own_zero_point(band):
        nodes, weights = sources.marcs.nodes(band, "vega", "std"), curve.weights(spectra.wavelength)
        own = correction_of(spectra.flux("std", _WARM_DWARFS, weights > 0) @ weights[weights > 0])
        offsets["vega"] = float(np.median(resampled(nodes.axes, nodes.clear, _WARM_DWARFS) - own))
    offsets["vega"] = _PUBLISHED_ZERO_POINTS.get(band, offsets["vega"])
    return {system: round(float(offset), 4) for system, offset in offsets.items()}


def _from_tables(sources: Sources, alpha: AlphaSet, index: dict[str, Any]) -> dict[str, FloatArray]:
    """The series of the bands that MARCS tabulates."""
    axes, series = fine_axes(alpha), {}
    solve = COOL[alpha].solver(axes)
    for band in (band for band, entry in index.items() if entry["tabulated"]):
        nodes = sources.marcs.nodes(band, "vega", alpha)
        series[band] = solve(resampled(nodes.axes, nodes.clear, axes) - index[band]["offsets"]["vega"])
    return series


def write_bands(sources: Sources, folder: Path, bands: list[str]) -> None:
    """Write the files that `Embedded` reads, beside the spectra in `folder`."""
    spectra, tabulated = Embedded(folder).spectra, sources.marcs.bands("vega")
    index = {
        band: {
            "pivot_nm": round(sources.curves[band].pivot / 10, 1),
            "tabulated": band in tabulated,
            "offsets": _offsets(sources, spectra, band),
        }
        for band in bands
    }
    tables: dict[str, dict[str, FloatArray]] = {alpha: _from_tables(sources, alpha, index) for alpha in COOL}
    for part in SERIES:
        synthetic = np.moveaxis(spectra.coefficients(part, [sources.curves[band] for band in bands]), -1, 0)
        series = dict(zip(bands, synthetic, strict=True)) | tables.get(part, {})
        arrays: dict[str, Any] = {
            band.replace("/", "_"): (np.round(own / _ROUNDING) * _ROUNDING).astype(np.float32)
            for band, own in series.items()
        }
        np.savez_compressed(folder / f"{part}.npz", **arrays)
    lines = ",\n".join(f" {json.dumps(band)}: {json.dumps(entry)}" for band, entry in index.items())
    (folder / "index.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def model_stars() -> tuple[FloatArray, FloatArray, FloatArray]:
    """log Teff, log g and [Fe/H] along the embedded MIST isochrones, within the corrections' range."""
    isochrones = [each.up_to(_LAST_EEP) for each in Mist().embedded().isochrones]
    stars = np.vstack([np.column_stack([one.values[:, 2:], np.full(one.phase.size, one.feh)]) for one in isochrones])
    log_teff, log_g, feh = stars[np.isfinite(stars).all(axis=1) & (10 ** stars[:, 0] <= TEFF_RANGE[1])][::3].T
    return log_teff, log_g, feh


def _scaled_solar(band: BandSeries, system: System, stars: tuple[FloatArray, FloatArray, FloatArray]) -> FloatArray:
    return band.lattice(lambda axes: band.of_set("p00", axes), system).correction(*stars, 0.0)


def write_doubt(sources: Sources, folder: Path) -> None:
    """Write each kind of star's rms difference from MIST's tables."""
    from scipy.interpolate import interpn

    stars, embedded, rows = model_stars(), Embedded(folder), []
    kinds = doubt.kind_of_star(*stars)
    counts = np.bincount(kinds, minlength=doubt.KINDS)
    curves = dict(sorted(sources.mist_curves.items(), key=lambda item: item[1].pivot))
    for column, curve in curves.items():
        theirs = interpn(tuple(sources.mist.axes), sources.mist.values(column), np.column_stack(stars[::-1]))
        miss = _scaled_solar(embedded.synthesized(curve), sources.mist.system(column), stars) - theirs
        rms = np.sqrt(np.bincount(kinds, miss**2, doubt.KINDS) / np.maximum(counts, 1))
        # A kind that MIST's isochrones lack gets the worst of its temperature.
        worst = np.resize(rms.reshape(-1, len(doubt.EDGES["teff"]) + 1).max(axis=0), doubt.KINDS)
        rows.append(np.round(1000 * np.where(counts, rms, worst)).astype(int).tolist())
    stored = {"pivot_nm": [round(curve.pivot / 10, 1) for curve in curves.values()], "rms_mmag": rows}
    (folder / doubt.FILE).write_text(json.dumps(stored, separators=(",", ":")) + "\n", encoding="utf-8")
