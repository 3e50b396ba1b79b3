"""An observation that sees two populations: a field on the grid's cells, and a cluster."""

from dataclasses import dataclass, replace

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.prediction import Model, Prediction, State, Term, Weights, lazy


@dataclass(frozen=True)
class Summed:
    """The last entry of `born` is the cluster's."""

    field: Model
    cluster: Model

    @property
    def nbytes(self) -> int:
        return self.field.nbytes + self.cluster.nbytes

    def predict(self, term: Term, state: State, weights: Weights) -> Prediction:
        field = self.field.predict(term, replace(state, born=state.born[:-1]), weights)
        cluster = self.cluster.predict(term, replace(state, born=state.born[-1:]), weights)
        return _SummedPrediction(term, state, weights, field, cluster)


@dataclass(frozen=True)
class _SummedPrediction(Prediction):
    field: Prediction
    cluster: Prediction

    def _detected(self) -> FloatArray:
        return np.append(self.field.detected, self.cluster.detected)

    def _count(self) -> float:
        return self.field.count + self.cluster.count

    @lazy
    def _intensities(self) -> tuple[FloatArray, FloatArray]:
        """Each one is background to the other. The cluster goes first, since it is the cheaper to read twice."""
        contaminants, cluster = self.count * self.background, self.cluster.count * self.cluster.moment()
        self.field.set_background((contaminants + cluster) / self.field.count)
        field = self.field.count * self.field.members
        self.cluster.set_background((contaminants + field) / self.cluster.count)
        return field, cluster

    def _members(self) -> FloatArray:
        return np.asarray(sum(self._intensities) / self.count)

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        parts = np.split(np.broadcast_to(by_cell, self.state.born.shape), [-1])
        pairs = zip((self.field, self.cluster), parts, strict=True)
        return np.asarray(sum(one.count * one.moment(by_weight, part) for one, part in pairs) / self.count)

    def slopes(self, by_count: float) -> tuple[FloatArray, FloatArray]:
        _ = self._intensities
        field, cluster = self.field.slopes(by_count), self.cluster.slopes(by_count)
        return np.append(field[0], cluster[0]), field[1] + cluster[1]
