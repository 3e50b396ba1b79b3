"""Built-in noise."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.noise.wfc3_bulge import Wfc3Bulge


@hookimpl
def register_components() -> list[type[Component]]:
    return [Wfc3Bulge]
