"""An observation that sees several cohorts. Its intensity is the sum of theirs: λ(x) = Σ born_c · kernel_c(x)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.prediction import MassWeights, Model, Prediction, State, Term, lazy


@dataclass(frozen=True)
class Summed:
    models: tuple[Model, ...]
    """One for each cohort. The first is read once for a gradient and the others twice, so the dearest goes first."""
    entries: Sequence[slice]
    """Where each one's births stand in `born`."""

    @property
    def nbytes(self) -> int:
        return sum(model.nbytes for model in self.models)

    def predict(self, term: Term, state: State, weights: MassWeights) -> Prediction:
        pairs = zip(self.models, self.entries, strict=True)
        parts = [model.predict(term, replace(state, born=state.born[own]), weights) for model, own in pairs]
        return _SummedPrediction(term, state, weights, parts, self.entries)


@dataclass(frozen=True)
class _SummedPrediction(Prediction):
    parts: Sequence[Prediction]
    entries: Sequence[slice]

    def _detected(self) -> FloatArray:
        return np.concatenate([part.detected for part in self.parts])

    def _count(self) -> float:
        return sum(part.count for part in self.parts)

    @lazy
    def _intensities(self) -> list[FloatArray]:
        """Each one is background to the others."""
        (first, *others), contaminants = self.parts, self.count * self.background
        later = [part.count * part.moment() for part in others]
        first.set_background((contaminants + sum(later)) / first.count)
        every = [first.count * first.members, *later]
        for k, part in enumerate(others, 1):
            part.set_background((contaminants + sum(every[:k] + every[k + 1 :])) / part.count)
        return every

    def _members(self) -> FloatArray:
        return np.asarray(sum(self._intensities) / self.count)

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        factors, pairs = (
            np.broadcast_to(by_cell, self.state.born.shape),
            zip(self.parts, self.entries, strict=True),
        )
        return np.asarray(sum(part.count * part.moment(by_weight, factors[own]) for part, own in pairs) / self.count)

    def gradient(self, d_count: float) -> tuple[FloatArray, FloatArray]:
        _ = self._intensities
        d_born, d_theta = zip(*(part.gradient(d_count) for part in self.parts), strict=True)
        return np.concatenate(d_born), np.sum(d_theta, axis=0)
