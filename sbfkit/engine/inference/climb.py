"""The climb to a peak: L-BFGS (Byrd et al. 1995, SIAM J. Sci. Comput., 16, 1190), preconditioned by the curvature."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.inference import Target

ITERATIONS = 50
"""Steps between two evaluations of the curvature."""


def _ascend(posterior: Target, start: FloatArray, precision: FloatArray) -> tuple[FloatArray, float]:
    """Quasi-Newton steps, in coordinates where `precision` is 1. Returns the end, and the gain in log density."""
    root = solve_triangular(np.linalg.cholesky(precision), np.eye(start.size), lower=True).T
    first = posterior.log_density(start)

    def loss(white: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = posterior.evaluate(start + root @ white)
        return min(first - value, 1e12), -gradient @ root

    options = {"maxiter": ITERATIONS, "maxcor": ITERATIONS, "maxfun": 2 * ITERATIONS, "gtol": 0.01, "ftol": 0}
    found = minimize(loss, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
    return start + root @ found.x, -float(found.fun)


def climb(
    posterior: Target, start: FloatArray, tolerance: float = 1.0, rounds: int = 8, guide: FloatArray | None = None
) -> FloatArray:
    """The position of a peak above `start`.

    Each round finds the `curvature`, and takes some dozens of steps by it. The climb ends once a round gains less
    than `tolerance` in log density. With a `guide`, that matrix serves for every round.
    """
    position = start
    for _ in range(rounds):
        position, gain = _ascend(posterior, position, posterior.curvature(position) if guide is None else guide)
        if gain < tolerance:
            break
    return position
