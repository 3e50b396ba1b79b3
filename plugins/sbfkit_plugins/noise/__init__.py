"""Built-in noise."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.noise.artificial_stars import ArtificialStarNoise
from sbfkit_plugins.noise.catalog import CatalogNoise
from sbfkit_plugins.noise.curves import Curves
from sbfkit_plugins.noise.wfc3_bulge import Wfc3Bulge


@hookimpl
def register_components() -> list[type[Component]]:
    return [ArtificialStarNoise, CatalogNoise, Curves, Wfc3Bulge]
