"""Text tables with a header that describes their columns: ECSV, AAS, CDS and RDB."""

import re
from collections import Counter
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sbfkit.plugin import Columns, Format, InputError, TableFile, check_size, columns_of, read_text
from sbfkit_plugins.formats.astropy_header import parsed_header, with_header
from sbfkit_plugins.formats.guard import parsing
from sbfkit_plugins.formats.masks import with_masks
from sbfkit_plugins.formats.splitting import BLANKS, PLAIN_LINE, split_line, split_rows

_BYTE_BY_BYTE = re.compile(r"^Byte-by-byte Description of file:(.*)", re.I | re.M)
_RDB_HEADER = re.compile(r"(?:[ \t]*+(?:#.*)?\n)*+(?P<names>.*+)\n(?P<types>\d*+[NS](?:\t\d*+[NS])++) *$", re.I | re.M)
MOST_NAMESAKES = 100
"""The time that astropy takes to tell apart columns of one name grows as the cube of their number."""


def _check_header(header: Any, rows: int) -> None:
    """Make an astropy reader's header refuse too many columns as soon as it has found them."""
    find_columns = header.get_cols

    def checked(lines: list[str]) -> None:
        find_columns(lines)
        check_size(rows, len(header.cols))
        for name, count in Counter(column.name for column in header.cols).most_common(1):
            if count > MOST_NAMESAKES:
                raise InputError(f'{count:,} columns are named "{name}". Give each column a name of its own.')

    header.get_cols = checked


def read_with_astropy(file: TableFile, reader_name: str, missing: str = "", **options: Any) -> Columns:
    """The table as that class of `astropy.io.ascii` reads it. Empty cells are masked, as are those of `missing`."""
    from astropy.io import ascii

    check_size(rows := file.text.count("\n"), 1)
    with parsing(reader_name.upper()):
        fills = [("", "0"), (missing, "0")]
        reader = ascii.get_reader(reader_cls=getattr(ascii, reader_name), fill_values=fills, **options)
        _check_header(reader.header, rows)
        reader.data.table_name = file.path.name.removesuffix(".gz")
        # As lines, because astropy takes a short string for a path or an address.
        return columns_of(reader.read([line for line in file.text.split("\n") if line.strip()]))


class Ecsv(Format):
    """astropy's Enhanced CSV, with its metadata."""

    kind: Literal["ecsv"] = "ecsv"

    def recognises(self, file: TableFile) -> bool:
        return file.opening.startswith("# %ECSV")

    def read(self, file: TableFile) -> Columns:
        # astropy reads only the header: its reader of the rows is slow on large catalogs.
        first = PLAIN_LINE.search(file.text)
        if first is None or not self.recognises(file):
            raise InputError('this is not ECSV: it needs "# %ECSV", then column names. Check `format`.')
        above = file.text[: first.start()]
        with parsing("ECSV"):
            lines = [line.strip()[1:] for line in above.split("\n")]
            header = parsed_header([line for line in lines if line and line[0] != "#"][1:])
            types = {str(column["name"]): column["datatype"] for column in header["datatype"]}
        delimiter = "," if header.get("delimiter") == "," else BLANKS
        if split_line(first[0], delimiter) != [name.strip() for name in types]:
            raise InputError("the line of column names differs from the ECSV header. Make them agree.")
        text = split_rows(file.text, above.count("\n") + 1, delimiter, len(types))
        cells = dict(zip(types, text, strict=True))
        for name, column in cells.items():
            if types[name] == "float32" and column.dtype.kind == "f":
                with np.errstate(over="ignore"):
                    cells[name] = column = column.astype(np.float32)
            if f"{name}.mask" in cells:
                masked = cells[f"{name}.mask"].astype(str) == "True"
                (cells[name],) = with_masks({name: np.ma.masked_array(column, masked)}).cells
        with parsing("ECSV"):
            return with_header(Columns(tuple(cells), list(cells.values()), text.rows), header)


class Mrt(Format):
    """A machine-readable table of the AAS journals, with its byte-by-byte description on top."""

    kind: Literal["mrt"] = "mrt"

    def recognises(self, file: TableFile) -> bool:
        return bool(_BYTE_BY_BYTE.search(file.opening))

    def read(self, file: TableFile) -> Columns:
        return read_with_astropy(file, "Mrt")


class Cds(Format):
    """A table of the CDS, described on top or by the `ReadMe` beside it."""

    kind: Literal["cds"] = "cds"

    def companions(self, path: Path) -> list[Path]:
        readme = path.with_name("ReadMe")
        try:
            described = " ".join(_BYTE_BY_BYTE.findall(read_text(readme))) if readme.is_file() else ""
        except InputError:
            return []
        name = path.name.removesuffix(".gz")
        return [readme] if any(fnmatch(name, entry) for entry in re.split(r"[,\s]+", described)) else []

    def recognises(self, file: TableFile) -> bool:
        return bool(self.companions(file.path))

    def read(self, file: TableFile) -> Columns:
        readme = self.companions(file.path)
        if not readme and not _BYTE_BY_BYTE.search(file.opening):
            raise InputError("nothing describes its columns. Put the catalog's ReadMe beside it.")
        options: dict[str, Any] = {"readme": read_text(readme[0]).split("\n")} if readme else {}
        return read_with_astropy(file, "Cds", **options)


class Rdb(Format):
    """Columns parted by tabs, under a line of names and a line of types such as `10N` or `S`."""

    kind: Literal["rdb"] = "rdb"

    def recognises(self, file: TableFile) -> bool:
        return file.header_line is None and bool(_RDB_HEADER.match(file.opening))

    def read(self, file: TableFile) -> Columns:
        from astropy.io import ascii

        header = _RDB_HEADER.match(file.text)
        if header is None:
            raise InputError("this is not RDB: it needs a line of names, then one of types, N or S. Check `format`.")
        # astropy reads only the header: its reader of the rows refuses INDEF and the like in a column of numbers.
        with parsing("RDB"):
            reader = ascii.Rdb()
            reader.header.get_cols([header["names"], header["types"]])
        names = tuple(reader.header.names)
        cells = split_rows(file.text, header[0].count("\n") + 1, "\t", len(names), file.decimal or ".")
        return Columns(names, cells, cells.rows)
