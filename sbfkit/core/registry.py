"""Finds the components that installed plugins, and the running program, supply."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, TypeVar

import pluggy

from sbfkit.core.errors import PluginError

if TYPE_CHECKING:
    from sbfkit.core.component import Component

C = TypeVar("C", bound="Component")

hookimpl = pluggy.HookimplMarker("sbfkit")
_hookspec = pluggy.HookspecMarker("sbfkit")


class _Hooks:
    @_hookspec
    def register_components(self) -> list[type[Component]] | None:
        """The component classes of this plugin."""


@dataclass(frozen=True)
class Entry:
    """A component class, with the distribution that supplies it."""

    component: type[Component]
    package: str
    version: str

    def __str__(self) -> str:
        return f"{self.component.__module__}.{self.component.__qualname__} ({self.package})"


_unpackaged: dict[tuple[str, str], Entry] = {}


def kind_of(component: type[Component]) -> str:
    """The name by which a spec chooses `component`. Raises `PluginError` if it could not be used."""
    field = getattr(component, "model_fields", {}).get("kind")
    if field is None or not isinstance(field.default, str):
        raise PluginError(
            f"{component!r} has no kind. Derive it from an interface in sbfkit.plugin, "
            'and add a field such as `kind: Literal["mine"] = "mine"`.'
        )
    if inspect.isabstract(component):
        missing = ", ".join(sorted(component.__abstractmethods__))
        raise PluginError(f"{component.__qualname__} is incomplete. Add the methods: {missing}.")
    return field.default


def register(component: type[C]) -> type[C]:
    """Make a class usable in specs without packaging it. Defining it again replaces it."""
    kind_of(component)
    _unpackaged[component.__module__, component.__qualname__] = Entry(component, "unpackaged", "")
    return component


def unregister(component: type[Component]) -> None:
    """Undo `register`."""
    del _unpackaged[component.__module__, component.__qualname__]


def unpackaged() -> list[type[Component]]:
    """The classes that were given to `register`."""
    return [entry.component for entry in _unpackaged.values()]


def set_unpackaged(components: list[type[Component]]) -> None:
    """Register these and no others, as a worker does that stands in for another process."""
    for component in components:
        register(component)
    for key, entry in list(_unpackaged.items()):
        if entry.component not in components:
            _unpackaged.pop(key, None)


@cache
def _installed() -> tuple[list[Entry], list[str]]:
    found: list[Entry] = []
    failed: list[str] = []
    for point in metadata.entry_points(group="sbfkit"):
        package, version = (point.dist.name, point.dist.version) if point.dist else (point.module, "")
        # A manager for each plugin, so that one which raises cannot take the others with it.
        manager = pluggy.PluginManager("sbfkit")
        manager.add_hookspecs(_Hooks)
        try:
            manager.register(point.load())
            components = [item for items in manager.hook.register_components() for item in items]
            for component in components:
                kind_of(component)
        except (Exception, SystemExit) as error:
            failed.append(
                f"The plugin {point.value} ({package}) failed to load, and is left out: {type(error).__name__}: {error}"
            )
        else:
            found += [Entry(component, package, version) for component in components]
    return found, failed


def entries() -> list[Entry]:
    """Every usable component."""
    return [*_installed()[0], *_unpackaged.values()]


def failures() -> list[str]:
    """One sentence for each installed plugin that could not be loaded."""
    return list(_installed()[1])


def kinds(interface: type[C]) -> dict[str, type[C]]:
    """The classes that implement `interface`, by kind. Raises `PluginError` if two share a kind."""
    owners: dict[str, Entry] = {}
    classes: dict[str, type[C]] = {}
    for entry in entries():
        if issubclass(entry.component, interface):
            kind = kind_of(entry.component)
            if owners.setdefault(kind, entry).component is not entry.component:
                raise PluginError(
                    f'two plugins supply the {interface.__name__.lower()} "{kind}": {owners[kind]} and '
                    f"{entry}. Uninstall one, or change its kind."
                )
            classes[kind] = entry.component
    return classes
