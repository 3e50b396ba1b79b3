"""Formats whose files can hold several tables: FITS, VOTable and HDF5."""

import io
import math
import re
from dataclasses import replace
from typing import Any, Literal

from sbfkit.plugin import Columns, Format, InputError, TableFile, check_size, columns_of
from sbfkit_plugins.formats.astropy_header import labelled, parsed_header, with_header
from sbfkit_plugins.formats.choice import choose
from sbfkit_plugins.formats.guard import parsing
from sbfkit_plugins.formats.masks import with_masks
from sbfkit_plugins.formats.vaex import vaex_columns, vaex_table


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
            hdu = hdus[choose(tables, file.hdu)]
            check_size(hdu.header["NAXIS2"], hdu.header["TFIELDS"])
            if hdu.size > len(file.content):
                raise InputError("the file is shorter than its header says. Copy it again.")
            # The header's own spelling, since astropy drops the units that are not in the FITS standard.
            entries = [
                {"name": column.name, "unit": column.unit, "description": hdu.header.get(f"TCOMM{number}")}
                for number, column in enumerate(hdu.columns, 1)
            ]
            return labelled(columns_of(Table.read(hdu)), entries)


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
            document = votable.parse(io.BytesIO(b'<?xml version="1.0"?>' + content))
            tables = list(document.iter_tables())
            names = {number: table.name or table.ID or "" for number, table in enumerate(tables)}
            table = tables[choose(names, file.hdu)]
            columns = columns_of(table.to_table(use_names_over_ids=True))
            stated = {one.name: one.value for part in (document, *document.resources, table) for one in part.params}
            return replace(columns, meta={**stated, **columns.meta})


class Hdf5(Format):
    """In an HDF5 file: a dataset with named fields, a group of equally long datasets, or a table that vaex saved."""

    kind: Literal["hdf5"] = "hdf5"

    def recognises(self, file: TableFile) -> bool:
        return file.content.startswith(b"\x89HDF\r\n\x1a\n")

    def read(self, file: TableFile) -> Columns:
        import h5py

        with parsing("HDF5"), h5py.File(io.BytesIO(file.content)) as root:
            tables = _hdf5_tables(root)
            by_path = list(tables.values())[choose(dict(enumerate(tables)), file.hdu)]
            datasets = list(by_path.values())
            if "pandas_type" in datasets[0].parent.attrs:
                raise InputError("pandas keeps this table's layout in pickles. Save it with `to_parquet`.")
            if any(dataset.external or dataset.is_virtual for dataset in datasets):
                raise InputError("the table's data are in other files. Save it with its rows inside.")
            if not datasets[0].dtype.names and any(vaex_table(path) is not None for path in by_path):
                columns = [dataset for path, dataset in by_path.items() if path.endswith("/data")]
                # The characters of a column of text outnumber its rows.
                check_size(min(map(len, columns), default=0), len(columns), sum(one.nbytes for one in datasets))
                return vaex_columns(by_path)
            if len({len(dataset) for dataset in datasets}) > 1:
                raise InputError("the group's datasets differ in length. Save the catalog in its own group.")
            width = len(datasets[0].dtype.names or datasets)
            check_size(len(datasets[0]), width, sum(dataset.nbytes for dataset in datasets))
            if fields := datasets[0].dtype.names:
                records = datasets[0][()]
                found = with_masks({name: records[name] for name in fields})
                header = root.get(f"{datasets[0].name}.__table_column_meta__")
                return with_header(found, parsed_header(line.decode() for line in header[()])) if header else found
            named = {dataset.name.rpartition("/")[2]: dataset for dataset in datasets}
            units = [
                {"name": name, "unit": one.attrs.get("unit", one.attrs.get("units"))} for name, one in named.items()
            ]
            return labelled(with_masks({name: dataset[()] for name, dataset in named.items()}), units)


def _hdf5_tables(root: Any) -> dict[str, dict[str, Any]]:
    """Each table's datasets, by their paths."""
    tables: dict[str, dict[str, Any]] = {}

    def visit(path: str, item: Any) -> None:
        if not getattr(item, "ndim", 0) or path.endswith("__table_column_meta__"):
            return
        if not item.dtype.names and (table := vaex_table(path)) is not None:
            tables.setdefault(table, {})[path] = item
        elif item.ndim == 1:
            tables.setdefault(path if item.dtype.names else path.rpartition("/")[0], {})[path] = item

    root.visititems(visit)
    return tables
