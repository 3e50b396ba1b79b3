"""Finds the fitted `Parameter` fields anywhere inside a section, and makes copies that hold plain numbers there."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias, TypeVar, get_args

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from sbfkit.core.component import Section
from sbfkit.core.errors import InputError
from sbfkit.core.parameters import Fitted, Limits

S = TypeVar("S", bound=Section)
Place: TypeAlias = tuple[str | int, ...]
"""The keys and indices that lead to a value."""


def spelled(place: Iterable[str | int]) -> str:
    """A place as a message gives it, such as "observations[0].noise.scale"."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")


class FittedField(NamedTuple):
    """A `Parameter` that holds a prior, with the limits and the title that its class gives it."""

    place: Place
    prior: Fitted
    limits: Limits | None
    title: str | None

    @property
    def key(self) -> str:
        return spelled(self.place)


def _limits_in(marks: Any) -> Limits | None:
    """The first `Limits` among a field's annotations, however deep in unions and containers."""
    found = (mark if isinstance(mark, Limits) else _limits_in(get_args(mark)) for mark in marks)
    return next(filter(None, found), None)


def fitted_fields(value: Any, place: Place = (), field: FieldInfo | None = None) -> Iterator[FittedField]:
    """Every prior inside `value`, at any depth. `place` and `field` are those of `value` itself."""
    if isinstance(value, Fitted):
        limits = _limits_in([*field.metadata, field.annotation]) if field else None
        yield FittedField(place, value, limits, field.title if field else None)
    elif isinstance(value, Section):
        for name, own in type(value).model_fields.items():
            yield from fitted_fields(getattr(value, name), (*place, own.alias or name), own)
    elif isinstance(value, Mapping | tuple | list):
        for step, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from fitted_fields(part, (*place, step), field)


def has_priors(section: Section) -> bool:
    """Whether any `Parameter` inside it is fitted."""
    return next(fitted_fields(section), None) is not None


def _replaced(value: Any, numbers: Mapping[Place, float]) -> Any:
    if () in numbers or not numbers:
        return numbers.get((), value)

    def part_at(step: str | int, part: Any) -> Any:
        return _replaced(part, {place[1:]: number for place, number in numbers.items() if place[0] == step})

    if isinstance(value, Section):
        keys, changed = type(value).model_fields, {place[0] for place in numbers}
        keys_of = {name: field.alias or name for name, field in keys.items()}
        stated = {key: name for name, key in keys_of.items() if name in value.model_fields_set or key in changed}
        return type(value).model_validate({key: part_at(key, getattr(value, name)) for key, name in stated.items()})
    if isinstance(value, Mapping):
        return {step: part_at(step, part) for step, part in value.items()}
    return [part_at(step, part) for step, part in enumerate(value)]


def with_numbers(section: S, numbers: Mapping[Place, float]) -> S:
    """As if the spec had stated these numbers. The copy is validated afresh, so that nothing in it is stale."""
    try:
        copy: S = _replaced(section, numbers)
    except ValidationError as error:
        tried = ", ".join(f"{place[-1]} = {number:g}" for place, number in numbers.items())
        raise InputError(f"the prior allows {tried}, which is refused: {error.errors()[0]['msg']}. Narrow it") from None
    return copy
