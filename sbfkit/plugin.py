"""Everything that a plugin imports."""

from sbfkit.arrays import BoolArray, FloatArray, IntArray
from sbfkit.component import Component, Section, SpecPath
from sbfkit.errors import InputError, located, suggest, warn
from sbfkit.interfaces.library import BandTable, Corrections, Coverage, Library, System
from sbfkit.interfaces.noise import Completeness, Magnitudes, Noise, Scatter, Survey
from sbfkit.isochrones import Isochrones
from sbfkit.registry import hookimpl, register
from sbfkit.tables import Rows, Where

__all__ = [
    "BandTable",
    "BoolArray",
    "Completeness",
    "Component",
    "Corrections",
    "Coverage",
    "FloatArray",
    "InputError",
    "IntArray",
    "Isochrones",
    "Library",
    "Magnitudes",
    "Noise",
    "Rows",
    "Scatter",
    "Section",
    "SpecPath",
    "Survey",
    "System",
    "Where",
    "hookimpl",
    "located",
    "register",
    "suggest",
    "warn",
]
