"""One observation's likelihood, expanded about some draws, as rows that multiply `born`.

Let r be a star's density over its mean in the draws. The stars whose r varies most keep log r exactly.
For the others, log r ≈ (r − 1) − (r − 1)²/2, and the sum of squares is kept only in the directions in which
the posterior can move r. The IMF and the binary fraction enter to second order. The rows are, in order:

    detected, and its derivative in each weighted parameter;  Σ r;  the shape's derivative in each weighted
    parameter;  `rank` directions of r;  r of each exact star
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.matrix.kernel import Response
from sbfkit.engine.likelihood.matrix.lattice import Node
from sbfkit.engine.likelihood.prediction import TINY, Prediction, State

EXACT_STARS = 192
MAX_RANK = 128
PROBES = 160
CHUNK = 4096
"""Stars at a time, where all at once would take much memory."""
SLIDE = 0.05
"""The distance and the dust are probed by this share of the way across their neighbourhood on the lattice."""
LEAST_VARIANCE = 0.01
"""A direction in which r varies less is left out."""


def _neighbours(posterior: Posterior, index: int, state: State) -> Iterator[list[FloatArray]]:
    """For each direction of the lattice: the stars' densities at the nodes on either side of θ."""
    nearest, weights = np.rint(posterior.lattice.place(state.theta)).astype(int), posterior.weights(state.theta)
    for step in np.eye(nearest.size, dtype=int):
        sides = posterior.terms[index].responses.fetch([tuple((nearest + way * step).tolist()) for way in (1, -1)])
        yield [one.intensity(weights, state.born) / (one.detected(weights) @ state.born + 1e-300) for one in sides]


def _add_densities(density: FloatArray, weights: FloatArray, births: FloatArray, response: Response) -> None:
    """density += kernel @ births, where many columns of `births` may be zero."""
    used = np.flatnonzero(births.any(axis=0))
    everything, births = used.size == births.shape[1], births[:, used]
    for stars, rows in response.dense(weights):
        density[stars if everything else np.ix_(stars, used)] += rows @ births


