"""A survey that misses nothing."""

from typing import ClassVar, Literal

import numpy as np

from sbfkit.plugin import Completeness, FloatArray, Magnitudes


class Complete(Completeness):
    """Every star that passes the cuts is found."""

    kind: Literal["complete"] = "complete"

    is_default: ClassVar[bool] = True

    def probability(self, magnitudes: Magnitudes) -> FloatArray:
        return np.ones(len(magnitudes))
