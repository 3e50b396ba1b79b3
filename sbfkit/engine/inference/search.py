"""The search for the peak of a posterior whose models are built about one place, and hold only near it.

It starts on blurred stars and models, which reach each other from afar, and sharpens both. Then the models are built
at the peak, and the peak is climbed, until it stays put.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import PluginError
from sbfkit.core.interfaces.prior import CellLatent
from sbfkit.core.progress import Progress
from sbfkit.core.spec import Spec
from sbfkit.engine.inference import anchoring
from sbfkit.engine.inference.climb import climb
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.prediction import FIRST_RATIO
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.stopping import OutOfTime, until
from sbfkit.engine.runtime.workers import idle_workers

STAGE = "Placing the models"
BLURS = (0.25, 0.08, 0.03, 0.012)
"""In magnitudes. The first is used only under a wide prior, and the last two only for far smaller errors."""
WIDE_PRIOR = 0.25
"""In magnitudes. A prior of a larger standard deviation calls for a coarser start."""
MOST_REBUILDS = 12
STAYS_PUT = 3.0
"""The search ends once a climb on rebuilt models changes the log likelihood by less than this."""
MOST_CLIMBED = 100
"""Off a mesh, a posterior of more dimensions than this has no second peak that a climb could reach."""


class Reference(NamedTuple):
    """Where a posterior's models are built."""

    theta: FloatArray
    ratios: FloatArray
    steps: FloatArray
    """Between the anchors, in each of `Problem.varied`."""

    def build(self, builder: PosteriorBuilder) -> tuple[PosteriorBuilder, Posterior]:
        """The builder that is made for this place, and the posterior."""
        theta = anchoring.inside(builder.problem, self.theta, self.steps)
        builder = builder.at(theta, fresh_contaminants=True)
        return builder, builder.anchored(theta, self.steps, self.ratios)


def maximum(spec: Spec, posterior: Posterior, theta: FloatArray) -> FloatArray:
    """The optimizer's answer, checked."""
    peak = spec.optimizer.maximize(posterior, theta, np.random.default_rng((spec.seed, 0)))
    if np.shape(peak) != (posterior.size,) or not np.isfinite(peak).all():
        raise PluginError(f'the optimizer "{spec.optimizer.kind}" must give one finite position')
    return peak


def is_wide(problem: Problem) -> bool:
    """Whether the priors on the distance, the dust or an offset leave the models far from the stars."""
    sliders = ("distance_modulus", "extinction_av", "offset_")
    return any(free.spread > WIDE_PRIOR for name, free in problem.parameters.free.items() if name.startswith(sliders))


def climbed(
    builder: PosteriorBuilder, start: Sequence[FloatArray], blur: float, tolerance: float
) -> tuple[float, list[FloatArray]]:
    """The log density and the `Posterior.parts` of a peak of blurred stars and models, above these parts."""
    posterior = builder.on_mesh(start[0], blur)
    position = climb(posterior, posterior.position(*start), tolerance, rounds=3)
    return posterior.log_density(position), posterior.parts(position)


def find_start(builder: PosteriorBuilder, deadline: float, progress: Progress) -> list[FloatArray]:
    """The `Posterior.parts` of a place near the peak, for births in the grid's cells on a mesh."""
    problem = builder.problem
    first, *finer = BLURS[0 if is_wide(problem) else 1 :]
    posterior = builder.on_mesh(problem.parameters.centre, first)
    start = posterior.parts(maximum(problem.spec, posterior, problem.parameters.centre))
    with contextlib.suppress(OutOfTime), until(deadline):
        for done, blur in enumerate(finer, 1):
            progress(STAGE, done / len(BLURS) / 2)
            if blur > 2.2 * math.hypot(builder.finest_error, min(start[0][problem.scatters], default=0)):
                start = climbed(builder, start, blur, tolerance=100)[1]
    return start


def settle(
    builder: PosteriorBuilder, start: Sequence[FloatArray], deadline: float, progress: Progress
) -> list[FloatArray]:
    """The parts of a `Reference`, and then the `Posterior.parts` of the peak of what is built there.

    `start` is those of a place near the peak. It is empty if none is known.
    """
    problem, places = builder.problem, anchoring.places_of(builder.problem)
    guess = start[:2] or (problem.parameters.centre, np.full(sum(map(len, builder.contaminants)), FIRST_RATIO))
    reference = found = Reference(guess[0], guess[1], problem.parameters.spreads[places] / 2)
    with contextlib.suppress(OutOfTime):
        for done in range(MOST_REBUILDS):
            progress(STAGE, 1 - 0.5 ** (1 + done))
            posterior, centre = reference.build(builder)[1], anchoring.inside(problem, reference.theta, reference.steps)
            near = anchoring.trusted(posterior, centre)
            near = replace(near, start=near.position(centre, *start[1:]) if start else None)
            with until(deadline if start else math.inf):
                peak = maximum(problem.spec, near, centre)
            before = posterior.log_likelihood(posterior.state(posterior.position(*start))) if start else -math.inf
            found, start = reference, near.parts(peak)
            peak = posterior.position(*start)
            moved = np.abs(anchoring.inside(problem, start[0], reference.steps) - centre) / anchoring.steps_in(
                posterior
            )
            steps, close = anchoring.next_steps(problem, posterior, peak, reference.steps, moved)
            gain = abs(posterior.log_likelihood(posterior.state(peak)) - before)
            if close and (moved < 1).all() and gain < STAYS_PUT:
                break
            reference = Reference(start[0], start[1], steps)
        if np.isfinite(anchoring.steps_in(posterior)).any():
            with until(deadline):
                start = posterior.parts(maximum(problem.spec, replace(posterior, start=peak), start[0]))
    return [*found, *start]


def highest(posterior: Posterior, peak: FloatArray, places: Sequence[FloatArray], deadline: float) -> FloatArray:
    """`peak`, unless a climb from one of these places, such as the chains' ends, finds a higher one."""
    # Cells that are free of each other have one peak, and the optimizer gives it in births, not in positions.
    if isinstance(posterior.prior, CellLatent) or (not posterior.direct and posterior.size > MOST_CLIMBED):
        return peak
    with contextlib.suppress(OutOfTime), until(deadline):
        guide = posterior.curvature(peak)
        peaks = idle_workers().here(lambda place: climb(posterior, place, rounds=2, guide=guide), places)
        best = max(peaks, key=posterior.log_density)
        if posterior.log_density(best) > posterior.log_density(peak) + 0.5:
            return climb(posterior, best)
    return peak
