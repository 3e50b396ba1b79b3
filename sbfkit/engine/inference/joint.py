"""One posterior for several regions, which have their own births and share θ.

    log p(θ, z₁ … zₙ) = Σ log L_r(θ, z_r) + log p(θ) + Σ log p(z_r)

Each region's likelihood is that of a posterior of its own, and its total is integrated out there.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.prior import Latent
from sbfkit.engine.inference.posterior import Block, Posterior
from sbfkit.engine.likelihood.prediction import Prediction, State
from sbfkit.engine.parameters.theta import Parameters


class RegionalPrior(Latent):
    """One prior for each of several regions. z holds the numbers that they share, and then each one's own."""

    def __init__(self, each: Latent, regions: int) -> None:
        self.each, self.common, self.scale_free = each, each.shared(), each.scale_free
        shared, own = int(self.common.sum()), int((~self.common).sum())
        self.size = shared + regions * own
        self.places = np.empty((regions, each.size), int)
        self.places[:, self.common] = np.arange(shared)
        self.places[:, ~self.common] = shared + np.arange(regions * own).reshape(regions, own)

    def repeated(self, z: FloatArray) -> FloatArray:
        """The z at which every region has this one."""
        joined = np.empty(self.size)
        joined[self.places] = z
        return joined

    def born(self, z: FloatArray) -> FloatArray:
        return np.concatenate([self.each.born(own) for own in z[self.places]])

    @property
    def _repeats(self) -> int:
        """How many times too often the regions' densities count that of the shared numbers."""
        return (len(self.places) - 1) * bool(self.common.any())

    def log_density(self, z: FloatArray) -> float:
        total = sum(map(self.each.log_density, z[self.places]))
        return (
            total - self._repeats * self.each.log_density(z[self.places[0]] * self.common) if self._repeats else total
        )

    def gradient(self, z: FloatArray, d_born: FloatArray) -> FloatArray:
        gradient, d_born = np.zeros(self.size), d_born.reshape(len(self.places), -1)
        for places, own in zip(self.places, d_born, strict=True):
            gradient[places] += self.each.gradient(z[places], own)
        if self._repeats:
            alone = self.each.gradient(z[self.places[0]] * self.common, np.zeros(d_born.shape[1]))
            gradient[self.places[0]] -= self._repeats * self.common * alone
        return gradient

    def parameters(self, z: FloatArray) -> dict[str, float]:
        each = enumerate(map(self.each.parameters, z[self.places]), 1)
        return {f"{name}[{region}]": value for region, own in each for name, value in own.items()}


@dataclass(frozen=True, kw_only=True)
class Joint(Posterior):
    """A state has the ratios and the births of one region after another."""

    regions: tuple[Posterior, ...]
    sources: IntArray
    """Shape (region, parameter): where each finds its θ in the joint one."""

    @classmethod
    def of(cls, regions: Sequence[Posterior], parameters: Parameters, sources: IntArray) -> Self:
        first, terms, start = regions[0], [], 0
        for number, region in enumerate(regions, 1):
            for term in region.terms:
                ratios = slice(start, start + len(term.share_names))
                terms.append(
                    replace(term, ratios=ratios, share_names=tuple(f"{n}[{number}]" for n in term.share_names))
                )
                start = ratios.stop
        prior = RegionalPrior(first.prior, len(regions))
        shared = tuple(terms), parameters, first.weighted, first.weigh, first.lattice, prior
        return cls(*shared, (len(regions), *first.shape), regions=tuple(regions), sources=sources)

    @property
    def direct(self) -> bool:
        return True

    @cached_property
    def _ratios(self) -> list[IntArray]:
        """The places of each region's in a state."""
        counts = [sum(len(term.share_names) for term in region.terms) for region in self.regions]
        return np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])

    def _coordinates(self, index: int) -> IntArray:
        """The places in a position of a region's fitted θ, of its ratios and of its z."""
        assert isinstance(self.prior, RegionalPrior)
        first_ratio, first_z = self._bounds
        return np.concatenate(
            [self.sources[index], first_ratio + self._ratios[index], first_z + self.prior.places[index]]
        )

    @property
    def blocks(self) -> list[Block]:
        count = len(self.regions[0].terms)
        return [Block(slice(k * count, (k + 1) * count), self._coordinates(k)) for k in range(len(self.regions))]

    def _states(self, state: State) -> list[State]:
        born = state.born.reshape(len(self.regions), -1)
        return [State(state.theta[self.sources[k]], state.ratios[own], born[k]) for k, own in enumerate(self._ratios)]

    def position_of(self, index: int, position: FloatArray) -> FloatArray:
        """The same place, as a position of one region's posterior."""
        return position[self._coordinates(index)]

    def predict(self, state: State, slopes: bool = False) -> Iterator[Prediction]:
        """Each prediction is of its own region's posterior."""
        for region, own in zip(self.regions, self._states(state), strict=True):
            yield from region.predict(own, slopes)

    def log_likelihood(self, state: State) -> float:
        return sum(region.log_likelihood(own) for region, own in zip(self.regions, self._states(state), strict=True))

    def likelihood_slopes(self, state: State) -> tuple[float, State]:
        pairs = zip(self.regions, self._states(state), strict=True)
        values, gradients = zip(*(region.likelihood_slopes(own) for region, own in pairs), strict=True)
        d_theta, d_ratio, d_born = map(np.concatenate, zip(*(vars(one).values() for one in gradients), strict=True))
        summed = np.bincount(self.sources.ravel(), d_theta, state.theta.size)
        return sum(values), State(summed.astype(float), d_ratio, d_born)

    def on_grid(self, state: State) -> FloatArray:
        return np.array([region.on_grid(own) for region, own in zip(self.regions, self._states(state), strict=True)])

    def scaled(self, state: State, rng: np.random.Generator | None = None, expected: float | None = None) -> State:
        """The totals are left to each region's own posterior."""
        return state
