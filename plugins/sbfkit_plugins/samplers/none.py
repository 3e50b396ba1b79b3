"""No sampling."""

from typing import ClassVar, Literal

import numpy as np

from sbfkit.plugin import FloatArray, Posterior, Run, Sampler


class NoSampler(Sampler):
    """Stop at the MAP. The result has no error bars."""

    kind: Literal["none"] = "none"

    gives_draws: ClassVar[bool] = False

    def warm_up(self, posterior: Posterior, start: FloatArray, run: Run, rng: np.random.Generator) -> None:
        return None
