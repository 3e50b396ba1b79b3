"""The base classes of everything that a spec can say."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias, cast

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticCustomError

from sbfkit.core import registry
from sbfkit.core.errors import PluginError, suggest


def _resolve(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return (folder / path.expanduser()).resolve()


SpecPath = Annotated[Path, AfterValidator(_resolve)]
"""A file or folder that the run reads. A relative path starts at the spec's folder."""


class Section(BaseModel):
    """A frozen table of a spec. Unknown keys are errors, and so are NaN and infinity."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        # So that `model_dump` gives a table that reads back, with the fields of each plugin's own class.
        polymorphic_serialization=True,
        serialize_by_alias=True,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, value: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        if isinstance(value, dict):
            chosen = cls._class_for(value)
            if chosen is not cls:
                return chosen.model_validate(value, context=info.context)
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in value:
                if key not in known:
                    hint = suggest(str(key), known)
                    raise PydanticCustomError("unknown_key", "unknown key. {hint}", {"key": key, "hint": hint})
        return handler(value)

    @classmethod
    def _class_for(cls, table: dict[str, Any]) -> type[Self]:
        return cls


Trouble: TypeAlias = Literal["wrong models", "one burst", "unseen cells", "slow chains"]
"""A poor fit with no systematics; births that fall in one cell; births that neither data nor prior bound; and a prior
of too many numbers for a fit with systematics."""


def remedy(trouble: Trouble) -> str:
    """What the installed plugins offer for it."""
    offers = dict.fromkeys(entry.component.remedies.get(trouble) for entry in registry.entries())
    return ", or ".join(filter(None, offers)) or "a plugin that is made for this"


@dataclass(frozen=True)
class DefaultKind:
    """A class variable that asks the plugins which kind is the default: of this `interface`, or else of the class's."""

    interface: str | None = None

    def __get__(self, instance: object, owner: "type[Component]") -> str | None:
        wanted = self.interface or next((base.__name__ for base in owner.__mro__ if Component in base.__bases__), None)
        claims = [entry for entry in registry.entries() if vars(entry.component).get("is_default")]
        claims = [entry for entry in claims if entry.component.interface().__name__ == wanted]
        if len(claims) > 1:
            raise PluginError(f"{claims[0]} and {claims[1]} both set is_default. Take it from the one that is yours.")
        return registry.kind_of(claims[0].component) if claims else None


class Component(Section):
    """Something that a plugin supplies, chosen in a spec by its literal `kind`.

    Each direct subclass is an interface. A field annotated with an interface accepts any registered kind.
    """

    kind: str

    references: ClassVar[tuple[str, ...]] = ()
    """Papers to cite when this component is used, such as "Dotter et al. 2008, ApJS, 178, 89"."""

    is_default: ClassVar[bool] = False
    """True on the one class of an interface that is meant where a spec names no kind. It is not inherited."""

    default_kind: ClassVar[str | None] = cast(str, DefaultKind())
    """That class's kind, if the interface has one."""

    remedies: ClassVar[Mapping[Trouble, str]] = {}
    """For each trouble that this component cures, what a warning should tell the user to write in the spec."""

    @classmethod
    def interface(cls) -> "type[Component]":
        """The interface that this class implements."""
        return next(base for base in cls.__mro__ if Component in base.__bases__)

    @classmethod
    def _class_for(cls, table: dict[str, Any]) -> type[Self]:
        if Component not in cls.__bases__:
            return cls
        kinds = registry.kinds(cls)
        kind = table.get("kind", cls.default_kind)
        if isinstance(kind, str) and kind in kinds:
            return kinds[kind]
        cause = "missing" if kind is None else f'no {cls.__name__.lower()} of kind "{kind}"'
        hint = " ".join([suggest(str(kind or ""), kinds), *registry.failures()])
        raise PydanticCustomError("unknown_kind", "{cause}. {hint}", {"key": "kind", "cause": cause, "hint": hint})
