"""Responses at any distance, extinction and zero points, blended from responses on a lattice.

These parameters slide the models across the stars, so no weights can stand for them. The blend is a
quadratic B-spline. Wherever between the nodes it is taken, it blurs the response by the same covariance,
and the integrator takes that much from the errors beforehand.

A mesh does the same job in less memory and for any number of parameters. But a surrogate can be built on a lattice,
and makes a step tens of times cheaper, so priors that need very many steps use this for as long as it fits.
"""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeAlias, TypeVar

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.engine.runtime.compiling import compiled

MAX_DIMENSIONS = 3
COLOUR_WEIGHT = 2.2
"""How much finer the steps are in colour than in brightness."""
Node: TypeAlias = tuple[int, ...]
V = TypeVar("V")


@compiled
def spline(offset: float, side: int) -> tuple[float, float]:
    """The weight, and its derivative, of the node at `side` = −1, 0 or 1 from the nearest, `offset` away."""
    if side == 0:
        return 0.75 - offset**2, -2 * offset
    return 0.5 * (0.5 + side * offset) ** 2, side * (0.5 + side * offset)


def in_sigmas(moves: FloatArray, sigma: FloatArray) -> FloatArray:
    """Changes of the magnitudes (band, parameter), in units of the errors `sigma`, with those of colour stretched.

    Isochrones are steep, so a change of colour crosses them. At the step that suffices in brightness, the blend's
    error ripples the log likelihood by several units, and that makes false modes.
    """
    grey, scaled = 1 / sigma / np.linalg.norm(1 / sigma), moves / sigma[:, None]
    return np.asarray(scaled + (COLOUR_WEIGHT - 1) * (scaled - np.outer(grey, grey @ scaled)))


@dataclass(frozen=True)
class Lattice:
    """Node n is at θ = origin + basis @ n. With no dimensions, there is one node, at the origin."""

    origin: FloatArray
    basis: FloatArray
    """Shape (parameter, dimension)."""
    inverse: FloatArray
    """Shape (dimension, parameter)."""

    @classmethod
    def point(cls, origin: FloatArray) -> Self:
        return cls(origin, np.zeros((origin.size, 0)), np.zeros((0, origin.size)))

    @classmethod
    def resolving(cls, origin: FloatArray, slides: FloatArray, spreads: FloatArray, stars: int) -> Self:
        """A lattice as fine as the errors need.

        `slides` (band, parameter) is the change of each magnitude with each parameter, in standard
        deviations of the best-measured stars. `spreads` are the widths of the parameters' priors.
        """
        _, strengths, directions = np.linalg.svd(slides * spreads, full_matrices=False)
        kept = strengths > 0.02
        if kept.sum() > MAX_DIMENSIONS:
            raise InputError(
                f"the fitted distance, extinction and offsets move the magnitudes in {kept.sum()} independent "
                f"ways, and at most {MAX_DIMENSIONS} can be fitted. Fix some of the offsets"
            )
        # The blend's error goes as the step cubed, and adds up as the root of the number of stars.
        sigmas = 1.4 * min(1.0, (stars / 4000) ** (-1 / 6))
        steps = np.minimum(sigmas / strengths[kept], 2.0)
        return cls(origin, (directions[kept] * spreads).T * steps, directions[kept] / spreads / steps[:, None])

    @property
    def blur(self) -> FloatArray:
        """The covariance in θ that blending adds."""
        return self.basis @ self.basis.T / 4

    def theta(self, node: Node) -> FloatArray:
        return np.asarray(self.origin + self.basis @ np.array(node, dtype=float))

    def place(self, theta: FloatArray) -> FloatArray:
        """θ in steps from the origin."""
        return np.asarray(self.inverse @ (theta - self.origin))

    def around(self, theta: FloatArray) -> list[tuple[Node, float]]:
        """The nodes that make up the response at θ, with their weights."""
        axes = [
            [(round(place) + side, spline(place - round(place), side)[0]) for side in (-1, 0, 1)]
            for place in map(float, self.place(theta))
        ]
        return [
            (tuple(index for index, _ in picks), float(np.prod([weight for _, weight in picks])))
            for picks in itertools.product(*axes)
        ]

    def jacobian(self, theta: FloatArray) -> FloatArray:
        """Of the weights that `around` gives; shape (node, parameter)."""
        axes = [[spline(place - round(place), side) for side in (-1, 0, 1)] for place in map(float, self.place(theta))]
        d_place = [
            [np.prod([pair[axis == moved] for axis, pair in enumerate(picks)]) for moved in range(len(axes))]
            for picks in itertools.product(*axes)
        ]
        return np.asarray(np.array(d_place) @ self.inverse)


@dataclass(frozen=True)
class _Constant(Generic[V]):
    value: V

    def __call__(self, node: Node) -> V:
        return self.value


class Nodes(Generic[V]):
    """Values that are built when first asked for, once, by whichever thread asks. The oldest make room."""

    def __init__(self, build: Callable[[Node], V], most: int | None = None) -> None:
        self.build, self.most = build, most
        self._held: OrderedDict[Node, V] = OrderedDict()
        self._locks: dict[Node, threading.Lock] = {}
        self._guard = threading.Lock()

    @classmethod
    def constant(cls, value: V) -> Self:
        return cls(_Constant(value))

    def __getitem__(self, node: Node) -> V:
        with self._guard:
            lock = self._locks.setdefault(node, threading.Lock())
        with lock:
            value = self._held.get(node)
            if value is None:
                value = self.build(node)
            with self._guard:
                self._held[node] = value
                self._held.move_to_end(node)
                while self.most is not None and len(self._held) > self.most:
                    self._held.popitem(last=False)
        return value

    def fetch(self, nodes: Sequence[Node]) -> list[V]:
        """The values of `nodes`. Those that another thread is building come last, so that both keep busy."""
        for node in nodes:
            if node not in self._locks:
                self[node]
        return [self[node] for node in nodes]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.build, self.most), {"_held": OrderedDict(self._held)}
