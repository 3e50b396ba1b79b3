"""What a point of the posterior predicts for one observation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.catalog import Catalog
from sbfkit.engine.likelihood.matrix.kernel import Response
from sbfkit.engine.likelihood.matrix.lattice import Lattice, Nodes

T = TypeVar("T")
TINY = 1e-30
"""The least density that a star is given, so that a hopeless position has a finite log."""
FIRST_RATIO = 0.02
"""Of each contaminant to the population, where a search starts."""


class lazy(Generic[T]):
    """As `cached_property`, whose lock in Python 3.11 is shared by all instances: chains would wait on it."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self.compute.__name__] = self.compute(instance)
        return value


@dataclass(frozen=True)
class State:
    """A point of the posterior in physical terms."""

    theta: FloatArray
    """The fitted parameters, in the order of `Posterior.parameters.names`."""
    ratios: FloatArray
    """Each contaminant's detections, relative to those of the population in its observation."""
    born: FloatArray
    """The entries of the cohorts: most often the cells, flat."""


class MassWeights(NamedTuple):
    """What the IMF and the binary fraction come to (see `Population.weights`)."""

    values: FloatArray
    jacobian: FloatArray | None = None
    """Shape (weighted parameter, weight). It is given only where a gradient will be asked for."""

    @property
    def with_gradient(self) -> bool:
        return self.jacobian is not None


class Model(Protocol):
    """How an observation's stars depend on the births and on θ."""

    @property
    def nbytes(self) -> int: ...

    def predict(self, term: "Term", state: State, weights: MassWeights) -> "Prediction": ...


@dataclass(frozen=True)
class Term:
    """One observation's part in the posterior. Its likelihood is a sum over points, most often its stars."""

    name: str
    model: Model
    area: float | None
    contaminants: FloatArray
    """Shape (point, contaminant), with a column for each of this observation's own."""
    ratios: slice
    """Where those stand in `State.ratios`."""
    share_names: tuple[str, ...] = ()
    """What each one's share of the catalog is called in the result."""
    merged: FloatArray | None = None
    """The stars that each point stands for. None if the points are the stars."""
    points: Catalog | None = None
    """All that is known of the points, so that another model can be read at them."""
    usual_ratios: tuple[float, ...] = ()
    """The median of each contaminant's prior, as in `Contaminant`. By default 1."""

    @lazy
    def usual(self) -> FloatArray:
        return np.array(self.usual_ratios or [1.0] * self.contaminants.shape[1])

    def shares(self, ratios: FloatArray) -> FloatArray:
        """Each of its contaminants' share of the stars, from `State.ratios`, which count stars by their weights."""
        own = ratios[self.ratios] / (self.points.worth if self.points else 1)
        return np.asarray(own / (1 + own.sum()))

    def ratios_of(self, shares: FloatArray) -> FloatArray:
        return np.asarray(shares / (1 - shares.sum()) * (self.points.worth if self.points else 1))

    @lazy
    def stars(self) -> FloatArray:
        """At each point."""
        return np.ones(len(self.contaminants)) if self.merged is None else self.merged

    @lazy
    def size(self) -> int:
        """The number of stars."""
        return round(float(self.stars.sum()))

    @lazy
    def of_shells(self) -> slice:
        """The last of its points, which stand for shells and are not stars. Most terms have none."""
        count = self.points.shells.stars.size + 1 if self.points and self.points.shells else 0
        return slice(self.stars.size - count, self.stars.size)

    @property
    def responses(self) -> Nodes[Response]:
        """Of a term that is not on a mesh, nor interpolated."""
        assert isinstance(self.model, Blended)
        return self.model.responses


