"""Numbers that a spec either fixes or fits."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, SerializeAsAny, model_validator
from pydantic.fields import FieldInfo

from sbfkit.core.component import Section
from sbfkit.core.errors import InputError


class Fitted(Section):
    """The prior of a fitted parameter: exactly one of the two keys."""

    uniform: tuple[float, float] | None = Field(None, description="[lowest, highest]")
    normal: tuple[float, float] | None = Field(None, description="[mean, standard deviation]")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.uniform is None) == (self.normal is None):
            raise ValueError("give a number, { uniform = [a, b] } or { normal = [mean, sd] }")
        if self.uniform and self.uniform[0] >= self.uniform[1]:
            raise ValueError("uniform = [a, b] needs a < b. To fix the parameter, give a plain number")
        if self.normal and self.normal[1] <= 0:
            raise ValueError("normal = [mean, sd] needs sd > 0. To fix the parameter, give a plain number")
        return self


def stated_values(value: float | Fitted) -> tuple[float, ...]:
    """The numbers that must be possible values: a fixed one, the ends of a uniform prior, or the mean of a normal."""
    return (value.uniform or (value.normal or ())[:1]) if isinstance(value, Fitted) else (value,)


def _read(value: Any) -> float | Fitted:
    if isinstance(value, dict | Fitted):
        return Fitted.model_validate(value)
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not math.isfinite(value):
        raise ValueError("give a finite number, { uniform = [a, b] } or { normal = [mean, sd] }")
    return float(value)


Parameter: TypeAlias = Annotated[
    float | Fitted, PlainValidator(_read, json_schema_input_type=float | Fitted), SerializeAsAny()
]
"""A number (fixed), `{ uniform = [a, b] }` or `{ normal = [mean, sd] }` (fitted)."""

if TYPE_CHECKING:
    Number: TypeAlias = float
else:
    Number = Parameter
"""`Parameter`, as a type checker should see it in the methods of a library, a prior or an observation: a float."""


def _above_zero(value: float | Fitted) -> float | Fitted:
    if not isinstance(value, Fitted) and value <= 0:
        raise ValueError("this must be greater than 0")
    return value


Positive = AfterValidator(_above_zero)
"""With `Limits(0)`: a prior may start at zero, but a fixed value may not be zero."""


@dataclass(frozen=True)
class Limits:
    """The values that make physical sense: `Annotated[Parameter, Limits(0, 1)]`. A normal prior is cut there."""

    lower: float = -math.inf
    upper: float = math.inf

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return AfterValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        ends = {"minimum": self.lower, "maximum": self.upper}
        return handler(schema) | {key: end for key, end in ends.items() if math.isfinite(end)}

    def _check(self, value: float | Fitted) -> float | Fitted:
        if not all(self.lower <= number <= self.upper for number in stated_values(value)):
            raise ValueError(f"must lie between {self.lower:g} and {self.upper:g}")
        return value


def is_parameter(field: FieldInfo) -> bool:
    """Whether a section's field has the type `Parameter`."""
    return any(getattr(mark, "func", None) is _read for mark in field.metadata)


def for_observation(prefix: str, observation: str) -> str:
    """The name in a result of one observation's parameter. netCDF would take a "/" in it for a group."""
    return (prefix + observation).replace("/", "_")


def check_apart(key: str, names: Iterable[str], in_result: Callable[[str], str]) -> None:
    """Raise `InputError` if two of these names are spelt alike in a result, and so would share their parameters."""
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(in_result(name), name)) != name:
            raise InputError(
                f'{key}: "{other}" and "{name}" would share their parameters, since a result spells both as '
                f'"{in_result(name)}". Rename one of them'
            )