def _probe(
    posterior: Posterior, index: int, states: Sequence[State], centre: Prediction, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Each star's mean density, and a matrix (star, probe) whose square is the covariance of r."""
    term, weights = posterior.terms[index], posterior.weights(centre.state.theta)
    picks = [states[k % len(states)] for k in range(PROBES)]
    unit = 1 / (max(term.size, 1) * np.maximum(centre.detected, 1e-3 * centre.detected.max()))
    columns: dict[Node, FloatArray] = {}
    for k, state in enumerate([*states, *picks]):
        around = posterior.lattice.around(state.theta)
        count = sum(share * term.responses[node].detected(weights) @ state.born for node, share in around)
        born = state.born / count
        if k >= len(states):
            # What the draws may have missed: Poisson noise in every cell, and a little in the empty ones.
            born = rng.standard_normal(born.size) * np.sqrt(born * unit + 0.03 * unit**2)
        for node, share in around:
            if node not in columns:
                columns[node] = np.zeros((born.size, len(states) + PROBES), np.float32)
            columns[node][:, k] = np.where(np.abs(born) > 1e-12 * unit, share * born, 0)
    density = np.zeros((term.size, len(states) + PROBES), np.float32)
    for node, matrix in columns.items():
        term.responses[node].in_parts(partial(_add_densities, density, weights, matrix))
    drawn, noisy = density[:, : len(states)], density[:, len(states) :]
    ratios = np.array([state.ratios[term.ratios] for state in states]).T
    # The contaminants have Poisson noise too. Unprobed, their stars would pull a ratio up without limit.
    noise = np.sqrt(centre.state.ratios[term.ratios] / max(term.size, 1))[:, None]
    ratios = np.hstack([ratios, noise * rng.standard_normal((noise.size, PROBES))])
    for start in range(0, term.size, CHUNK):
        density[start : start + CHUNK] += term.contaminants[start : start + CHUNK] @ ratios
    mean = np.maximum(drawn.mean(axis=1, dtype=float), 1e10 * TINY)
    drawn -= mean[:, None]
    drawn /= np.sqrt(len(states))
    noisy /= np.sqrt(PROBES * (1 if len(states) < 20 else 4))
    # So have the distance and the dust. Unprobed, the stars beside the models would draw them away.
    for k, (ahead, behind) in enumerate(_neighbours(posterior, index, centre.state)):
        noisy[:, k] += SLIDE * (ahead - behind)
    density /= mean[:, None]
    return mean, np.clip(density, -1e6, 1e6, out=density)


def _curvatures(posterior: Posterior, index: int, centre: State, steps: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The second derivatives of the shape, and of log count, in the weighted parameters."""

    def both(move: FloatArray) -> FloatArray:
        prediction = list(posterior.predict(replace(centre, theta=centre.theta + move)))[index]
        return np.array([prediction.shape, np.log(prediction.count)])

    size, middle = len(steps), both(np.zeros(centre.theta.size))
    second = np.zeros((2, size, size))
    for i in range(size):
        for j in range(i, -1, -1):
            move = steps[i] + steps[j] * (i != j)
            second[:, i, j] = both(move) + both(-move) - 2 * middle
    diagonal = np.diagonal(second, axis1=1, axis2=2).copy()
    mixed = np.tril(second - diagonal[:, :, None] - diagonal[:, None], -1) / 2
    second = mixed + mixed.transpose(0, 2, 1) + diagonal[:, :, None] * np.eye(size)
    shape, count = second / np.outer(steps.sum(axis=1), steps.sum(axis=1))
    return shape, count


@dataclass(frozen=True)
class Expansion:
    weights: FloatArray
    derivatives: FloatArray
    """Of `weights`; shape (weighted parameter, weight)."""
    mean: FloatArray
    """Each star's mean density."""
    exact: IntArray
    """Each star's place among the exact ones, or −1."""
    mixing: FloatArray
    """Shape (star, row): what each star's r adds to Σ r, to each derivative and to each direction."""
    count_derivatives: FloatArray
    """Of log count."""
    shape_derivatives: FloatArray
    members: float
    """The stars that the population accounts for."""
    curvatures: tuple[FloatArray, FloatArray]
    contaminants: FloatArray
    """Shape (row, contaminant): what each ratio adds to the rows."""
    origin: FloatArray
    """The value of each direction where every r is 1."""

    @classmethod
    def about(
        cls,
        posterior: Posterior,
        index: int,
        states: Sequence[State],
        prediction: Prediction,
        rng: np.random.Generator,
    ) -> Self:
        """For the observation of this `index`. `prediction` is its own, at the mean of the states."""
        term, weighted, centre = prediction.term, posterior.weighted, prediction.state
        mean, probes = _probe(posterior, index, states, prediction, rng)
        leverage = np.einsum("sp,sp->s", probes, probes)
        chosen = np.sort(np.argsort(-leverage, kind="stable")[:EXACT_STARS])
        exact = np.full(term.size, -1)
        exact[chosen] = np.arange(chosen.size)
        probes[chosen] = 0
        variances, vectors = np.linalg.eigh((probes.T @ probes).astype(float))
        kept = np.flatnonzero(variances > max(LEAST_VARIANCE, 1e-6 * variances[-1]))[-MAX_RANK:]
        turn = np.zeros((len(vectors), 1 + weighted + kept.size), np.float32)
        turn[:, 1 + weighted :] = vectors[:, kept] / np.sqrt(variances[kept])
        # In place: for a million stars, the probes take a gigabyte.
        mixing = probes[:, : turn.shape[1]]
        for start in range(0, term.size, CHUNK):
            mixing[start : start + CHUNK] = probes[start : start + CHUNK] @ turn

        room = np.minimum(centre.theta - posterior.parameters.table[0], posterior.parameters.table[1] - centre.theta)
        steps = np.diag(np.minimum(0.03 * posterior.parameters.spreads, room))[:weighted]
        weights = posterior.weights(centre.theta)
        derivatives = np.array(
            [(posterior.weights(centre.theta + s) - posterior.weights(centre.theta - s)) / (2 * s.sum()) for s in steps]
        ).reshape(weighted, weights.size)
        around = [(term.responses[node], share) for node, share in posterior.lattice.around(centre.theta)]
        born = centre.born / prediction.count
        count_derivatives = np.array(
            [sum(s * one.detected(derivative) @ born for one, s in around) for derivative in derivatives]
        )
        by_star = np.zeros((term.size, weighted))
        for k, derivative in enumerate(derivatives):
            change = sum(share * one.intensity(derivative, born) for one, share in around)
            by_star[:, k] = (change - count_derivatives[k] * prediction.members) / prediction.density

        mixing[:, 0], mixing[:, 1 : 1 + weighted] = exact < 0, -by_star
        relative = term.contaminants / mean[:, None]
        mixed = np.einsum("sr,sc->rc", mixing, relative)
        contaminants = np.vstack([np.zeros((1 + weighted, relative.shape[1])), mixed, relative[chosen]])
        mixing[:, 1 : 1 + weighted] -= count_derivatives
        return cls(
            weights=weights,
            derivatives=derivatives,
            mean=mean,
            exact=exact,
            mixing=mixing,
            count_derivatives=count_derivatives,
            shape_derivatives=by_star.sum(axis=0),
            members=float((prediction.members / prediction.density).sum()),
            curvatures=_curvatures(posterior, index, centre, steps),
            contaminants=contaminants,
            origin=mixing[:, 1 + weighted :].sum(axis=0, dtype=float),
        )

    def rows(self, response: Response) -> FloatArray:
        """The rows for the response at one node of the lattice; shape (row, cell)."""
        weighted, mixed = len(self.derivatives), self.mixing.shape[1]
        rows = np.zeros((len(self.contaminants), response.counts.shape[1]))
        rows[: 1 + weighted] = response.detected(np.vstack([self.weights, self.derivatives]))
        body, tail = rows[1 + weighted : 1 + weighted + mixed], rows[1 + weighted + mixed :]

        def mix(part: Response) -> FloatArray:
            sums = np.zeros(body.shape)
            for stars, kernel in part.dense(self.weights):
                kernel *= (1 / self.mean[stars, None]).astype(np.float32)
                sums += self.mixing[stars].T @ kernel
                place = self.exact[stars]
                tail[place[place >= 0]] = kernel[place >= 0]
            return sums

        body += sum(response.in_parts(mix))
        # A multiple of `detected` only adds a constant, and this one spares single precision a large sum.
        body[0] -= self.members * rows[0]
        for k, derivative in enumerate(self.derivatives):
            constant = self.members * self.count_derivatives[k] + self.shape_derivatives[k]
            body[1 + k] += response.gather(derivative, 1 / self.mean) - self.members * rows[1 + k] + constant * rows[0]
        return np.where(np.abs(rows) > 1e-15, rows, 0).astype(np.float32)
