"""Built-in formats."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.formats.text import Csv, Match, Text


@hookimpl
def register_components() -> list[type[Component]]:
    return [Text, Csv, Match]
