"""The contracts of `Optimizer` and `Sampler`, on a posterior whose answer is known."""

import pickle
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pytest
from arviz_stats.base import array_stats

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.inference import Leg, Optimizer, Sampler, Transition
from sbfkit.engine.inference.chains import sample
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.runtime.workers import open_workers
from sbfkit.testing.checks import assert_array
from sbfkit.testing.contracts.component import ComponentContract
from sbfkit.testing.solved import SolvedFit

FEW_STARS = (3, 12, 45)
"""Few enough that the posterior is skewed, and that a missing Jacobian shows."""
MANY_STARS = (60, 120, 240)
"""Enough that the mode is near the median, in any coordinates."""
VERY_MANY_STARS = (600, 1200, 2400)

_both_priors = pytest.mark.parametrize("scale_free", [True, False], ids=["scale-free", "by-cells"])


def _peak(posterior: Posterior, optimizer: Optimizer | None = None) -> FloatArray:
    optimizer = optimizer or Optimizer.model_validate({})
    return optimizer.maximize(posterior, posterior.parameters.centre, np.random.default_rng(0))


class OptimizerContract(ComponentContract):
    """Checks an `Optimizer`."""

    interface = Optimizer

    @_both_priors
    def test_it_finds_a_known_peak(self, component: Optimizer, scale_free: bool) -> None:
        fit = SolvedFit(MANY_STARS, scale_free)
        posterior = fit.posterior()
        peak = _peak(posterior, component)
        assert_array(peak, (posterior.size,), "the position")
        state = posterior.scaled(posterior.state(peak))
        for name, rank in fit.ranks(state.theta[0], state.born).items():
            assert 0.4 < rank < 0.6, f"{name} is at the posterior's quantile {rank:.3f}, not near its peak"

    def test_the_generator_decides_the_search(self, component: Optimizer) -> None:
        posterior = SolvedFit(FEW_STARS, scale_free=True).posterior()
        first, again = (_peak(posterior, component) for _ in range(2))
        assert np.array_equal(first, again), "take every random number from `rng`"

    def test_its_profile_is_near_the_highest_likelihood(self, component: Optimizer) -> None:
        posterior = SolvedFit(MANY_STARS, scale_free=True).posterior()
        profile = component.profile(posterior, posterior.parameters.centre, np.random.default_rng(0))
        assert profile == pytest.approx(posterior.log_likelihood(posterior.state(_peak(posterior))), abs=1)


class SamplerContract(ComponentContract):
    """Checks a `Sampler`."""

    interface = Sampler

    stops_at_map: ClassVar[bool] = False
    """True for a sampler that is meant to draw nothing."""
    min_ess: ClassVar[float] = 600
    """More finds smaller faults, and takes longer."""

    @_both_priors
    def test_it_samples_a_known_posterior(self, component: Sampler, scale_free: bool) -> None:
        # An approximate sampler need be right only where the posterior is nearly Gaussian.
        fit = SolvedFit(VERY_MANY_STARS if component.approximate else FEW_STARS, scale_free)
        posterior, sampler = fit.posterior(), component.model_copy(update={"min_ess": self.min_ess})
        sampler.check(posterior.size)
        with open_workers(1) as workers:
            sampled = sample(posterior, sampler, _peak(posterior), 0, workers)
        assert (sampled is None) == self.stops_at_map
        if sampled is None:
            return
        assert sampled.diagnostics.converged(self.min_ess), "the chains do not converge within max_draws"
        assert 0 < sampled.acceptance <= 1, "a leg's first statistic is the share of proposals accepted"
        draws = sampled.draws
        for name, ranks in fit.ranks(draws.parameters["imf_slope"], draws.born[:, :, 0].astype(float)).items():
            # Both are uniform from 0 to 1 if the draws are right.
            for what, uniform in (("centre", ranks), ("width", np.abs(2 * ranks - 1))):
                error = (uniform.mean() - 0.5) * np.sqrt(12 * array_stats.ess(uniform, method="mean"))
                assert abs(error) < 4.5, f"the {what} of {name} is off by {error:.1f} standard errors"

    def test_a_leg_can_be_run_again_elsewhere(self, component: Sampler) -> None:
        """Checkpoints and clusters rest on this."""
        posterior = SolvedFit(FEW_STARS, scale_free=True).posterior()
        rng = np.random.default_rng(0)

        def run(transition: Transition, ends: Sequence[FloatArray], draws: int) -> list[Leg]:
            # Only the transition is checked here, so a long warm-up is not needed.
            return [transition(posterior, end, min(draws, 60), rng) for end in ends]

        tuned = component.warm_up(posterior, _peak(posterior), run, rng)
        assert (tuned is None) == self.stops_at_map
        if tuned is None:
            return
        transition, ends = tuned
        assert len(ends) == component.chains, "give one end for each of `chains`"
        copy = pickle.loads(pickle.dumps(transition))
        legs = [one(posterior, ends[0].copy(), 5, np.random.default_rng(1)) for one in (transition, transition, copy)]
        assert_array(legs[0].draws, (5, posterior.size), "the draws")
        for leg in legs[1:]:
            assert np.array_equal(leg.draws, legs[0].draws), "a transition must depend on its arguments alone"
