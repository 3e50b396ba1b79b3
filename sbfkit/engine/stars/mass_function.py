"""An IMF as a function of all its parameters, wherever in its table they stand."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from sbfkit.core.arrays import FloatArray
from sbfkit.core.fitted_fields import FittedField, fitted_fields, with_numbers
from sbfkit.core.interfaces.imf import IMF
from sbfkit.engine.parameters.plugin_parameters import name_of
from sbfkit.engine.parameters.theta import Free, declared

IMF_PREFIX = "imf_"
"""In a run and in its result, this stands before the name of each of the IMF's parameters."""


def imf_values(values: Mapping[str, float]) -> dict[str, float]:
    """The IMF's among the values of a run, by the IMF's own names."""
    return {name.removeprefix(IMF_PREFIX): value for name, value in values.items() if name.startswith(IMF_PREFIX)}


@dataclass(frozen=True)
class MassFunction:
    """An IMF reads its `Parameter` fields from the values that it is given.

    Those inside its lists, tables and optional fields it reads from itself, so it is made afresh with numbers there.
    """

    imf: IMF

    @cached_property
    def _nested(self) -> dict[str, FittedField]:
        return {name_of(one.place): one for one in fitted_fields(self.imf) if one.place[0] not in declared(self.imf)}

    def parameters(self, prefix: str = "") -> dict[str, float | Free]:
        """Each under `prefix` + the IMF's own name for it."""
        return declared(self.imf, prefix) | {prefix + name: Free.of_field(one) for name, one in self._nested.items()}

    def density(self, mass: FloatArray, values: Mapping[str, float]) -> FloatArray:
        """dn/dm up to a constant. `values` holds each of the `parameters`, with no prefix."""
        numbers = {one.place: values[name] for name, one in self._nested.items()}
        return with_numbers(self.imf, numbers).density(mass, values)
