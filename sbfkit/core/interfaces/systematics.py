"""Errors of the stellar models that many stars share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

from sbfkit.core.arrays import FloatArray
from sbfkit.core.component import Component
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.points import Points


class Modes(NamedTuple):
    """Ways in which model stars may be wrong. There is one coefficient for each field and shape:

    change[star] = Σ coefficient[field, shape] × shapes[star, shape] × effects[star, field]
    """

    shapes: FloatArray
    """Shape (star, shape): smooth functions of the magnitudes."""
    effects: FloatArray
    """Shape (star, field, band + 1): what a field of 1 adds to each magnitude, and last to ln(number of stars)."""

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return int(self.effects.shape[1] * self.shapes.shape[1])


class Distortion(ABC):
    """The models' errors in one run: `size` coefficients, each with a unit normal prior."""

    size: int

    feh_error: float = 0.0
    """The standard deviation, in dex, of an error that the [Fe/H] labels of all the isochrones share."""

    count_error: float = 0.0
    """The share by which the models' count in a patch of the diagram, 0.15 mag by 0.05, may be wrong on its own.
    The stars of a patch that holds n are each weighed by 1 / (1 + n × count_error²)."""

    def age_error(self, age_gyr: float) -> float:
        """As `feh_error`, for ln(age) near this age."""
        return 0.0

    @abstractmethod
    def modes(self, observation: int, magnitudes: Magnitudes) -> Sequence[Modes]:
        """For stars of the observation of this index. Together, and in order, they use every coefficient.

        The magnitudes are those that the stars would have at the distance and dust of the models that `on` was
        given. The result must be finite and continuous for any magnitudes.
        """


class Systematics(Component):
    """How far the isochrones may be wrong. That error is fitted, and so enters every interval."""

    fits_scatter: ClassVar[bool] = True
    """Whether photometry that states no `model_error` is to fit it."""

    @abstractmethod
    def on(self, models: Sequence[Points]) -> Distortion | None:
        """For each photometric observation, `models` has some stars that it could see. None trusts the models."""

    def along(self, models: Sequence[Points]) -> Distortion | None:
        """As `on`, for models that all lie near one isochrone, whose smaller faults a cluster's stars can show."""
        return self.on(models)

    def without_library(self, kind: str) -> Self:
        """A copy that knows nothing of this library, for a fair test on catalogs that are drawn from it."""
        return self
