"""The YAML header that astropy writes to ECSV, HDF5 and Parquet."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from sbfkit.plugin import Columns


def parsed_header(lines: Iterable[str]) -> dict[str, Any]:
    from astropy.table.meta import get_header_from_yaml

    return dict(get_header_from_yaml(list(lines)))


def labelled(columns: Columns, entries: Iterable[Mapping[str, Any]]) -> Columns:
    """With the `unit` and the `description` that each entry gives to the column of its `name`."""
    places = {name: index for index, name in enumerate(columns.names)}
    units, descriptions = dict(columns.units), dict(columns.descriptions)
    for entry in entries:
        index = places.get(str(entry["name"]).strip())
        for key, found in ("unit", units), ("description", descriptions):
            if index is not None and (text := entry.get(key)):
                found[index] = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return replace(columns, units=units, descriptions=descriptions)


def with_header(columns: Columns, header: Mapping[str, Any]) -> Columns:
    """With the units, the descriptions and the metadata that the header holds."""
    meta = dict(header.get("meta", {}))
    comments = tuple(map(str, meta["comments"])) if isinstance(meta.get("comments"), list) else ()
    return replace(labelled(columns, header["datatype"]), meta=meta, comments=comments)
