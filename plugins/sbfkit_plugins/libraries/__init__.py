"""Built-in libraries."""

from sbfkit.plugin import Component, hookimpl

from .dartmouth import Dartmouth


@hookimpl
def register_components() -> list[type[Component]]:
    return [Dartmouth]
