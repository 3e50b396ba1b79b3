"""Built-in libraries."""

from sbfkit.plugin import Component, hookimpl

from .dartmouth import Dartmouth
from .table import Table


@hookimpl
def register_components() -> list[type[Component]]:
    return [Dartmouth, Table]
