"""A mesh that is held at one θ. It is then a small matrix, and its gradient in the births is far cheaper."""

import math
from dataclasses import dataclass

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.mixture.dusting import DustedStars
from sbfkit.engine.likelihood.mixture.grid_stars import GridStars
from sbfkit.engine.likelihood.mixture.model import Mesh
from sbfkit.engine.likelihood.prediction import TINY, MassWeights, Model, Prediction, State, Term, lazy
from sbfkit.engine.runtime.compiling import compiled

COLUMNS, ROWS = 32, 4
"""A kernel is filled with zeros to whole multiples of these, which the compiled loops take at a time."""

f32 = np.float32


@dataclass(frozen=True)
class Tabulated:
    kernel: FloatArray
    """Shape (point, cell), and then zeros: the density that one birth gives."""
    detected: FloatArray

    @property
    def nbytes(self) -> int:
        return self.kernel.nbytes

    def predict(self, term: Term, state: State, weights: MassWeights) -> Prediction:
        return _TabulatedPrediction(term, state, weights, self)


@compiled
def _factor(stars: FloatArray, background: FloatArray, members: FloatArray, point: int) -> np.float32:
    """stars / density at a point, and 0 past the last."""
    if point >= stars.size:
        return f32(0)
    return f32(max(min(stars[point] / (members[point] + background[point]), 1e25), -1e25))


@compiled
def _members_and_gradient(
    kernel: FloatArray, born: FloatArray, stars: FloatArray, background: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """kernel @ born, and the gradient of Σ stars × log(that + background), in one pass over the kernel."""
    members, single, gradient = np.empty(len(kernel)), np.zeros(kernel.shape[1], f32), np.zeros(kernel.shape[1], f32)
    for cell in range(born.size):
        # Subnormal numbers would slow the product.
        single[cell] = born[cell] if born[cell] > 1e-15 else 0.0
    for first in range(0, len(kernel), ROWS):
        a, b, c, d = kernel[first], kernel[first + 1], kernel[first + 2], kernel[first + 3]
        p = q = r = s = f32(0)
        for cell in range(single.size):
            p += a[cell] * single[cell]
            q += b[cell] * single[cell]
            r += c[cell] * single[cell]
            s += d[cell] * single[cell]
        members[first], members[first + 1], members[first + 2], members[first + 3] = p, q, r, s
        p, q = _factor(stars, background, members, first), _factor(stars, background, members, first + 1)
        r, s = _factor(stars, background, members, first + 2), _factor(stars, background, members, first + 3)
        for cell in range(single.size):
            gradient[cell] += p * a[cell] + q * b[cell] + r * c[cell] + s * d[cell]
    return members[: stars.size], gradient[: born.size]


@compiled
def shape_and_gradient(
    kernel: FloatArray,
    detected: FloatArray,
    stars: FloatArray,
    contaminants: FloatArray,
    born: FloatArray,
    ratios: FloatArray,
) -> tuple[float, FloatArray, FloatArray]:
    """`Prediction.shape` for a kernel and its `detected`, and the gradient of that in `born` and in the term's ratios.

    shape = Σ stars × log(kernel @ born / (detected · born) + contaminants @ ratios) − Σ stars × log(1 + Σ ratios)
    """
    count, background = max((detected * born).sum(), 1e-300), np.full(stars.size, TINY)
    for k in range(ratios.size):
        for point in range(stars.size):
            background[point] += contaminants[point, k] * ratios[k]
    members, d_members = _members_and_gradient(kernel, born / count, stars, background)
    size, catalog_ratio = round(stars.sum()), 1 + ratios.sum()
    shape, claimed = -size * math.log(catalog_ratio), 0.0
    d_ratios = np.full(ratios.size, -size / catalog_ratio)
    for point in range(stars.size):
        density = members[point] + background[point]
        shape += stars[point] * math.log(density)
        claimed += stars[point] / density * members[point]
        for k in range(ratios.size):
            d_ratios[k] += stars[point] / density * contaminants[point, k]
    return shape, (d_members - claimed * detected) / count, d_ratios


@dataclass(frozen=True)
class _TabulatedPrediction(Prediction):
    model: Tabulated

    def _detected(self) -> FloatArray:
        return self.model.detected

    def _pass(self, factors: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        born = self.state.born * (factors / self.count)
        return _members_and_gradient(self.model.kernel, born, self.term.stars, self.background)

    @lazy
    def _plain(self) -> tuple[FloatArray, FloatArray]:
        return self._pass(1.0)

    def _members(self) -> FloatArray:
        return self._plain[0]

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        assert not np.ndim(by_weight), "the masses have been summed over"
        return self._pass(by_cell * by_weight)[0]

    def gradient(self, d_count: float) -> tuple[FloatArray, FloatArray]:
        return self._plain[1] / self.count + d_count * self.detected, np.zeros(self.state.theta.size)


def held_model(term: Term, state: State, weights: MassWeights) -> Model:
    """One that equals the term's at this θ, for any births. It is the term's own if there is none quicker."""
    if not (isinstance(mesh := term.model, Mesh) and isinstance(mesh.node_stars, GridStars | DustedStars)):
        return term.model
    prediction = mesh.predict(term, state, weights)
    kernel = prediction.densities_of(mesh.node_stars.table(state, weights))
    kernel *= kernel > 1e-15
    return Tabulated(np.pad(kernel, [(0, -len(kernel) % ROWS), (0, -kernel.shape[1] % COLUMNS)]), prediction.detected)
