"""One region's chains, while what all regions share is taken from the draws of a fit of all their stars.

    p(θ, z_r) ≈ p(θ | all the stars) × p(z_r | θ, the region's stars)

This is a cut posterior (Plummer 2015, Stat. Comput., 25, 37): no one region's history acts back on θ. Every region
follows the same draws of θ in the same order, so the errors that they share cancel in a difference.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.inference import Leg, Sampler, Transition
from sbfkit.engine.inference.chains import Draws, Sampled, tallied
from sbfkit.engine.inference.climb import climb
from sbfkit.engine.inference.convergence import Diagnostics
from sbfkit.engine.inference.held import Held
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.runtime.stopping import OutOfTime

SHARED_DRAWS = 50
"""Every chain passes through so many draws of θ."""
THINNING = 4
"""At first a chain makes so many draws for each that it keeps, and over those forgets the last θ."""


def peak_at(posterior: Posterior, start: Sequence[FloatArray], own: Sequence[str]) -> FloatArray:
    """The position of the peak above these `Posterior.parts`, at which θ stays, but for the `own` parameters."""
    held = Held.at(posterior, start[0], own)
    return held.whole_position(climb(held, held.position_from(start)))


def _taking_turns(first: Sequence[FloatArray], second: Sequence[FloatArray]) -> list[FloatArray]:
    """Two passes as one, which has every second draw of each. That is as good as twice the thinning."""
    *draws, statistics = zip(first, second, strict=True)
    merged = [np.stack([one[:, 1::2], other[:, 1::2]], axis=2).reshape(one.shape) for one, other in draws]
    acceptance, *tallies = statistics[0] + statistics[1]
    return [*merged, np.array([acceptance / 2, *tallies])]


@dataclass(frozen=True)
class Follower:
    posterior: Posterior
    own: Sequence[str]
    sampler: Sampler
    thetas: FloatArray
    """Shape (draw, parameter)."""
    rng: np.random.Generator

    @property
    def _kept(self) -> int:
        """The draws that a chain keeps at each θ. All the chains together keep twice the ESS that is wanted."""
        return 2 * math.ceil(self.sampler.min_ess / (self.sampler.chains * SHARED_DRAWS))

    def _run(self, held: Held, transition: Transition, ends: Sequence[FloatArray], draws: int) -> list[Leg]:
        return [transition(held, end, draws, self.rng) for end in ends]

    def _warmed_up(self, held: Held, peak: FloatArray) -> tuple[Transition, Sequence[FloatArray]]:
        start = held.position_from(self.posterior.parts(peak))
        tuned = self.sampler.warm_up(held, start, partial(self._run, held), self.rng)
        assert tuned
        return tuned

    def _pass(self, peak: FloatArray, thinning: int) -> list[FloatArray]:
        """Through all the draws of θ. Gives what `followed` does."""
        tuned, every, kept, expected = None, list[Leg](), [], []
        for theta in self.thetas:
            held = Held.at(self.posterior, theta, self.own)
            # An approximate sampler's draws do not follow the posterior that it is given later.
            transition, ends = self._warmed_up(held, peak) if tuned is None or self.sampler.approximate else tuned
            legs = self._run(held, transition, ends, thinning * self._kept)
            tuned, every = (transition, [leg.end for leg in legs]), every + legs
            thinned = [leg.draws[thinning - 1 :: thinning] for leg in legs]
            kept.append([[held.whole_position(one) for one in chain] for chain in thinned])
            expected.append([[held.expected(held.state(one)) for one in chain] for chain in thinned])
        acceptance, tallies = tallied(self.sampler, every)
        return [np.hstack(kept), np.hstack(expected), np.array([acceptance, *tallies.values()])]

    def followed(self, peak: FloatArray) -> list[FloatArray]:
        """Positions of shape (chain, draw, size); the stars that each expects; and the acceptance and the tallies."""
        found = self._pass(peak, THINNING)
        with suppress(OutOfTime):
            for done, thinning in enumerate(self._later_thinnings(), 1):
                if self._converged(found):
                    break
                again = self._pass(peak, thinning)
                found = _taking_turns(found, again) if done == 1 else again
        return found

    def _later_thinnings(self) -> Iterator[int]:
        """Those of the further passes that `max_draws` allows: 4, which joins the first to make 8, then 16, 32, …"""
        left = self.sampler.max_draws / (self._kept * len(self.thetas)) - THINNING
        for thinning in itertools.chain([THINNING], (THINNING * 2**power for power in itertools.count(2))):
            if (left := left - thinning) < 0:
                return
            yield thinning

    def _converged(self, found: Sequence[FloatArray]) -> bool:
        return self._diagnostics(Draws.at(self.posterior, found[0], None, found[1])).converged(self.sampler.min_ess)

    def _diagnostics(self, draws: Draws) -> Diagnostics:
        """Of what is the region's own."""
        shared = set(self.posterior.parameters.names) - set(self.own)
        own = {name: values for name, values in draws.reported.items() if name not in shared}
        return Diagnostics.of(own, draws.born, in_step=True)

    def sampled(self, found: Sequence[FloatArray], rng: np.random.Generator) -> Sampled:
        """From what `followed` gave."""
        positions, expected, (acceptance, *sums) = found
        tallies = dict(zip(self.sampler.tallies, map(round, sums), strict=True))
        draws = Draws.at(self.posterior, positions, rng, expected)
        return Sampled(draws, self._diagnostics(draws), float(acceptance), positions, tallies=tallies)
