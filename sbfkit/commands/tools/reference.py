"""The manual's page of every key. `python -m sbfkit.commands.tools.reference FILE` writes it."""

import re
import sys
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, get_args

from sbfkit.commands.tools.components import Option, describe, options, plugins
from sbfkit.core.component import Component, Section
from sbfkit.core.spec import Spec

_INTRODUCTION = """\
# Every key of a spec

Every key of a spec, for the built-in plugins. [Writing a spec](spec.md) is the guide, and
`sbfkit plugins KIND` prints the same tables for any installed plugin.

This page is generated from the spec's classes: `python -m sbfkit.commands.tools.reference docs/reference.md`.
"""


def _inside(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for part in get_args(annotation):
        yield from _inside(part)


def _plain_tables(sections: list[type[Section]]) -> list[type[Section]]:
    """The tables that these hold, at any depth, but for those that are chosen by kind."""
    found = list(sections)
    for section in found:
        for field in section.model_fields.values():
            found += [one for one in _inside(field.annotation) if one not in found and not issubclass(one, Component)]
    return found[len(sections) :]


def _table(rows: list[Option], linked: list[str]) -> list[str]:
    lines = ["| Key | Type | Default | Meaning |", "|---|---|---|---|"]
    for key, kind, default, meaning in rows:
        kind = re.sub(rf'(?<!")\b({"|".join(linked)})\b', lambda name: f"[{name[0]}](#{name[0].lower()})", kind)
        cells = f"`{key}`", kind, default if default in ("", "required") else f"`{default}`", meaning
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return ["\n".join(lines)] if rows else []


def reference() -> str:
    """The page, as Markdown."""
    built_in = [one for one in plugins() if one.package == "sbfkit"]
    tables = _plain_tables([Spec, *(one.component for one in built_in)])
    linked = sorted({one.__name__ for one in [*tables, *(one.component.interface() for one in built_in)]})
    blocks = [_INTRODUCTION.rstrip(), "## Top level", *_table(options(Spec), linked), "## Tables"]
    for table in tables:
        blocks += [f"### {table.__name__}", describe(table), *_table(options(table), linked)]
    for interface, members in groupby(built_in, lambda one: one.component.interface()):
        blocks += [f"## {interface.__name__}", describe(interface).partition("\n\n")[0]]
        for one in members:
            blocks += [f"### `{one.kind}`{' (default)' if one.is_default else ''}", one.description]
            blocks += _table(one.options, linked)
            blocks.append(f"Cite: {'; '.join(one.references)}." if one.references else "")
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8")
