"""A plugin as an outside author would write it."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_example.scaling_laws import ScalingLaws
from sbfkit_example.seismic_masses import SeismicMasses


@hookimpl
def register_components() -> list[type[Component]]:
    return [ScalingLaws, SeismicMasses]
