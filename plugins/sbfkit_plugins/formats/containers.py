"""Formats whose files can hold several tables: FITS, VOTable and HDF5."""

import io
import math
import re
from collections.abc import Mapping
from typing import Any, Literal

from sbfkit.plugin import Columns, Format, InputError, TableFile, check_size, columns_of
from sbfkit_plugins.formats.guard import parsing
from sbfkit_plugins.formats.masks import with_masks


def _choose(tables: Mapping[int, str], hdu: int | str | None) -> int:
    """The number of the table that `hdu` asks for, among these numbers and names."""
    if not tables:
        raise InputError("the file holds no table. Give the catalog, not an image.")
    wanted = str(hdu).strip("/").casefold()
    found = [number for number, name in tables.items() if hdu in (None, number) or name.casefold() == wanted]
    if len(found) != 1:
        cause = f"the file holds {len(found)} tables" if found else f"the file holds no table {hdu!r}"
        listed = ", ".join(f'{number} ("{name}")' for number, name in list(tables.items())[:20])
        raise InputError(f"{cause}. Set `hdu` to one of: {listed}.")
    return found[0]


class Fits(Format):
    """A binary or ASCII table in a FITS file."""

    kind: Literal["fits"] = "fits"

    def recognises(self, file: TableFile) -> bool:
        return file.content.startswith(b"SIMPLE  =")

    def read(self, file: TableFile) -> Columns:
        from astropy.io import fits
        from astropy.table import Table

        with parsing("FITS"), fits.open(io.BytesIO(file.content)) as hdus:
            kinds = fits.BinTableHDU, fits.TableHDU
            tables = {number: hdu.name for number, hdu in enumerate(hdus) if isinstance(hdu, kinds)}
            hdu = hdus[_choose(tables, file.hdu)]
            check_size(hdu.header["NAXIS2"], hdu.header["TFIELDS"])
            if hdu.size > len(file.content):
                raise InputError("the file is shorter than its header says. Copy it again.")
            return columns_of(Table.read(hdu))


class VOTable(Format):
    """A table in a VOTable file."""

    kind: Literal["votable"] = "votable"

    def recognises(self, file: TableFile) -> bool:
        return file.opening.startswith("<") and bool(re.search(r"<(\w+:)?VOTABLE", file.opening))

    def read(self, file: TableFile) -> Columns:
        from astropy.io import votable

        # astropy would follow a link, and would take the memory that the file declares.
        if re.search(r"<!ENTITY|<(\w+:)?STREAM[^<]*\bhref\s*=", file.text):
            raise InputError("the VOTable links to data elsewhere. Save it with its rows inside.")
        declared = [int(count) for count in re.findall(r"""\bnrows\s*=\s*["']\s*(\d{1,30})""", file.text)]
        rows = max([file.text.count("<TR>"), *declared])
        sizes = re.findall(r"""\barraysize\s*=\s*["']([\dx]{1,40})""", file.text)
        cells = sum(math.prod(int(length or 1) for length in size.split("x")) for size in sizes)
        check_size(rows, len(re.findall(r"<FIELD\b", file.text)), 4 * max(rows, 1) * cells)
        # The text is decoded already, so its declared encoding no longer holds.
        content = re.sub(r"\A\s*<\?xml[^>]*>", "", file.text).encode()
        with parsing("VOTable"):
            tables = list(votable.parse(io.BytesIO(b'<?xml version="1.0"?>' + content)).iter_tables())
            names = {number: table.name or table.ID or "" for number, table in enumerate(tables)}
            return columns_of(tables[_choose(names, file.hdu)].to_table(use_names_over_ids=True))


class Hdf5(Format):
    """In an HDF5 file: a dataset with named fields, or a group of equally long one-dimensional datasets."""

    kind: Literal["hdf5"] = "hdf5"

    def recognises(self, file: TableFile) -> bool:
        return file.content.startswith(b"\x89HDF\r\n\x1a\n")

    def read(self, file: TableFile) -> Columns:
        import h5py

        with parsing("HDF5"), h5py.File(io.BytesIO(file.content)) as root:
            tables = _hdf5_tables(root)
            datasets = list(tables.values())[_choose(dict(enumerate(tables)), file.hdu)]
            if "pandas_type" in datasets[0].parent.attrs:
                raise InputError("pandas keeps this table's layout in pickles. Save it with `to_parquet`.")
            if any(dataset.external or dataset.is_virtual for dataset in datasets):
                raise InputError("the table's data are in other files. Save it with its rows inside.")
            if len({len(dataset) for dataset in datasets}) > 1:
                raise InputError("the group's datasets differ in length. Save the catalog in its own group.")
            width = len(datasets[0].dtype.names or datasets)
            check_size(len(datasets[0]), width, sum(dataset.nbytes for dataset in datasets))
            if fields := datasets[0].dtype.names:
                records = datasets[0][()]
                return with_masks({name: records[name] for name in fields})
            return with_masks({dataset.name.rpartition("/")[2]: dataset[()] for dataset in datasets})


def _hdf5_tables(root: Any) -> dict[str, list[Any]]:
    tables: dict[str, list[Any]] = {}

    def visit(name: str, item: Any) -> None:
        if getattr(item, "ndim", None) == 1 and not name.endswith("__table_column_meta__"):
            tables.setdefault(name if item.dtype.names else name.rpartition("/")[0], []).append(item)

    root.visititems(visit)
    return tables
