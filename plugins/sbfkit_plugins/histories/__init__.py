"""Star-formation histories to simulate."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.histories.bulge import Bulge
from sbfkit_plugins.histories.bursts import Bursts
from sbfkit_plugins.histories.extended import Constant, Exponential
from sbfkit_plugins.histories.table import Tabulated


@hookimpl
def register_components() -> list[type[Component]]:
    return [Bulge, Bursts, Constant, Exponential, Tabulated]
