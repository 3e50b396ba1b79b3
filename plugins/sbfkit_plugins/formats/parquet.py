"""Parquet files."""

from typing import Any, Literal

import numpy as np

from sbfkit.plugin import Columns, Format, InputError, TableFile, check_size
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
            return with_masks({name: _array(table[name]) for name in table.column_names})


def _array(column: Any) -> Any:
    return np.ma.masked_array(column.to_numpy(), column.is_null().to_numpy())
