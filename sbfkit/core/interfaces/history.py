"""Star-formation histories to simulate."""

from abc import abstractmethod

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import Component


class History(Component):
    """When, and at what metallicity, simulated stars are born."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """The ages, in Gyr, and the [Fe/H] of `count` stars."""
