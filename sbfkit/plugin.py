"""Everything that a plugin imports."""

from sbfkit.arrays import BoolArray, FloatArray, IntArray
from sbfkit.compiling import compiled
from sbfkit.component import Component, Section, SpecPath
from sbfkit.errors import InputError, PluginError, located, suggest, warn
from sbfkit.inference.density import score, surrogate_density
from sbfkit.inference.posterior import Posterior, State
from sbfkit.inference.surrogate import Surrogate
from sbfkit.interfaces.format import Format
from sbfkit.interfaces.history import History
from sbfkit.interfaces.imf import IMF, Slope
from sbfkit.interfaces.inference import Leg, Optimizer, Run, Sampler, Transition
from sbfkit.interfaces.library import BandTable, Corrections, Coverage, Library, System
from sbfkit.interfaces.noise import Completeness, Magnitudes, Noise, Scatter, Survey
from sbfkit.interfaces.observation import Blur, Contaminant, Observation, Sample
from sbfkit.interfaces.prior import CellLatent, CompiledLatent, Kernels, Latent, Prior
from sbfkit.isochrones import Isochrones
from sbfkit.model.grid import Grid
from sbfkit.model.photometer import Passbands
from sbfkit.model.points import Points
from sbfkit.parameters import Fitted, Limits, Parameter
from sbfkit.registry import hookimpl, kinds, register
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
    "IMF",
    "BandTable",
    "Blur",
    "BoolArray",
    "CellLatent",
    "Cells",
    "Columns",
    "CompiledLatent",
    "Completeness",
    "Component",
    "Contaminant",
    "Corrections",
    "Coverage",
    "Fitted",
    "FloatArray",
    "Format",
    "Grid",
    "History",
    "InputError",
    "IntArray",
    "Isochrones",
    "Kernels",
    "Latent",
    "Leg",
    "Library",
    "Limits",
    "Magnitudes",
    "Noise",
    "Observation",
    "Optimizer",
    "Parameter",
    "Passbands",
    "PluginError",
    "Points",
    "Posterior",
    "Prior",
    "Rows",
    "Run",
    "Sample",
    "Sampler",
    "Scatter",
    "Section",
    "Sign",
    "Slope",
    "Source",
    "SpecPath",
    "State",
    "Surrogate",
    "Survey",
    "System",
    "TableFile",
    "Transition",
    "Where",
    "cell_number",
    "check_size",
    "columns_of",
    "compiled",
    "hookimpl",
    "kinds",
    "located",
    "read_text",
    "register",
    "score",
    "suggest",
    "surrogate_density",
    "warn",
]
