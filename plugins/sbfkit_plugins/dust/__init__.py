"""Dust that differs from star to star."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.dust.layer import Layer
from sbfkit_plugins.dust.spreads import LogNormalDust, NormalDust, TabulatedDust, UniformDust
from sbfkit_plugins.dust.young import Young


@hookimpl
def register_components() -> list[type[Component]]:
    return [Layer, LogNormalDust, NormalDust, TabulatedDust, UniformDust, Young]
