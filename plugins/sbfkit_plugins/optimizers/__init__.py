"""Ways to find the maximum of the posterior."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.optimizers.em import ExpectationMaximization


@hookimpl
def register_components() -> list[type[Component]]:
    return [ExpectationMaximization]
