"""Turns the tables that a spec holds in memory into files beside it, so that it can be saved."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sbfkit.core.component import Section
from sbfkit.core.spec import Spec
from sbfkit.results.folder import file_stems
from sbfkit.tables import Source


def with_tables_as_files(spec: Spec) -> tuple[Spec, dict[str, bytes]]:
    """A copy of the spec that names files by relative paths, and those files' contents."""
    files: dict[str, bytes] = {}

    def rewrite(value: Any, label: str) -> Any:
        if isinstance(value, Source) and value.table is not None:
            name = Path(f"{label}.ecsv")
            with tempfile.TemporaryDirectory() as folder:
                value.write_table(folder / name)
                files[str(name)] = (folder / name).read_bytes()
            return value.model_copy(update={"table": None, "path": name})
        if isinstance(value, Section):
            return value.model_copy(update={key: rewrite(part, f"{key}_{label}".rstrip("_")) for key, part in value})
        if isinstance(value, Mapping):
            stems = file_stems(map(str, value))
            return {key: rewrite(part, f"{stems[str(key)]}_{label}") for key, part in value.items()}
        if isinstance(value, tuple | list):
            return tuple(rewrite(part, f"{index}_{label}") for index, part in enumerate(value))
        return value

    # An observation's files are named after it, and not after its place in the list.
    names = file_stems(one.name for one in spec.observations)
    observations = tuple(rewrite(one, names[one.name]) for one in spec.observations)
    rest = rewrite(spec.model_copy(update={"observations": ()}), "")
    return rest.model_copy(update={"observations": observations}), files