@dataclass(frozen=True)
class Prediction(ABC):
    term: Term
    state: State
    weights: MassWeights

    @abstractmethod
    def _detected(self) -> FloatArray: ...

    def _count(self) -> float:
        return float(self.detected @ self.state.born)

    @abstractmethod
    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        """`members`, with each model star counted by a factor for its mass and channel, and one for its cell."""

    def _members(self) -> FloatArray:
        return self.moment()

    @abstractmethod
    def gradient(self, d_count: float) -> tuple[FloatArray, FloatArray]:
        """In `born` and in θ, the gradient of Σ stars × log(`density`), plus `d_count` times that of `count`.

        `members` is an intensity divided by `count`. That divisor is held here: its part belongs in `d_count`.
        """

    def slopes(self, by_count: float) -> tuple[FloatArray, FloatArray]:
        """The name of `gradient` in earlier releases, which samplers may use."""
        return self.gradient(by_count)

    @lazy
    def detected(self) -> FloatArray:
        """The share of each cell's births that enters the catalog."""
        return self._detected()

    @lazy
    def count(self) -> float:
        """The population's detections in an area of 1."""
        return max(self._count(), 1e-300)

    @lazy
    def members(self) -> FloatArray:
        """The population's density at each point, for one detection."""
        return np.maximum(self._members(), 0)

    @lazy
    def background(self) -> FloatArray:
        """The contaminants' density, in the same units."""
        return self.term.contaminants @ self.state.ratios[self.term.ratios] + TINY

    def set_background(self, background: FloatArray) -> None:
        """For a part of a population, whose other parts are background too. Call it before `members` is read."""
        vars(self)["background"] = background

    @lazy
    def density(self) -> FloatArray:
        return self.members + self.background

    @lazy
    def factors(self) -> FloatArray:
        """The derivative of the log likelihood in each point's density."""
        return self.term.stars / self.density

    @property
    def catalog_ratio(self) -> float:
        """All detections over the population's."""
        return 1 + float(self.state.ratios[self.term.ratios].sum())

    crowding = catalog_ratio
    """Its name in version 0.1.0, which samplers may use."""

    @property
    def expected(self) -> float:
        """The expected number of stars; 0 where the area is unknown."""
        return (self.term.area or 0.0) * self.count * self.catalog_ratio

    @property
    def shape(self) -> float:
        return float(self.term.stars @ np.log(self.density) - self.term.size * np.log(self.catalog_ratio))

    def claims(self) -> tuple[FloatArray, FloatArray]:
        """The stars that fall to each cell for each of its births, and to each contaminant for its ratio."""
        term, cells, others = self.term, self.gradient(0.0)[0], self.factors @ self.term.contaminants
        if not term.stars[term.of_shells].size:
            return np.maximum(cells, 0), others
        # The shells would subtract from a claim. As a factor on the stars' own, they have the same fixed point.
        stars = np.where(np.arange(term.stars.size) < term.of_shells.start, term.stars, 0)
        alone = term.model.predict(replace(term, merged=stars), self.state, self.weights)
        own = np.append(np.maximum(alone.gradient(0.0)[0], 0), alone.factors @ term.contaminants)
        even = np.append(self.detected / self.count, np.ones(others.size)) * term.size / self.catalog_ratio
        scaled = own * even / np.maximum(own + even - np.append(cells, others), 1e-3 * even + TINY)
        return scaled[: cells.size], scaled[cells.size :]


def response_gradient(
    response: Response, state: State, weights: MassWeights, factors: FloatArray, d_count: float
) -> tuple[FloatArray, FloatArray]:
    """In `born` and in θ, the gradient of factors · (kernel @ born) + d_count × detected · born."""
    d_theta = np.zeros(state.theta.size)
    for k, derivative in enumerate(() if weights.jacobian is None else weights.jacobian):
        d_theta[k] = (
            factors @ response.intensity(derivative, state.born) + d_count * response.detected(derivative) @ state.born
        )
    # Scaled, because the sum is in single precision.
    scale = max(float(np.abs(factors).mean()) if factors.size else 1.0, TINY)
    d_born = scale * response.gather(weights.values, factors / scale) + d_count * response.detected(weights.values)
    return d_born, d_theta


@dataclass(frozen=True)
class Blended:
    """Responses on a lattice. Models that stay where they are have one response, and a lattice of no dimensions."""

    responses: Nodes[Response]
    lattice: Lattice

    @classmethod
    def fixed(cls, response: Response, theta: FloatArray) -> "Blended":
        return cls(Nodes.constant(response), Lattice.point(theta))

    @property
    def nbytes(self) -> int:
        """That one prediction reads."""
        dimensions = len(self.lattice.inverse)
        return int(3**dimensions * self.responses[(0,) * dimensions].nbytes)

    def predict(self, term: Term, state: State, weights: MassWeights) -> Prediction:
        nodes, shares = zip(*self.lattice.around(state.theta), strict=True)
        return _BlendedPrediction(term, state, weights, self.lattice, self.responses.fetch(nodes), shares)


@dataclass(frozen=True)
class _BlendedPrediction(Prediction):
    lattice: Lattice
    responses: Sequence[Response]
    shares: Sequence[float]

    @lazy
    def blend(self) -> list[tuple[Response, FloatArray]]:
        """The responses around θ, each with its weights."""
        return [(one, share * self.weights.values) for one, share in zip(self.responses, self.shares, strict=True)]

    def _detected(self) -> FloatArray:
        return np.asarray(sum(response.detected(weights) for response, weights in self.blend))

    def moment(self, by_weight: FloatArray | float = 1.0, by_cell: FloatArray | float = 1.0) -> FloatArray:
        born = self.state.born * by_cell
        return np.asarray(sum(one.intensity(weights * by_weight, born) for one, weights in self.blend) / self.count)

    def gradient(self, d_count: float) -> tuple[FloatArray, FloatArray]:
        each = [
            response_gradient(one, self.state, self.weights, self.factors / self.count, d_count)
            for one in self.responses
        ]
        d_born, d_theta = (np.array(parts) for parts in zip(*each, strict=True))
        # Each response is linear in the births, so its derivative in its own share follows from `d_born`.
        d_sliding = d_born @ self.state.born @ self.lattice.jacobian(self.state.theta)
        return np.array(self.shares) @ d_born, np.array(self.shares) @ d_theta + d_sliding
