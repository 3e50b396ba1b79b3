"""The sampler of a spec that names none."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from sbfkit.plugin import FloatArray, Posterior, Run, Sampler, Transition
from sbfkit_plugins.samplers.hamiltonian import Hamiltonian
from sbfkit_plugins.samplers.langevin import Langevin


class Automatic(Sampler):
    """Whichever is the faster: `langevin` where the models move, and `hamiltonian` on responses."""

    kind: Literal["auto"] = "auto"

    is_default: ClassVar[bool] = True

    def for_posterior(self, direct: bool) -> Sampler:
        return (Langevin if direct else Hamiltonian)(**self.model_dump(exclude={"kind"}))

    def warm_up(
        self, posterior: Posterior, start: FloatArray, run: Run, rng: np.random.Generator
    ) -> tuple[Transition, Sequence[FloatArray]] | None:
        return self.for_posterior(posterior.direct).warm_up(posterior, start, run, rng)
