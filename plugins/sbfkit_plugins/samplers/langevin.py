"""Microcanonical Langevin chains, which refresh their direction a little at each step, and reject nothing."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from sbfkit.plugin import FloatArray, Leg, Run, Sampler, Target, Transition, warn
from sbfkit_plugins.samplers.coordinates import Coordinates
from sbfkit_plugins.samplers.dynamics import DIVERGENCE, Dynamics, Point, tuned_step, unit
from sbfkit_plugins.samplers.laplace import check_dimensions, gaussian_near
from sbfkit_plugins.samplers.moments import Moments

ENERGY_VARIANCE = 0.003
"""Of a step's error, for each dimension. The step is tuned to this, and it sets the bias."""
JOLT, JOLT_PER_DIMENSION, MOST_HALVINGS = 4.0, 0.05, 3
"""A step's jolt is the square of its length times the change of force that the metric did not foresee. In one stiff
direction of frequency ω that is (ω × step)⁴, and steps are unstable beyond 16. The error of the energy, which all
directions share, would hide that one. A step of a larger jolt is taken again in two halves, which may be halved too."""
MEMORY = 4.0
"""The direction is forgotten over so many radii."""
FIRST_STEP, LONGEST_STEP = 0.1, 0.8
"""In radii."""
DRAW_RADII, MOST_STEPS = 1.5, 30
"""A chain travels so many radii from one draw to the next, in at most so many steps."""
TUNING_STEPS = 5
"""From one draw to the next, in the warm-up."""
ARRIVING, LEARNING, SETTLING = 8, (12, 20, 28), 8
"""The warm-up's legs, in draws. The metric is renewed after each of the middle ones."""
KEPT_MOMENTS = 0.7
"""The weight that earlier legs keep in the metric, with each new one."""
START_RADII = (2.0, 1.0, 0.5, 0.25)
"""Chains start at the first of these distances from the peak at which the density is not far below a Gaussian's."""
MOST_REFUSED = 0.02


class _Stride(NamedTuple):
    end: Point
    direction: FloatArray
    error: float
    """Of the energy, in the whole step as it was first tried."""
    refused: bool


