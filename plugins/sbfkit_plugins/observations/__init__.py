"""Kinds of data."""

from sbfkit.plugin import Component, hookimpl
from sbfkit_plugins.observations.photometry import Photometry
from sbfkit_plugins.observations.spectroscopy import Spectroscopy


@hookimpl
def register_components() -> list[type[Component]]:
    return [Photometry, Spectroscopy]
