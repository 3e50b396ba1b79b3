"""A lattice of responses about some distance, extinction and offsets."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.likelihood.matrix.blurred import StrokeIntegrator
from sbfkit.engine.likelihood.matrix.kernel import Response
from sbfkit.engine.likelihood.matrix.lattice import Lattice, Node, Nodes, in_sigmas
from sbfkit.engine.likelihood.memory import nodes_that_fit
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.stars.population import offset_name


@dataclass(frozen=True)
class _NodeBuilder:
    """Builds a response wherever a chain comes to need it, in that chain's own process."""

    problem: Problem
    integrator: StrokeIntegrator
    lattice: Lattice
    slides: FloatArray
    workers: Workers

    def __call__(self, node: Node) -> Response:
        values = self.problem.parameters.named(self.lattice.theta(node))
        return self.integrator.build(values, self.workers, self.slides @ self.lattice.blur @ self.slides.T)


def _slides(problem: Problem, integrator: StrokeIntegrator) -> FloatArray:
    """How far each band moves with each fitted parameter; shape (band, parameter)."""
    bands = integrator.stars.bands
    moves = {
        "distance_modulus": integrator.stars.grey,
        "extinction_av": np.median(integrator.sheets[0].reddening, axis=0),
    } | {offset_name(band): row for band, row in zip(bands, np.eye(len(bands)), strict=True)}
    return np.array([moves.get(name, np.zeros(len(bands))) for name in problem.parameters.names]).T


def lattice_about(
    problem: Problem, theta: FloatArray, integrators: Mapping[int, StrokeIntegrator], workers: Workers
) -> tuple[Lattice, dict[int, Nodes[Response]]]:
    """The lattice, and its responses for each observation that has an integrator."""
    strokes = {k: (one, _slides(problem, one)) for k, one in integrators.items()}
    slides, best = [], 0
    for one, moves in strokes.values():
        least = np.nanquantile(one.sigma, 0.05, axis=0)
        slides.append(in_sigmas(moves, least))
        best += int((one.sigma < 2 * least).any(axis=1).sum())
    lattice = Lattice.resolving(theta, np.vstack(slides), problem.parameters.spreads, best)
    return lattice, {
        k: Nodes(_NodeBuilder(problem, one, lattice, moves, workers.within), nodes_that_fit(problem))
        for k, (one, moves) in strokes.items()
    }
