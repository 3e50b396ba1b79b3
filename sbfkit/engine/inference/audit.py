"""Whether the models, which were built about one place, hold wherever the chains went."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import warn
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.problem.problem import Problem

FIRST_DRAWS, DRAWS = 4, 12
"""The first few settle an audit whose error is under half of its limit. Any other could be a matter of chance."""
LEAST_LIMIT, LIMIT_PER_ROOT = 1.5, 0.25
"""An error of e in the log likelihood, rms, moves a posterior of d dimensions by about e / √d standard deviations in
each. The limit on e keeps that to this share, and is never below the first number."""


class Audit(NamedTuple):
    states: Sequence[State]
    exact: FloatArray
    """The log likelihood of each, from models that were built for it alone."""
    error: float
    """The rms by which the posterior differs from that, less a constant."""
    limit: float

    @classmethod
    def of(cls, builder: PosteriorBuilder, posterior: Posterior, states: Sequence[State]) -> Self:
        """From `DRAWS` states that are spread through the chains."""
        limit, stride = max(LEAST_LIMIT, LIMIT_PER_ROOT * posterior.size**0.5), DRAWS // FIRST_DRAWS
        ordered, exact = [state for start in range(stride) for state in states[start::stride]], list[float]()
        for count in (FIRST_DRAWS, DRAWS):
            fresh = ordered[len(exact) : count]
            exact += [builder.rebuilt(posterior, state.theta).log_likelihood(state) for state in fresh]
            found = cls(ordered[:count], np.array(exact), 0.0, limit).against(posterior)
            if found.error < limit / 2:
                break
        return found

    def against(self, posterior: Posterior) -> Self:
        errors = self.exact - [posterior.log_likelihood(state) for state in self.states]
        return self._replace(error=float(np.std(errors, ddof=1)))

    @property
    def passed(self) -> bool:
        return self.error <= self.limit

    def verdict(self, problem: Problem, repaired: bool) -> dict[str, Any]:
        """The `audit` of summary.json, with a warning if it failed."""
        if not self.passed:
            names = ", ".join(one.name for one in problem.varied)
            cause = (
                f"change too abruptly with {names} to be interpolated" if names else "do not hold where the chains went"
            )
            warn(
                f"The models {cause}: built afresh there, they change the log likelihood by {self.error:.1f}, rms, so "
                "the intervals may be wrong. Narrow the widest priors, or fix any parameter that has the same effect "
                "as another."
            )
        return {"passed": self.passed, "error": self.error, "limit": self.limit, "repaired": repaired}
