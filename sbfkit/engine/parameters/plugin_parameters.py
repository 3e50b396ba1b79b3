"""The fitted parameters that belong to plugins, which the engine can vary only by making the plugin afresh."""

import contextlib
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from sbfkit.core.component import Section
from sbfkit.core.fitted_fields import FittedField, Place, fitted_fields, with_numbers
from sbfkit.core.interfaces.observation import Observation
from sbfkit.core.parameters import for_observation
from sbfkit.core.spec import Spec
from sbfkit.engine.parameters.dust_parameters import dust_parameters
from sbfkit.engine.parameters.theta import Free

S = TypeVar("S", bound=Section)


class PluginParameter(NamedTuple):
    """A fitted field of the library or of an observation. Its place is counted from the top of the spec."""

    name: str
    """What the result calls it."""
    field: FittedField

    @property
    def free(self) -> Free:
        return Free.of_field(self.field)

    @property
    def observation(self) -> int | None:
        """The index of the observation that it belongs to; None if it is the library's or the dust's."""
        return int(self.field.place[1]) if self.field.place[0] == "observations" else None

    def acts_on(self, observation: int) -> bool:
        """Whether it changes the model of the observation of this index."""
        return self.observation in (None, observation)


def name_of(place: Place) -> str:
    return re.sub(r"\W", "_", "_".join(map(str, place)))


def centres(fields: Iterable[FittedField]) -> dict[Place, float]:
    return {one.place: Free.of_field(one).centre for one in fields}


def at_centre(component: S) -> S:
    """A copy with each of its fitted parameters at the middle of its prior."""
    return with_numbers(component, centres(fitted_fields(component)))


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
    """A copy of the spec with these parameters of its plugins at the middle of their priors."""
    return with_numbers(spec, centres(one.field for one in varied))


def _through_passbands(observation: Observation) -> list[object]:
    passbands = observation.passbands()
    return [*passbands.offsets.values(), passbands.scatter]


def plugin_parameters(spec: Spec, of_cluster: bool = False) -> tuple[PluginParameter, ...]:
    """The fitted parameters of the library and the observations, but for the offsets and the scatter.

    A cluster's also include those of the dust, which only the mesh of a grid can follow by itself.
    """
    fields = fitted_fields(spec.library, ("library",))
    # Only the outermost library's corrections are used.
    found = [PluginParameter(name_of(one.place), one) for one in fields if "corrections" not in one.place[2:]]
    for name, one in dust_parameters(spec.sightline.dust if of_cluster else ()).items():
        found.append(PluginParameter(name, one._replace(place=("sightline", "dust", *one.place))))
    for index, observation in enumerate(spec.observations):
        for one in kept_by(observation, _through_passbands):
            name = for_observation(f"{name_of(one.place)}_", observation.name)
            found.append(PluginParameter(name, one._replace(place=("observations", index, *one.place))))
    return tuple(found)
