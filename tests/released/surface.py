"""Prints all that a program can lean on: `python -m tests.released.surface MODULE...`, run on a release's source."""

import inspect
import json
import sys
from importlib import import_module

import typer


def _arguments(function):
    """The names that can be given by position, in order; those that need a keyword; and those that are required."""
    if fields := getattr(function, "model_fields", None):
        keys = {field.alias or name: field.is_required() for name, field in fields.items()}
        return [[], list(keys), [key for key, required in keys.items() if required]]
    try:
        found = [one for one in inspect.signature(function).parameters.values() if one.name not in ("self", "cls")]
    except (TypeError, ValueError):
        return [[], [], []]
    named = [one for one in found if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
    by_kind = [[one.name for one in named if (one.kind == one.KEYWORD_ONLY) == keyword] for keyword in (False, True)]
    return [*by_kind, [one.name for one in named if one.default is one.empty]]


def _members(name, value):
    yield name, _arguments(value)
    if inspect.isclass(value):
        for base in (base for base in value.__mro__ if base.__module__.startswith("sbfkit")):
            for key in {*vars(base), *vars(base).get("__annotations__", ())}:
                if not key.startswith(("_", "model_")):
                    member = inspect.getattr_static(value, key, None)
                    yield f"{name}.{key}", _arguments(getattr(member, "__func__", member))


def surface(modules):
    import sbfkit

    found = {}
    for module in map(import_module, modules):
        for name in module.__all__:
            found |= dict(_members(f"{module.__name__}.{name}", getattr(module, name)))
    for entry in sbfkit.plugins():
        found[f"kind {entry.component.interface().__name__} {entry.kind}"] = _arguments(entry.component)
    app = import_module("sbfkit.commands.cli" if hasattr(sbfkit, "example") else "sbfkit.cli").app
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts if flag.startswith("-")]
        found[f"command {name}"] = [[], flags, []]
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in sorted(surface(sys.argv[1:]).items())]
    print("{\n" + ",\n".join(lines) + "\n}")
