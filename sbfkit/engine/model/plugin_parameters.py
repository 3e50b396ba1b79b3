"""The fitted parameters that belong to plugins, which the engine can vary only by making the plugin afresh."""

import contextlib
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from sbfkit.core.component import Section
from sbfkit.core.fitted_fields import FittedField, Place, fitted_fields, with_numbers
from sbfkit.core.interfaces.imf import IMF
from sbfkit.core.interfaces.observation import Observation
from sbfkit.core.spec import Spec
from sbfkit.engine.model.theta import Free, declared

S = TypeVar("S", bound=Section)


class PluginParameter(NamedTuple):
    name: str
    """In the result."""
    field: FittedField

    @property
    def free(self) -> Free:
        return Free.of(self.field.prior, self.field.limits)

    def acts_on(self, observation: int) -> bool:
        """For one whose place starts at the spec."""
        return self.field.place[0] == "library" or self.field.place[:2] == ("observations", observation)


def name_of(place: Place) -> str:
    return re.sub(r"\W", "_", "_".join(map(str, place)))


def centres(fields: Iterable[FittedField]) -> dict[Place, float]:
    return {one.place: Free.of(one.prior, one.limits).centre for one in fields}


def at_centre(component: S) -> S:
    """With each of its fitted parameters at the middle of its prior."""
    return with_numbers(component, centres(fitted_fields(component)))


def nested_fields(imf: IMF) -> list[FittedField]:
    """Those in an IMF's lists, tables and optional fields. It reads the rest from the values that it is given."""
    return [one for one in fitted_fields(imf) if one.place[0] not in declared(imf)]


def kept_by(component: S, handed_on: Callable[[S], Iterable[object]]) -> list[FittedField]:
    """Its fitted fields, but for those whose priors it hands to the engine, as photometry does with its offsets."""
    fields, kept = list(fitted_fields(component)), []
    for field in fields:
        # A plugin that does arithmetic with the field fails on a prior, and so does not hand it on.
        with contextlib.suppress(TypeError, ValueError):
            alone = with_numbers(component, centres(one for one in fields if one is not field))
            if any(handed is field.prior for handed in handed_on(alone)):
                continue
        kept.append(field)
    return kept


def held_at_centre(spec: Spec, varied: Iterable[PluginParameter]) -> Spec:
    """With these parameters of its plugins at the middle of their priors."""
    return with_numbers(spec, centres(one.field for one in varied))


def _through_passbands(observation: Observation) -> list[object]:
    passbands = observation.passbands()
    return [*passbands.offsets.values(), passbands.scatter]


def plugin_parameters(spec: Spec) -> tuple[PluginParameter, ...]:
    """Of the library and the observations."""
    fields = fitted_fields(spec.library, ("library",))
    # Only the outermost library's corrections are used.
    found = [PluginParameter(name_of(one.place), one) for one in fields if "corrections" not in one.place[2:]]
    for index, observation in enumerate(spec.observations):
        for one in kept_by(observation, _through_passbands):
            name = f"{name_of(one.place)}_{observation.name.replace('/', '_')}"
            found.append(PluginParameter(name, one._replace(place=("observations", index, *one.place))))
    return tuple(found)
