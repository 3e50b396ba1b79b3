"""Built-in libraries."""

from sbfkit.plugin import Component, hookimpl

from .basti import Basti
from .dartmouth import Dartmouth
from .mist import Mist
from .parsec import Parsec
from .table import Table
from .victoria_regina import VictoriaRegina


@hookimpl
def register_components() -> list[type[Component]]:
    return [Basti, Dartmouth, Mist, Parsec, Table, VictoriaRegina]
