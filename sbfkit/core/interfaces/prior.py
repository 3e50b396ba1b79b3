"""Priors on the number of stars born in each cell."""

import pkgutil
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.component import Component
from sbfkit.core.grid import Grid
from sbfkit.core.parameters import Fitted


class Latent(ABC):
    """A prior on one grid: `size` real numbers z, which give `born`, and their density.

    Any real z is allowed, and the prior should spread each over about one unit.
    """

    size: int

    scale_free: bool = True
    """If true, `born` gives only proportions. Their total has a log-uniform prior, and is integrated out."""

    normalised: bool = False
    """Vouches that `log_density` holds every term that depends on the prior's fitted parameters."""

    @abstractmethod
    def born(self, z: FloatArray) -> FloatArray:
        """Births by cell, flat, finite and not negative."""

    @abstractmethod
    def log_density(self, z: FloatArray) -> float:
        """The log prior density of z, up to a constant."""

    def gradient(self, z: FloatArray, by_born: FloatArray) -> FloatArray:
        """The gradient of log_density(z) + by_born · born(z). By default, from finite differences."""

        def value(at: FloatArray) -> float:
            return self.log_density(at) + float(by_born @ self.born(at))

        return np.asarray(np.array([value(z + step) - value(z - step) for step in 1e-5 * np.eye(self.size)]) / 2e-5)

    def parameters(self, z: FloatArray) -> dict[str, float]:
        """Values worth reporting. Each is stored as prior_NAME, and must converge like any parameter."""
        return {}

    def shared(self) -> BoolArray:
        """Which numbers of z are the same in all regions. They must be independent of the others. By default, none."""
        return np.zeros(self.size, bool)

    def guesses(self, born: FloatArray, rng: np.random.Generator) -> list[FloatArray]:
        """Places from which to search for the z that best gives `born`."""
        return [rng.standard_normal(self.size) for _ in range(8)]


class CellLatent(Latent):
    """A prior that treats each cell alone and alike, and has one number z for each."""

    scale_free = False

    @abstractmethod
    def cell_log_density(self, born: FloatArray) -> FloatArray:
        """The log prior density of each cell's births, up to a constant."""

    @abstractmethod
    def latent(self, born: FloatArray) -> FloatArray:
        """The z that gives `born`."""


class Coeval(Latent):
    """A prior whose stars, or some of them, lie on one isochrone. Its age and [Fe/H] are fitted as parameters.

    `born` ends with the births on that isochrone. With a `field`, those of the grid's cells come before them.
    As it stands, this class has no field, and needs no z.
    """

    size = 0
    age_gyr: float | Fitted
    feh: float | Fitted
    age_spread: float | Fitted = 0.0
    """The standard deviation of ln(age) among the stars."""
    field: bool = False

    def born(self, z: FloatArray) -> FloatArray:
        return np.ones(1)

    def log_density(self, z: FloatArray) -> float:
        return 0.0


def births_size(latent: Latent, grid: Grid) -> int:
    """The length of the array that `latent.born` must give."""
    return 1 + grid.size * latent.field if isinstance(latent, Coeval) else grid.size


class _Imported(NamedTuple):
    """Unpickles as the function of this name."""

    name: str

    @classmethod
    def of(cls, function: Any) -> "_Imported | None":
        """None for a function that another process could not import."""
        module, name = getattr(function, "__module__", "__main__"), getattr(function, "__name__", "")
        found = module != "__main__" and getattr(sys.modules.get(module), name, None) is function
        return cls(f"{module}:{name}") if found else None

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (self.name,)


class Kernels(NamedTuple):
    """A prior as two functions under `compiled`, and the numbers that they need."""

    forward: Callable[[FloatArray, FloatArray, FloatArray], float]
    """forward(z, data, born): fill `born`, and return the log density."""
    backward: Callable[[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray], None]
    """backward(z, data, born, by_born, gradient): fill `gradient`."""
    data: FloatArray

    def __reduce__(self) -> tuple[Any, ...]:
        # numba pickles a function's code, which each worker would compile again. By name, it comes from the cache.
        functions = [_Imported.of(function) or function for function in (self.forward, self.backward)]
        return Kernels, (*functions, self.data)


class CompiledLatent(Latent):
    """A prior that samplers can follow without returning to Python."""

    kernels: Kernels
    cells: int

    def _forward(self, z: FloatArray) -> tuple[FloatArray, float]:
        born = np.empty(self.cells)
        return born, self.kernels.forward(np.ascontiguousarray(z), self.kernels.data, born)

    def born(self, z: FloatArray) -> FloatArray:
        return self._forward(z)[0]

    def log_density(self, z: FloatArray) -> float:
        return self._forward(z)[1]

    def gradient(self, z: FloatArray, by_born: FloatArray) -> FloatArray:
        gradient = np.empty(self.size)
        self.kernels.backward(np.ascontiguousarray(z), self.kernels.data, self.born(z), by_born, gradient)
        return gradient


class Prior(Component):
    """What is believed of the birth function before the data."""

    mixes_quickly: ClassVar[bool] = False
    """True if chains need only a dozen or so gradients for a draw. A mesh then serves wherever it can help."""

    @abstractmethod
    def on(self, grid: Grid) -> Latent:
        """This prior on a grid."""
