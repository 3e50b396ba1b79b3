"""Built-in corrections."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.corrections.marcs import Marcs


@hookimpl
def register_components() -> list[type[Component]]:
    return [Marcs]
