"""Whether a Gaussian approximation gets the number of stars right, under a prior that treats each cell alone.

A scale-free prior's total is drawn exactly. Under any other, the total is whatever the Gaussian makes it, and a nearly
empty cell has a skewed posterior whose long side a Gaussian overfills. Integration by parts gives what the true
posterior must obey: the mean of `expected − Σ born × d log prior / d born` is the number of stars plus that of cells.
"""

import numpy as np

from sbfkit.plugin import CellLatent, FloatArray, InputError, Posterior

DRAWS = 100
STEP = 1e-4


def _pull(posterior: Posterior, prior: CellLatent, position: FloatArray) -> float:
    state = posterior.state(position)
    derivative = (prior.cell_log_density(state.born * (1 + STEP)) - prior.cell_log_density(state.born)).sum() / STEP
    return float(sum(one.expected for one in posterior.predict(state)) - derivative)


def check_count(posterior: Posterior, peak: FloatArray, root: FloatArray) -> None:
    """Raise `InputError` if the Gaussian of this peak and root of covariance is off by over the count's own error."""
    if not isinstance(prior := posterior.prior, CellLatent):
        return
    normal = np.random.default_rng(0).standard_normal((DRAWS, peak.size))
    found = np.mean([_pull(posterior, prior, position) for position in peak + normal @ root.T])
    right = posterior.counted + prior.size
    if not abs(found - right) < np.sqrt(right):
        raise InputError(
            f'sampler: "laplace" would miss the number of stars by {abs(found / right - 1):.0%}, since under this '
            "prior the nearly empty cells have no Gaussian posterior. Use the default sampler, or the default prior"
        )
