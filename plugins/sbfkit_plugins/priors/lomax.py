"""Priors that treat each cell alone."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from sbfkit.plugin import CellLatent, CompiledLatent, FloatArray, Grid, Kernels, Latent, Prior, compiled

UNIT = 8.0
"""born = UNIT × softplus(z)². Counts have Poisson errors, so their root has about the same error in any cell."""


@compiled
def _softplus(z: float) -> float:
    return max(z, 0.0) + math.log1p(math.exp(-abs(z)))


@compiled
def _forward(z: FloatArray, data: FloatArray, born: FloatArray) -> float:
    """born = UNIT · softplus(z)². Returns Σ ln(∂born/∂z) − β ln(1 + born/δ), up to a constant."""
    value = 0.0
    for cell in range(z.size):
        root = _softplus(z[cell])
        born[cell] = UNIT * root**2
        value += math.log(root) + z[cell] - root - data[1] * math.log1p(born[cell] / data[0])
    return value


@compiled
def _backward(z: FloatArray, data: FloatArray, born: FloatArray, by_born: FloatArray, gradient: FloatArray) -> None:
    for cell in range(z.size):
        root = math.sqrt(born[cell] / UNIT)
        rise = math.exp(z[cell] - root)
        slope = by_born[cell] - data[1] / (data[0] + born[cell])
        gradient[cell] = (slope * 2 * UNIT * root + 1 / root) * rise + 1 - rise


class _LomaxCells(CompiledLatent, CellLatent):
    def __init__(self, cells: int, delta: float, beta: float) -> None:
        self.size = self.cells = cells
        self.kernels = Kernels(_forward, _backward, np.array([delta, beta]))

    def cell_log_density(self, born: FloatArray) -> FloatArray:
        delta, beta = self.kernels.data
        return np.asarray(-beta * np.log1p(born / delta))

    def latent(self, born: FloatArray) -> FloatArray:
        root = np.sqrt(np.maximum(born, 1e-12) / UNIT)
        return np.asarray(root + np.log(-np.expm1(-root)))


class Lomax(Prior):
    """Π (1 + born / delta)^−beta, as published. Its MAP is sparse, but its posterior is biased."""

    kind: Literal["lomax"] = "lomax"
    delta: PositiveFloat = Field(2.0, description="The births below which a cell is drawn to zero.")
    beta: float = Field(0.4, ge=0, description="How strongly it is drawn.")

    references: ClassVar[tuple[str, ...]] = ("Lingenfelter, Fessler & He 2009, Proc. SPIE, 7246",)

    def on(self, grid: Grid) -> Latent:
        return _LomaxCells(grid.size, self.delta, self.beta)


class Flat(Prior):
    """Uniform in each cell's births. Its MAP is the maximum likelihood; its posterior fills empty cells."""

    kind: Literal["flat"] = "flat"

    def on(self, grid: Grid) -> Latent:
        return _LomaxCells(grid.size, 1.0, 0.0)
