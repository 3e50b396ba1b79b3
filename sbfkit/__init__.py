"""Infer the birth function of a resolved stellar population from unbinned data.

Each name is imported when it is first used, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sbfkit.core import providers as _providers

if TYPE_CHECKING:
    from sbfkit.commands.examples.fetching import example
    from sbfkit.commands.studies.calibration import calibrate
    from sbfkit.commands.studies.paper import demo
    from sbfkit.commands.studies.reproduction import reproduce
    from sbfkit.commands.tools.checking import check
    from sbfkit.commands.tools.components import plugins
    from sbfkit.commands.tools.from_match import init_from_match
    from sbfkit.commands.tools.json_schema import schema
    from sbfkit.commands.tools.library import inspect_library
    from sbfkit.commands.tools.planning import plan_asts
    from sbfkit.commands.tools.starter import init
    from sbfkit.core.errors import FitWarning, InputError, PluginError
    from sbfkit.core.registry import register
    from sbfkit.core.spec import Spec
    from sbfkit.engine.fit import fit
    from sbfkit.engine.simulation.mock import Mock, simulate
    from sbfkit.report import compare
    from sbfkit.report.journal import write_journal_tables
    from sbfkit.report.match import write_match_history
    from sbfkit.results import Result

_providers.provide("read_table", "sbfkit.tables.reading:read_rows")
_providers.provide("write_table", "sbfkit.tables.writing:write_table")
_providers.provide("read_spec", "sbfkit.tables.files:read_spec_text")
_providers.provide("write_report", "sbfkit.report.fit_report:write_fit_report")
_providers.provide("summarise_result", "sbfkit.report.notebook:summarise_result")

_MODULES = {
    "FitWarning": "core.errors",
    "InputError": "core.errors",
    "Mock": "engine.simulation.mock",
    "PluginError": "core.errors",
    "Result": "results",
    "Spec": "core.spec",
    "calibrate": "commands.studies.calibration",
    "check": "commands.tools.checking",
    "compare": "report",
    "demo": "commands.studies.paper",
    "example": "commands.examples.fetching",
    "fit": "engine.fit",
    "init": "commands.tools.starter",
    "init_from_match": "commands.tools.from_match",
    "inspect_library": "commands.tools.library",
    "plan_asts": "commands.tools.planning",
    "plugins": "commands.tools.components",
    "register": "core.registry",
    "reproduce": "commands.studies.reproduction",
    "schema": "commands.tools.json_schema",
    "simulate": "engine.simulation.mock",
    "write_journal_tables": "report.journal",
    "write_match_history": "report.match",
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
    "example",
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
    "write_journal_tables",
    "write_match_history",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sbfkit' has no attribute {name!r}")
    return getattr(import_module(f"sbfkit.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
