"""Everything that a plugin imports."""

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.colours import diagram_axes, filters_of, is_colour, project
from sbfkit.core.component import Component, Section, SpecPath, Trouble
from sbfkit.core.errors import FitWarning, InputError, PluginError, located, suggest, warn
from sbfkit.core.fitted_fields import has_priors
from sbfkit.core.grid import Grid
from sbfkit.core.interfaces.dust import Dust
from sbfkit.core.interfaces.format import Format
from sbfkit.core.interfaces.history import History
from sbfkit.core.interfaces.imf import IMF, Slope
from sbfkit.core.interfaces.inference import Leg, Optimizer, Run, Sampler, Target, Transition
from sbfkit.core.interfaces.library import (
    BandTable,
    CatalogSystem,
    Corrections,
    Coverage,
    Library,
    Origin,
    System,
    Systems,
    customary_system,
)
from sbfkit.core.interfaces.noise import Completeness, Noise, Scatter, Survey
from sbfkit.core.interfaces.observation import (
    Blur,
    Contaminant,
    Cut,
    DustLaw,
    Fading,
    Observation,
    Outline,
    Passbands,
    Sample,
    Sightlines,
)
from sbfkit.core.interfaces.prior import CellLatent, Coeval, CompiledLatent, Kernels, Latent, Prior
from sbfkit.core.interfaces.regions import OUTSIDE, Partition, Regions, check_region_count
from sbfkit.core.interfaces.systematics import Distortion, Modes, Systematics
from sbfkit.core.isochrones import Isochrones
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.parameters import Fitted, Limits, Number, Parameter, Positive
from sbfkit.core.places import Place, Places, Position
from sbfkit.core.points import Points
from sbfkit.core.registry import hookimpl, kinds, register
from sbfkit.core.sightline import Spread
from sbfkit.engine.inference.climb import climb
from sbfkit.engine.inference.curvature import curvature
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.surrogate.density import score, surrogate_density
from sbfkit.engine.inference.surrogate.surrogate import Surrogate
from sbfkit.engine.likelihood.prediction import State
from sbfkit.engine.runtime.compiling import compiled
from sbfkit.photometry.measurement import Measurement
from sbfkit.photometry.photometric import Photometric
from sbfkit.photometry.systems import warn_of_other_systems
from sbfkit.photometry.window import Polygon, Range, Window, band_weights
from sbfkit.tables import (
    Cells,
    Columns,
    Label,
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
from sbfkit.tables.archives import is_archive, read_archive

__all__ = [
    "IMF",
    "OUTSIDE",
    "BandTable",
    "Blur",
    "BoolArray",
    "CatalogSystem",
    "CellLatent",
    "Cells",
    "Coeval",
    "Columns",
    "CompiledLatent",
    "Completeness",
    "Component",
    "Contaminant",
    "Corrections",
    "Coverage",
    "Cut",
    "Distortion",
    "Dust",
    "DustLaw",
    "Fading",
    "FitWarning",
    "Fitted",
    "FloatArray",
    "Format",
    "Grid",
    "History",
    "InputError",
    "IntArray",
    "Isochrones",
    "Kernels",
    "Label",
    "Latent",
    "Leg",
    "Library",
    "Limits",
    "Magnitudes",
    "Measurement",
    "Modes",
    "Noise",
    "Number",
    "Observation",
    "Optimizer",
    "Origin",
    "Outline",
    "Parameter",
    "Partition",
    "Passbands",
    "Photometric",
    "Place",
    "Places",
    "PluginError",
    "Points",
    "Polygon",
    "Position",
    "Positive",
    "Posterior",
    "Prior",
    "Range",
    "Regions",
    "Rows",
    "Run",
    "Sample",
    "Sampler",
    "Scatter",
    "Section",
    "Sightlines",
    "Sign",
    "Slope",
    "Source",
    "SpecPath",
    "Spread",
    "State",
    "Surrogate",
    "Survey",
    "System",
    "Systematics",
    "Systems",
    "TableFile",
    "Target",
    "Transition",
    "Trouble",
    "Where",
    "Window",
    "band_weights",
    "cell_number",
    "check_region_count",
    "check_size",
    "climb",
    "columns_of",
    "compiled",
    "curvature",
    "customary_system",
    "diagram_axes",
    "filters_of",
    "has_priors",
    "hookimpl",
    "is_archive",
    "is_colour",
    "kinds",
    "located",
    "project",
    "read_archive",
    "read_text",
    "register",
    "score",
    "suggest",
    "surrogate_density",
    "warn",
    "warn_of_other_systems",
]
