"""Parquet files."""

from typing import Any, Literal

import numpy as np

from sbfkit.plugin import Columns, Format, InputError, TableFile, check_size
from sbfkit_plugins.formats.astropy_header import labelled, parsed_header, with_header
from sbfkit_plugins.formats.guard import parsing
from sbfkit_plugins.formats.masks import with_masks


class Parquet(Format):
    """A table in one Parquet file."""

    kind: Literal["parquet"] = "parquet"

    def recognises(self, file: TableFile) -> bool:
        return file.content.startswith(b"PAR1") and b"\0" in file.content[:1000]

    def read(self, file: TableFile) -> Columns:
        import pyarrow as pa
        from pyarrow import parquet

        with parsing("Parquet"):
            stored = parquet.ParquetFile(pa.BufferReader(file.content))
            shape = stored.metadata
            unpacked = sum(shape.row_group(group).total_byte_size for group in range(shape.num_row_groups))
            check_size(shape.num_rows, shape.num_columns, unpacked)
            table = stored.read(use_threads=False)
            if len(set(table.column_names)) < table.num_columns:
                raise InputError("two columns have one name. Save the table with a name for each.")
            columns = with_masks({name: _array(table[name]) for name in table.column_names})
            if header := (table.schema.metadata or {}).get(b"table_meta_yaml"):
                columns = with_header(columns, parsed_header(header.decode().split("\n")))
            return labelled(columns, map(_entry, table.schema))


def _entry(field: Any) -> dict[str, Any]:
    said = field.metadata or {}
    return {
        "name": field.name,
        "unit": said.get(b"unit") or said.get(b"units"),
        "description": said.get(b"description"),
    }


def _array(column: Any) -> Any:
    from pyarrow import types

    # Arrow turns whole numbers into floats if any is missing.
    filled = column.fill_null(0) if types.is_integer(column.type) else column
    return np.ma.masked_array(filled.to_numpy(), column.is_null().to_numpy())
