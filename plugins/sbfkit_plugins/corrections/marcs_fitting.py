"""Fits the embedded coefficients: `python -m sbfkit_plugins.corrections.marcs_fitting TABLES [OUT]`."""

import argparse
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from sbfkit.plugin import BoolArray, FloatArray, InputError, System
from sbfkit_plugins.corrections.lattice import Axes
from sbfkit_plugins.corrections.marcs_bands import AlphaSet
from sbfkit_plugins.corrections.marcs_download import Download
from sbfkit_plugins.corrections.marcs_embedded import FOLDER, basis, orders

DEGREES = (16, 7, 4, 2)
"""The total degree of the series for each power of A_V."""

# Enough to keep a series near the tables where there are no stars, without spoiling it where there are.
_EMPTY_WEIGHT = 1e-4
_COOL_WEIGHT = 0.05


def occupied(feh: FloatArray, log_g: FloatArray, teff: FloatArray) -> BoolArray:
    """Where stars are found: on the warm side of the giant branch, or among the dwarfs."""
    giant_branch = 2900 + 450 * log_g - 350 * np.clip(feh, -2, 0.5)
    dwarf = (log_g >= 4.5) & (teff >= 2800 - 200 * np.minimum(feh, 0))
    return np.asarray(((teff >= giant_branch) | dwarf) & (feh <= 0.5))


def fit(download: Download, folder: Path) -> None:
    """Write the files that `Embedded` reads, for every Vega band of `download`."""
    index: dict[str, Any] = {"degrees": DEGREES, "limits": {}, "bands": {}}
    folder.mkdir(parents=True, exist_ok=True)
    for alpha in get_args(AlphaSet):
        series: dict[str, Any] = {}
        solvers: list[Callable[[FloatArray], FloatArray]] = []
        for band in download.bands("vega"):
            lattice = download.lattice(band, "vega", alpha)
            limits = lattice.axes.limits.tolist()
            entry = {"max_av": lattice.max_av, "offsets": _offsets(download, band)}
            if (
                index["limits"].setdefault(alpha, limits) != limits
                or index["bands"].setdefault(band, entry) != entry
                or len(lattice.terms) not in (1, len(DEGREES))
            ):
                raise InputError(f'{band} in the set "{alpha}" lacks tables that others have. Add them.')
            solvers = solvers or [_solver(lattice.axes, degree) for degree in DEGREES]
            parts = [solver(term) for solver, term in zip(solvers, lattice.terms, strict=False)]
            series[band.replace("/", "_")] = np.concatenate(parts).astype(np.float32)
        np.savez_compressed(folder / f"{alpha}.npz", **series)
    (folder / "index.json").write_text(json.dumps(index, indent=1) + "\n", encoding="utf-8")


def _solver(axes: Axes, degree: int) -> Callable[[FloatArray], FloatArray]:
    """Weighted least squares on the lattice, which is so fine that no series swings between its nodes."""
    feh, log_g, log_teff = np.meshgrid(*axes.nodes, indexing="ij")
    teff = 10**log_teff
    weight = np.where(occupied(feh, log_g, teff), np.where(teff < 3900, _COOL_WEIGHT, 1), _EMPTY_WEIGHT)
    polynomials, terms = basis(axes, degree), orders(degree).T
    # The basis is a product over the axes, so the normal equations are summed one axis at a time.
    pairs = [(each[:, :, None] * each[:, None]).reshape(len(each), -1) for each in polynomials]
    normal = _project(weight, pairs)[tuple(order[:, None] * (degree + 1) + order for order in terms)]
    inverse = np.linalg.inv(normal)
    return lambda values: inverse @ _project(weight * values, polynomials)[tuple(terms)]


def _project(values: FloatArray, functions: Sequence[FloatArray]) -> FloatArray:
    for each in functions:
        values = np.tensordot(values, each, axes=(0, 0))
    return values


def _offsets(download: Download, band: str) -> dict[str, float]:
    """What each system adds to the Vega correction."""
    systems = [system for system in get_args(System) if band in download.bands(system)]
    values = {system: download.nodes(band, system, "std").values[0] for system in systems}
    return {system: round(float(np.nanmedian(values[system] - values["vega"])), 4) for system in systems}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Fit the embedded MARCS coefficients to the full tables.")
    parser.add_argument("tables", type=Path, help="the folder that holds alpha_std")
    parser.add_argument("out", type=Path, nargs="?", default=FOLDER, help="default: the embedded files")
    arguments = parser.parse_args()
    fit(Download(arguments.tables), arguments.out)
