"""Checks the arrays that an observation gives."""

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import PluginError
from sbfkit.core.interfaces.observation import Observation


def checked(observation: Observation, method: str, values: FloatArray, shape: tuple[int, ...]) -> FloatArray:
    """Pass on what a plugin returned, if it is finite, not negative, and of this shape."""
    if np.shape(values) != shape:
        fault = f"the shape {np.shape(values)}, not {shape}"
    elif not np.isfinite(values).all() or np.less(values, 0).any():
        fault = "NaN, infinite or negative values"
    else:
        return np.asarray(values, dtype=float)
    raise PluginError(f'the observation "{observation.kind}" ({type(observation).__module__}): {method} gave {fault}')
