"""A mesh that is held at one θ. It is then a small matrix, and its gradient in the births is far cheaper."""

from dataclasses import dataclass

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.mixture.cells import Cells
from sbfkit.engine.likelihood.mixture.dusting import DustedCells
from sbfkit.engine.likelihood.mixture.model import Mesh
from sbfkit.engine.likelihood.prediction import Model, Prediction, State, Term, Weights, lazy
from sbfkit.engine.runtime.compiling import compiled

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


@compiled
def _read(
    kernel: FloatArray, born: FloatArray, stars: FloatArray, background: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """kernel @ born, and the gradient of Σ stars × log(that + background), in one pass over the kernel."""
    members, gradient = np.empty(len(kernel)), np.zeros(born.size, f32)
    for point in range(len(kernel)):
        row, total = kernel[point], f32(0)
        for cell in range(born.size):
            total += row[cell] * born[cell]
        members[point] = total
        factor = f32(max(min(stars[point] / (total + background[point]), 1e25), -1e25))
        for cell in range(born.size):
            gradient[cell] += factor * row[cell]
    return members, gradient


@dataclass(frozen=True)
class _TabulatedPrediction(Prediction):
    model: Tabulated

    def _detected(self) -> FloatArray:
        return self.model.detected

    def _per_detection(self, factors: FloatArray | float) -> FloatArray:
        born = self.state.born * (factors / self.count)
        # Subnormal numbers would slow the product.
        return np.where(born > 1e-15, born, 0).astype(f32)

    @lazy
    def _read(self) -> tuple[FloatArray, FloatArray]:
        return _read(self.model.kernel, self._per_detection(1.0), self.term.stars, self.background)

    def _members(self) -> FloatArray:
        return self._read[0]

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        assert not np.ndim(by_weight), "the masses have been summed over"
        return np.asarray(self.model.kernel @ self._per_detection(by_cell * by_weight), float)

    def slopes(self, by_count: float) -> tuple[FloatArray, FloatArray]:
        return self._read[1] / self.count + by_count * self.detected, np.zeros(self.state.theta.size)


def held_model(term: Term, state: State, weights: Weights) -> Model:
    """One that equals the term's at this θ, for any births. It is the term's own if there is none quicker."""
    if not (isinstance(mesh := term.model, Mesh) and isinstance(mesh.supply, Cells | DustedCells)):
        return term.model
    prediction = mesh.predict(term, state, weights)
    kernel = prediction.densities_of(mesh.supply.table(state, weights))
    return Tabulated(np.where(kernel > 1e-15, kernel, f32(0)), prediction.detected)
