"""A mesh that is held at one θ. It is then a small matrix, and its gradient in the births is far cheaper."""

from dataclasses import dataclass

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.mixture.cells import Cells
from sbfkit.engine.likelihood.mixture.dusting import DustedCells
from sbfkit.engine.likelihood.mixture.model import Mesh
from sbfkit.engine.likelihood.prediction import Model, Prediction, State, Term, Weights

f32 = np.float32


@dataclass(frozen=True)
class Tabulated:
    kernel: FloatArray
    """Shape (point, cell): the density that one birth gives."""
    detected: FloatArray

    @property
    def nbytes(self) -> int:
        return self.kernel.nbytes

    def predict(self, term: Term, state: State, weights: Weights) -> Prediction:
        return _TabulatedPrediction(term, state, weights, self)


@dataclass(frozen=True)
class _TabulatedPrediction(Prediction):
    model: Tabulated

    def _detected(self) -> FloatArray:
        return self.model.detected

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        assert not np.ndim(by_weight), "the masses have been summed over"
        born = self.state.born * by_cell * by_weight / self.count
        # Subnormal numbers would slow the product.
        return np.asarray(self.model.kernel @ np.where(born > 1e-15, born, 0).astype(f32), float)

    def slopes(self, by_count: float) -> tuple[FloatArray, FloatArray]:
        by_born = np.minimum(self.factors, 1e25).astype(f32) @ self.model.kernel
        return by_born / self.count + by_count * self.detected, np.zeros(self.state.theta.size)


def held_model(term: Term, state: State, weights: Weights) -> Model:
    """One that equals the term's at this θ, for any births. It is the term's own if there is none quicker."""
    if not (isinstance(mesh := term.model, Mesh) and isinstance(mesh.supply, Cells | DustedCells)):
        return term.model
    prediction = mesh.predict(term, state, weights)
    kernel = prediction.densities_of(mesh.supply.table(state, weights))
    return Tabulated(np.where(kernel > 1e-15, kernel, f32(0)), prediction.detected)
