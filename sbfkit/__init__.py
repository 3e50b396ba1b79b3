"""Infer the birth function of a resolved stellar population from unbinned data.

Each name is imported when it is first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sbfkit.errors import FitWarning, InputError, PluginError
    from sbfkit.fitting import fit
    from sbfkit.registry import register
    from sbfkit.report import compare
    from sbfkit.results import Result
    from sbfkit.simulation import Mock, simulate
    from sbfkit.spec import Spec
    from sbfkit.studies.calibration import calibrate
    from sbfkit.studies.paper import demo
    from sbfkit.studies.reproduction import reproduce
    from sbfkit.tools.checking import check
    from sbfkit.tools.components import plugins
    from sbfkit.tools.from_match import init_from_match
    from sbfkit.tools.json_schema import schema
    from sbfkit.tools.library import inspect_library
    from sbfkit.tools.planning import plan_asts
    from sbfkit.tools.starter import init

_MODULES = {
    "FitWarning": "errors",
    "InputError": "errors",
    "Mock": "simulation",
    "PluginError": "errors",
    "Result": "results",
    "Spec": "spec",
    "calibrate": "studies.calibration",
    "check": "tools.checking",
    "compare": "report",
    "demo": "studies.paper",
    "fit": "fitting",
    "init": "tools.starter",
    "init_from_match": "tools.from_match",
    "inspect_library": "tools.library",
    "plan_asts": "tools.planning",
    "plugins": "tools.components",
    "register": "registry",
    "reproduce": "studies.reproduction",
    "schema": "tools.json_schema",
    "simulate": "simulation",
}

__all__ = [
    "FitWarning",
    "InputError",
    "Mock",
    "PluginError",
    "Result",
    "Spec",
    "calibrate",
    "check",
    "compare",
    "demo",
    "fit",
    "init",
    "init_from_match",
    "inspect_library",
    "plan_asts",
    "plugins",
    "register",
    "reproduce",
    "schema",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sbfkit' has no attribute {name!r}")
    return getattr(import_module(f"sbfkit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
