"""Puts the faults of a spec in a user's words."""

import re
import unicodedata
from collections.abc import Iterator

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sbfkit.core import registry
from sbfkit.core.fitted_fields import spelled


def toml_advice(text: str) -> str:
    """The usual causes of text that is not valid TOML."""
    advice = (
        "Numbers take a decimal point, text takes straight quotes, and a Windows path takes single quotes or "
        "forward slashes"
    )
    # These come with text pasted from a paper or a web page, and look like what TOML wants.
    if odd := re.search(r"(?m)^[^#\n]*?([\u00a0\u200b\u2009\u202f−–“”])", text):
        line = text.count("\n", 0, odd.start()) + 1
        advice += f". Line {line} holds the character {unicodedata.name(odd[1])}: retype it"
    return advice


def explain(error: ValidationError) -> Iterator[str]:
    """A line for each fault: its key, and then its cause."""
    faults = error.errors()
    for fault in faults:
        place = [*fault["loc"], *filter(None, [fault.get("ctx", {}).get("key")])]
        if fault["type"] == "too_short" and any(
            other is not fault and other["loc"][: len(place)] == fault["loc"] for other in faults
        ):
            continue
        # pydantic adds the name of the type that it tried to the place of a fault inside a union.
        key = spelled(step for step in place if "[" not in str(step) and "constrained" not in str(step))
        yield ": ".join(filter(None, [key, _cause(fault)]))


def _cause(fault: ErrorDetails) -> str:
    """In TOML's terms, where pydantic would speak of Python's."""
    kind, given, limits = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "missing":
        in_list = isinstance(fault["loc"][-1], int)
        return "the list is too short. Add this value" if in_list else "this key is required. Add it"
    if kind in ("model_type", "dict_type"):
        is_kind = (
            kind == "model_type"
            and isinstance(given, str)
            and any(entry.component.interface().__name__ == limits["class_name"] for entry in registry.entries())
        )
        example = f'kind = "{given}"' if is_kind else "key = value"
        return f"this must be a table, as in {{ {example} }}"
    if kind == "tuple_type":
        doubled = ", or tables with [[double brackets]] around their name" if isinstance(given, dict) else ""
        return f"this must be a list in [square brackets]{doubled}"
    if kind in ("too_short", "too_long"):
        wanted = f"at least {limits['min_length']}" if kind == "too_short" else f"at most {limits['max_length']}"
        return f"the list needs {wanted} values, and has {limits['actual_length']}"
    if kind == "path_type":
        return "this must be a path, in quotes"
    return fault["msg"].removeprefix("Value error, ").replace("Input should be", "this must be")
