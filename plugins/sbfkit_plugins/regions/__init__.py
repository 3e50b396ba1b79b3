"""Ways to divide a field into regions."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.regions.adaptive import Adaptive
from sbfkit_plugins.regions.ds9 import DS9
from sbfkit_plugins.regions.labels import Labels
from sbfkit_plugins.regions.rings import Rings
from sbfkit_plugins.regions.tiles import Tiles


@hookimpl
def register_components() -> list[type[Component]]:
    return [Adaptive, DS9, Labels, Rings, Tiles]
