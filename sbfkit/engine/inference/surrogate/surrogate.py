"""A cheap stand-in for the posterior, whose cost does not grow with the number of stars.

A sampler makes many small moves on it that are reversible for it, and then accepts their end with the
ratio of exact to surrogate density. The draws are then from the exact posterior, however poor the surrogate.

A posterior on a mesh has no expansion. Its surrogate is itself.
"""

import copy
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.surrogate.density import (
    LATTICE_REACH,
    LAYOUT,
    Tables,
    layout_of,
    leading_rows,
    surrogate_density,
)
from sbfkit.engine.inference.surrogate.expansion import Expansion
from sbfkit.engine.inference.surrogate.prior_pointers import pointers, raise_held
from sbfkit.engine.inference.surrogate.quadratic import Quadratic
from sbfkit.engine.likelihood.matrix.lattice import Node
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.engine.runtime.stopping import go_on

R = TypeVar("R")
DRAWS = (80, 240)
MOST_DENSITIES = 8e7
"""Each draw is probed at every star, so a large catalog is expanded about fewer draws."""
_growing = threading.Lock()


@compiled
def _densities(model: Any, positions: FloatArray, gradients: FloatArray) -> FloatArray:
    values = np.empty(len(positions))
    for k in range(len(positions)):
        values[k] = surrogate_density(model, positions[k], gradients[k])
        if np.isnan(values[k]):
            break
    return values


class Surrogate:
    """The posterior, expanded about some of its draws. Every method takes the posterior it was built from.

    Its density is zero where the distance, extinction and offsets are more than `reach` steps of the lattice
    from all of those draws.
    """

    def __init__(
        self, posterior: Posterior, positions: Sequence[FloatArray], rng: np.random.Generator, reach: float = np.inf
    ) -> None:
        count = int(np.clip(MOST_DENSITIES / sum(term.size for term in posterior.terms), *DRAWS))
        picks = np.unique(np.linspace(0, len(positions) - 1, count).astype(int))
        states = [posterior.state(positions[k]) for k in picks]
        theta, ratios, born = (
            np.mean(parts, axis=0) for parts in zip(*(vars(s).values() for s in states), strict=True)
        )
        centre = State(theta, ratios, born)
        self._quadratic = Quadratic(centre) if posterior.direct else None
        if self._quadratic:
            self._tables = self._quadratic.blank(posterior)
        else:
            self._expand(posterior, states, centre, rng, reach)

    def _expand(
        self, posterior: Posterior, states: Sequence[State], centre: State, rng: np.random.Generator, reach: float
    ) -> None:
        theta, ratios, born = vars(centre).values()
        predictions = list(posterior.predict(centre))
        self._expansions = [Expansion.about(posterior, k, states, one, rng) for k, one in enumerate(predictions)]

        sizes = [len(one.contaminants) for one in self._expansions]
        rows = sum(sizes)
        contaminants, origin, layout = np.zeros((rows, ratios.size)), np.zeros(rows), []
        for term, one, end in zip(posterior.terms, self._expansions, np.cumsum(sizes), strict=True):
            first = end - len(one.contaminants)
            directions = first + leading_rows(posterior.weighted)
            contaminants[first:end, term.ratios] = one.contaminants
            origin[directions : directions + one.origin.size] = one.origin
            layout.append(layout_of(first, posterior.weighted, one.origin.size, end, term.ratios))
        places = np.array([posterior.lattice.place(state.theta) for state in states])
        fence = np.array([places.min(axis=0) - reach, places.max(axis=0) + reach])
        self._tables = Tables(
            rows=np.zeros((1, born.size, rows), np.float32),
            slots=np.full((2 * LATTICE_REACH + 1) ** len(posterior.lattice.inverse), -1, np.int32),
            wanted=np.zeros(0),
            contaminants=np.ascontiguousarray(contaminants.T),
            origin=origin,
            layout=np.array(layout, LAYOUT),
            stars=np.array([term.size for term in posterior.terms], dtype=float),
            areas=np.array([term.area or 0.0 for term in posterior.terms]),
            curvatures=np.array([one.curvatures for one in self._expansions]),
            centre=theta,
            lattice_origin=posterior.lattice.origin,
            lattice_inverse=np.ascontiguousarray(posterior.lattice.inverse),
            fence=np.clip(fence, 1 - LATTICE_REACH, LATTICE_REACH - 1),
            parameters=posterior.parameters.table,
            usual_log_ratios=posterior.usual_log_ratios,
            scale_free=posterior.prior.scale_free,
            exposure=born.sum() * sum(one.term.size * one.detected / one.count for one in predictions),
            direct=False,
        )
        self._slots: dict[Node, int] = {}
        if not posterior.lattice.inverse.size:
            # The only node gets its rows now, and the expansions, which grow with the stars, can go.
            self._cover(posterior, theta)
            self._expansions = []

    def _cover(self, posterior: Posterior, theta: FloatArray) -> None:
        """Give a slot to every node around θ."""
        nodes = [node for node, _ in posterior.lattice.around(theta) if node not in self._slots]
        responses = [term.responses.fetch(nodes) for term in posterior.terms]
        for k, node in enumerate(nodes):
            if node in self._slots:
                continue
            rows = np.vstack([one.rows(found[k]) for one, found in zip(self._expansions, responses, strict=True)])
            with _growing:
                if node in self._slots:
                    continue
                # Other threads are reading the old tables, so only unused slots are written in place.
                held, slots, slot = self._tables.rows, self._tables.slots.copy(), len(self._slots)
                if slot == len(held):
                    held = np.concatenate([held, np.zeros((8 + slot // 2, *held.shape[1:]), np.float32)])
                held[slot] = rows.T
                side = (2 * LATTICE_REACH + 1,) * len(node)
                slots.reshape(side)[tuple(index + LATTICE_REACH for index in node)] = slot
                self._tables = self._tables._replace(rows=held, slots=slots)
                self._slots[node] = slot

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays can arrive from another process read-only, or in a buffer that is shared.
        vars(self).update(state, _tables=Tables._make(map(copy.copy, state["_tables"])))

    def call(self, posterior: Posterior, kernel: Callable[..., R], *arguments: Any) -> R:
        """`kernel(model, *arguments)`, for a compiled kernel that passes `model` to `surrogate_density`.

        If the kernel comes to a part of the lattice that is not built, it is run again from the start.
        """
        while True:
            go_on()
            tables = self._tables._replace(wanted=np.zeros(1 + self._tables.centre.size))
            result = kernel((tables, *pointers(posterior if tables.direct else posterior.prior)), *arguments)
            raise_held()
            if not tables.wanted[0]:
                return result
            self._cover(posterior, tables.wanted[1:])

    def evaluate(self, posterior: Posterior, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log densities at positions of shape (position, size), and their gradients."""
        gradients = np.zeros(positions.shape)
        return self.call(posterior, _densities, np.ascontiguousarray(positions), gradients), gradients

    def at(self, posterior: Posterior, theta: FloatArray) -> tuple[Tables, FloatArray]:
        """For `score`: the tables, and the rows (cell, row) at θ."""
        if self._quadratic:
            tables = self._quadratic.at(posterior, theta)
            return tables, tables.rows[0]
        self._cover(posterior, theta)
        tables = self._tables
        blend = [share * tables.rows[self._slots[node]] for node, share in posterior.lattice.around(theta)]
        return tables, np.asarray(sum(blend))
