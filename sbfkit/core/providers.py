"""The few jobs that a lower layer asks of a higher one.

A `Source` must read its table and a `Result` must write its report, but neither may depend on the code that does so.
The top of the package names that code here, and it is loaded when it is first asked for.
"""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, Literal, TypeAlias

Job: TypeAlias = Literal["read_table", "write_table", "read_spec", "write_report", "summarise_result"]

_places: dict[Job, str] = {}


def provide(job: Job, place: str) -> None:
    """`place` is "module:function"."""
    _places[job] = place


def provider(job: Job) -> Callable[..., Any]:
    function: Callable[..., Any] = resolve_name(_places[job])
    return function
