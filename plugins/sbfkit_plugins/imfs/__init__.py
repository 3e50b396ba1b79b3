"""Initial mass functions."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.imfs.broken_power_law import BrokenPowerLaw, Kroupa
from sbfkit_plugins.imfs.log_normal import Chabrier, LogNormal
from sbfkit_plugins.imfs.power_law import PowerLaw, Salpeter


@hookimpl
def register_components() -> list[type[Component]]:
    return [BrokenPowerLaw, Kroupa, Chabrier, LogNormal, PowerLaw, Salpeter]
