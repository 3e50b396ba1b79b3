"""Everything that a plugin imports."""

from sbfkit.arrays import BoolArray, FloatArray, IntArray
from sbfkit.component import Component, Section, SpecPath
from sbfkit.errors import InputError, located, suggest, warn
from sbfkit.interfaces.format import Format
from sbfkit.interfaces.library import BandTable, Corrections, Coverage, Library, System
from sbfkit.interfaces.noise import Completeness, Magnitudes, Noise, Scatter, Survey
from sbfkit.isochrones import Isochrones
from sbfkit.registry import hookimpl, register
from sbfkit.tables import (
    Cells,
    Columns,
    Rows,
    Sign,
    Source,
    TableFile,
    Where,
    cell_number,
    check_size,
    columns_of,
    read_text,
)

__all__ = [
    "BandTable",
    "BoolArray",
    "Cells",
    "Columns",
    "Completeness",
    "Component",
    "Corrections",
    "Coverage",
    "FloatArray",
    "Format",
    "InputError",
    "IntArray",
    "Isochrones",
    "Library",
    "Magnitudes",
    "Noise",
    "Rows",
    "Scatter",
    "Section",
    "Sign",
    "Source",
    "SpecPath",
    "Survey",
    "System",
    "TableFile",
    "Where",
    "cell_number",
    "check_size",
    "columns_of",
    "hookimpl",
    "located",
    "read_text",
    "register",
    "suggest",
    "warn",
]
