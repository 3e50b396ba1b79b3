"""One region's chains, while what all regions share is taken from the draws of a fit of all their stars.

    p(θ, z_r) ≈ p(θ | all the stars) × p(z_r | θ, the region's stars)

This is a cut posterior: no one region's history acts back on θ. Every region
follows the same draws of θ in the same order, so the errors that they share cancel in a difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.inference import Leg, Sampler, Transition
from sbfkit.engine.inference.chains import Draws, Sampled, tallied
from sbfkit.engine.inference.climb import climb
from sbfkit.engine.inference.convergence import Diagnostics
from sbfkit.engine.inference.joint import Joint
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.likelihood.mixture.tabulated import held_model
from sbfkit.engine.likelihood.prediction import State, Weights
from sbfkit.engine.parameters.theta import Parameters

SHARED_DRAWS = 50
SETTLING, KEPT = 6, 2
"""At each draw of θ, a chain makes so many draws in which to forget the last θ, and then so many that are kept."""
MOST_DOUBLINGS = 2
"""Chains that have not converged are run again, with twice as many draws for each that is kept."""


def _constant(weights: FloatArray, values: object) -> FloatArray:
    return weights


def held_at(posterior: Posterior, theta: FloatArray, own: Sequence[str]) -> Joint:
    """The posterior of a region's births, its contaminants and its `own` parameters, with the rest of θ given."""
    weights, terms, names = posterior.weights(theta), posterior.terms, posterior.parameters.names
    if not own:
        state = State(theta, np.zeros(0), np.ones(np.prod(posterior.shape)))
        terms = tuple(replace(term, model=held_model(term, state, Weights(weights))) for term in terms)
    region = replace(posterior, terms=terms, weighted=0, weigh=partial(_constant, weights))
    sources = [own.index(name) if name in own else len(own) + place for place, name in enumerate(names)]
    parameters = Parameters({name: posterior.parameters.free[name] for name in own})
    return Joint.of([region], parameters, np.array([sources], int), theta)


def _held_position(held: Joint, posterior: Posterior, parts: Sequence[FloatArray]) -> FloatArray:
    """The position in `held` of these `Posterior.parts` of the region's own posterior."""
    theta, ratios, z = parts
    return held.position(held.parameters.vector(posterior.parameters.named(theta)), ratios, z)


def peak_at(posterior: Posterior, start: Sequence[FloatArray], own: Sequence[str]) -> FloatArray:
    """The position of the peak above these `Posterior.parts`, at which θ stays, but for the `own` parameters."""
    held = held_at(posterior, start[0], own)
    return held.position_of(0, climb(held, _held_position(held, posterior, start)))


@dataclass(frozen=True)
class Follower:
    posterior: Posterior
    own: Sequence[str]
    sampler: Sampler
    thetas: FloatArray
    """Shape (draw, parameter)."""
    rng: np.random.Generator

    def _run(self, held: Joint, transition: Transition, ends: Sequence[FloatArray], draws: int) -> list[Leg]:
        return [transition(held, end, draws, self.rng) for end in ends]

    def _warmed_up(self, held: Joint, peak: FloatArray) -> tuple[Transition, Sequence[FloatArray]]:
        start = _held_position(held, self.posterior, self.posterior.parts(peak))
        tuned = self.sampler.warm_up(held, start, partial(self._run, held), self.rng)
        assert tuned
        return tuned

    def _pass(self, peak: FloatArray, apart: int) -> list[FloatArray]:
        """Through all the draws of θ. Gives what `followed` does."""
        tuned, every, kept, expected = None, list[Leg](), [], []
        for theta in self.thetas:
            held = held_at(self.posterior, theta, self.own)
            # An approximate sampler's draws do not follow the posterior that it is given later.
            transition, ends = self._warmed_up(held, peak) if tuned is None or self.sampler.approximate else tuned
            legs = self._run(held, transition, ends, apart * (SETTLING + KEPT))
            tuned, every = (transition, [leg.end for leg in legs]), every + legs
            last = [leg.draws[::-apart][:KEPT] for leg in legs]
            kept.append([[held.position_of(0, one) for one in chain] for chain in last])
            expected.append([[held.expected(held.state(one)) for one in chain] for chain in last])
        acceptance, tallies = tallied(self.sampler, every)
        return [np.hstack(kept), np.hstack(expected), np.array([acceptance, *tallies.values()])]

    def followed(self, peak: FloatArray) -> list[FloatArray]:
        """Positions of shape (chain, draw, size); the stars that each expects; and the acceptance and the tallies."""
        for doublings in range(MOST_DOUBLINGS + 1):
            found = self._pass(peak, 2**doublings)
            if self._diagnostics(found[0]).converged(self.sampler.min_ess):
                break
        return found

    def _diagnostics(self, positions: FloatArray) -> Diagnostics:
        """Of what is the region's own. Its total does not matter to them, and is not drawn."""
        whole = Joint.of([self.posterior], self.posterior.parameters, np.arange(self.thetas.shape[1])[None])
        draws, shared = Draws.at(whole, positions), set(self.posterior.parameters.names) - set(self.own)
        own = {name.removesuffix("[1]"): values for name, values in draws.reported.items() if name not in shared}
        return Diagnostics.of(own, draws.born[:, :, 0], in_step=True)

    def sampled(self, found: Sequence[FloatArray], rng: np.random.Generator) -> Sampled:
        """From what `followed` gave."""
        positions, expected, (acceptance, *sums) = found
        tallies = dict(zip(self.sampler.tallies, map(round, sums), strict=True))
        draws = Draws.at(self.posterior, positions, rng, expected)
        return Sampled(draws, self._diagnostics(positions), float(acceptance), positions, tallies=tallies)