@dataclass(frozen=True)
class Chain:
    """A transition. Its end is a place and then a direction."""

    dynamics: Dynamics
    step: float
    """In radii."""
    tuning: bool = False

    def _stride(
        self, posterior: Target, here: Point, direction: FloatArray, step: float, nudge: FloatArray, halved: int = 0
    ) -> _Stride:
        """One step, in parts where the posterior is too narrow for it. Whole, it would heat or trap the chain there."""
        length = step * self.dynamics.radius
        there, onward, error = self.dynamics.step(posterior, here, direction, length, nudge)
        surprise = step * (there.force - here.force + length * (direction + onward) / 2)
        smooth = abs(error) < DIVERGENCE and surprise @ surprise < JOLT + JOLT_PER_DIMENSION * direction.size
        if smooth or halved == MOST_HALVINGS:
            return _Stride(there, onward, error, not abs(error) < DIVERGENCE)
        half = self._stride(posterior, here, direction, step / 2, nudge / 2, halved + 1)
        if not half.refused:
            half = self._stride(posterior, half.end, half.direction, step / 2, nudge / 2, halved + 1)
        return half._replace(error=error)

    def __call__(self, posterior: Target, end: FloatArray, draws: int, rng: np.random.Generator) -> Leg:
        """While tuning, the statistics go on with the log of the step, and then the `Moments`."""
        dynamics, step, (place, direction) = self.dynamics, self.step, np.split(end, 2)
        apart = TUNING_STEPS if self.tuning else min(math.ceil(DRAW_RADII / step), MOST_STEPS)
        here, refused, visited, steps = dynamics.point(posterior, place), 0, list[Point](), []
        for done in range(draws * apart):
            nudge = math.sqrt(math.expm1(2 * step / MEMORY) / place.size) * rng.standard_normal(place.size)
            stride = self._stride(posterior, here, direction, step, nudge)
            if stride.refused:
                direction, refused = unit(nudge - direction), refused + 1
            else:
                here, direction = stride.end, stride.direction
            visited.append(here)
            if self.tuning:
                # The variance of the error goes as the sixth power of the step.
                excess = min(stride.error**2 / (ENERGY_VARIANCE * place.size), 12.0) - 1
                steps.append(step := min(step * math.exp(-excess / 6 / (1 + done / 4) ** 0.6), LONGEST_STEP))
        chain = np.array([dynamics.coordinates.position(one.place) for one in visited[apart - 1 :: apart]])
        statistics = np.array([len(visited), refused])
        if self.tuning:
            moments = Moments.of([one.place for one in visited], [one.gradient for one in visited], place.size)
            statistics = np.r_[np.log(steps[len(steps) // 2 :]).mean(), np.ravel(moments)]
        return Leg(chain, np.r_[here.place, direction], np.r_[1 - refused / len(visited), statistics])

    def tuned(self, ends: Sequence[FloatArray], draws: int, run: Run) -> tuple[Self, list[FloatArray], FloatArray]:
        """With its step tuned over a leg; the chains' new ends; and their `Moments`, flat."""
        legs = run(replace(self, tuning=True), ends, draws)
        moments = np.sum([leg.statistics[2:] for leg in legs], axis=0)
        return replace(self, step=tuned_step(legs)), [leg.end for leg in legs], moments

    def stretched(self, draws: FloatArray) -> Self:
        """Along the directions in which these positions spread further than chance alone would have them.

        A valley that curves has steep gradients in every direction, so `Moments` makes too little of its length.
        """
        places, root = np.array([self.dynamics.coordinates.place(one) for one in draws]), self.dynamics.root
        _, spreads, axes = np.linalg.svd(np.linalg.solve(root, (places - places.mean(axis=0)).T).T, full_matrices=False)
        stretch = np.maximum(spreads / (math.sqrt(len(places)) + math.sqrt(len(root))), 1)
        return replace(self, dynamics=replace(self.dynamics, root=root + root @ axes.T * (stretch - 1) @ axes))


def _start(posterior: Target, dynamics: Dynamics, peak: Point, rng: np.random.Generator) -> FloatArray:
    """Further from the peak than a draw would be, so that R-hat can show chains that fail to meet."""
    away, direction = (unit(one) for one in rng.standard_normal((2, peak.place.size)))
    for radii in START_RADII:
        place = dynamics.drift(peak.place, away, radii * dynamics.radius)[0]
        if dynamics.point(posterior, place).log_density > peak.log_density - 4 * peak.place.size:
            return np.append(place, direction)
    return np.append(peak.place, direction)


def warm_up(
    posterior: Target, start: FloatArray, chains: int, run: Run, rng: np.random.Generator
) -> tuple[Chain, list[FloatArray]]:
    """From the Gaussian at the peak, to a metric and a step that suit the whole posterior."""
    (peak, root), coordinates = gaussian_near(posterior, start), Coordinates.of(posterior)
    dynamics = Dynamics(coordinates, coordinates.root(peak, root))
    top = dynamics.point(posterior, coordinates.place(peak))
    ends = [_start(posterior, dynamics, top, rng) for _ in range(chains)]
    chain, ends, _ = Chain(dynamics, FIRST_STEP).tuned(ends, ARRIVING, run)
    moments = np.zeros(1)
    for draws in LEARNING:
        chain, ends, fresh = chain.tuned(ends, draws, run)
        moments = KEPT_MOMENTS * moments + fresh
        root = Moments.from_flat(moments).root(chain.dynamics.root, coordinates.walls)
        chain = replace(chain, dynamics=Dynamics(coordinates, root))
    return chain.tuned(ends, SETTLING, run)[:2]


class Langevin(Sampler):
    """Chains that follow the gradient at constant speed, and reject nothing. Their bias is a small part of an error."""

    kind: Literal["langevin"] = "langevin"

    tallies: ClassVar[tuple[str, ...]] = ("steps", "refused_steps")

    references: ClassVar[tuple[str, ...]] = ("Robnik & Seljak 2024, PMLR, 253, 111",)

    def check(self, size: int) -> None:
        check_dimensions(self.kind, size)

    def warm_up(
        self, posterior: Target, start: FloatArray, run: Run, rng: np.random.Generator
    ) -> tuple[Transition, Sequence[FloatArray]]:
        return warm_up(posterior, start, self.chains, run, rng)

    def retune(
        self,
        posterior: Target,
        transition: Transition,
        draws: FloatArray,
        ends: Sequence[FloatArray],
        run: Run,
        rng: np.random.Generator,
    ) -> tuple[Transition, Sequence[FloatArray]]:
        assert isinstance(transition, Chain)
        return transition.stretched(draws.reshape(-1, posterior.size)).tuned(ends, SETTLING, run)[:2]

    def judge(self, tallies: Mapping[str, int], draws: int) -> None:
        if (share := tallies["refused_steps"] / tallies["steps"]) > MOST_REFUSED:
            warn(
                f"The chains refused {share:.0%} of their steps, and so may have missed a narrow part of the "
                'posterior. Check the result with [sampler] kind = "hamiltonian", which is exact.'
            )
