"""Users' tables: where they are, how they are read, and which rows count."""

from sbfkit.core.interfaces.source import Source, Where
from sbfkit.tables.cells import Cells, Role, cell_number
from sbfkit.tables.contents import Columns, TableFile
from sbfkit.tables.differences import Sign
from sbfkit.tables.files import check_size, read_bytes, read_text
from sbfkit.tables.labels import Label
from sbfkit.tables.memory import columns_of
from sbfkit.tables.rows import Rows

__all__ = [
    "Cells",
    "Columns",
    "Label",
    "Role",
    "Rows",
    "Sign",
    "Source",
    "TableFile",
    "Where",
    "cell_number",
    "check_size",
    "columns_of",
    "read_bytes",
    "read_text",
]
