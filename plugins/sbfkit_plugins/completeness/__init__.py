"""Built-in completeness."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.completeness.artificial_stars import ArtificialStarCompleteness
from sbfkit_plugins.completeness.complete import Complete
from sbfkit_plugins.completeness.from_errors import FromErrors
from sbfkit_plugins.completeness.logistic import Logistic


@hookimpl
def register_components() -> list[type[Component]]:
    return [ArtificialStarCompleteness, Complete, FromErrors, Logistic]
