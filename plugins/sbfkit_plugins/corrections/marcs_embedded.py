"""The embedded fit to the MARCS tables: Chebyshev series in [Fe/H], log g and 1/Teff."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sbfkit.plugin import FloatArray, IntArray, System
from sbfkit_plugins.corrections.lattice import Axes, Lattice
from sbfkit_plugins.corrections.marcs_bands import AlphaSet, wavelength_nm

FOLDER = Path(__file__).with_name("marcs_fit")


def basis(axes: Axes, degree: int) -> list[FloatArray]:
    """Chebyshev polynomials at the nodes of each axis, of shape (node, degree + 1)."""
    variables = (axes.feh, axes.log_g, 10**-axes.log_teff)
    return [np.polynomial.chebyshev.chebvander(2 * (x - x[0]) / (x[-1] - x[0]) - 1, degree) for x in variables]


def orders(degree: int) -> IntArray:
    """The three orders of each term up to a total degree, of shape (term, axis), as the files list them."""
    return np.argwhere(np.indices((degree + 1,) * 3).sum(axis=0) <= degree)


def evaluate(coefficients: FloatArray, axes: Axes, degree: int) -> FloatArray:
    """A series at every node, of shape (feh, log_g, log_teff)."""
    cube = np.zeros((degree + 1,) * 3)
    cube[tuple(orders(degree).T)] = coefficients
    return np.asarray(np.einsum("ijk,fi,gj,tk->fgt", cube, *basis(axes, degree), optimize=True))


@dataclass(frozen=True)
class Embedded:
    """The files that `marcs_fitting` writes.

    `index.json` has each set's limits, and each band's largest A_V and offsets from Vega. `SET.npz` has an
    array for each band: the coefficients of each power of A_V in turn, whose degrees are in the index.
    """

    folder: Path = FOLDER

    @cached_property
    def _index(self) -> Any:
        return json.loads((self.folder / "index.json").read_text(encoding="utf-8"))

    def bands(self, system: System) -> list[str]:
        return [band for band, entry in self._index["bands"].items() if system in entry["offsets"]]

    def lattice(self, band: str, system: System, alpha: AlphaSet) -> Lattice:
        entry = self._index["bands"][band]
        axes = Axes.spanning(np.array(self._index["limits"][alpha]))
        degrees = self._index["degrees"][: None if entry["max_av"] else 1]
        with np.load(self.folder / f"{alpha}.npz", allow_pickle=False) as file:
            series = np.split(file[band.replace("/", "_")], np.cumsum([len(orders(n)) for n in degrees])[:-1])
        terms = np.array([evaluate(part, axes, degree) for part, degree in zip(series, degrees, strict=True)])
        terms[0] += entry["offsets"][system]
        return Lattice(axes, terms, entry["max_av"], wavelength_nm(band))
