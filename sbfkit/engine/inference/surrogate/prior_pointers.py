"""Hands any prior to compiled code, as two function pointers. A plain NumPy prior, or a whole posterior, is
called back.
"""

import math
import threading
import weakref
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.prior import CompiledLatent, Kernels, Latent
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.runtime.compiling import cached

_known: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_held = threading.local()


def raise_held() -> None:
    """Compiled code cannot pass an exception on. One from a callback, such as an interrupt, waits for this call."""
    if error := vars(_held).pop("error", None):
        raise error


def _log_density(prior: Latent | Posterior, z: FloatArray, born: FloatArray) -> float:
    if isinstance(prior, Posterior):
        # z is then a whole position, and `born` has room for its gradient, or is empty.
        value, gradient = prior.evaluate(z)
        born[:] = gradient[: born.size]
        return value
    with np.errstate(all="ignore"):
        born[:] = prior.born(z)
        return float(prior.log_density(z))


def _forward_in_python(z: FloatArray, data: FloatArray, born: FloatArray) -> float:
    try:
        return math.nan if vars(_held) else _log_density(_known[int(data[0])], z, born)
    except BaseException as error:
        _held.error = error
        return math.nan


def _backward_in_python(z: FloatArray, data: FloatArray, d_born: FloatArray, gradient: FloatArray) -> None:
    try:
        with np.errstate(all="ignore"):
            gradient[:] = _known[int(data[0])].gradient(z, d_born)
    except BaseException as error:
        _held.error = error


def _forward(z: FloatArray, data: FloatArray, born: FloatArray) -> float:
    with numba.objmode(value="float64"):
        value = _forward_in_python(z, data, born)
    return value


def _backward(z: FloatArray, data: FloatArray, born: FloatArray, d_born: FloatArray, gradient: FloatArray) -> None:
    with numba.objmode():
        _backward_in_python(z, data, d_born, gradient)


@cache
def _callbacks() -> tuple[Any, Any]:
    return cached(_forward), cached(_backward)


@cache
def _pointers(forward: Any, backward: Any) -> tuple[Any, Any]:
    array = types.float64[::1]
    signatures = types.float64(array, array, array), types.none(array, array, array, array, array)
    for function, signature in zip((forward, backward), signatures, strict=True):
        function.compile(signature.args)
    return types.CompileResultWAP(forward.overloads[signatures[0].args]), types.CompileResultWAP(
        backward.overloads[signatures[1].args]
    )


def pointers(prior: Latent | Posterior) -> tuple[Any, Any, FloatArray]:
    """The prior's forward and backward functions, and their data. Good only in this process."""
    if isinstance(prior, CompiledLatent):
        kernels = prior.kernels
    else:
        _known[id(prior)] = prior
        kernels = Kernels(*_callbacks(), np.array([float(id(prior))]))
    return *_pointers(kernels.forward, kernels.backward), kernels.data
