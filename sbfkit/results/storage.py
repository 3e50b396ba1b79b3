"""The file formats of a result: strict JSON, netCDF and ECSV."""

import io
import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from astropy.table import Column, Table

from sbfkit.core.errors import InputError

T = TypeVar("T")

FORMAT = 1
"""The version of the result folder that this release writes, and the newest that it reads."""

DIAGRAM_UNLESS_STATED = "photometry"
"""Version 0.1.0 did not record which observations have a diagram, and drew one for this kind alone."""

_REQUIRED = {
    "posterior": ("born", "mass_per_born"),
    "map": ("born",),
    "constant_data": ("age_edges", "feh_edges", "detected_fraction"),
}
_AGAIN = "Copy the result folder again, or repeat the fit."
# Astropy reads and writes ECSV rows in Python. From these sizes on, Arrow does it.
_MANY_ROWS, _MANY_BYTES = 1000, 2**20


class OpenedLater(Mapping[str, T]):
    """Folders by name, each of which is read when it is first asked for."""

    def __init__(self, folders: Mapping[str, Path], read: Callable[[Path], T]) -> None:
        self._folders, self._read, self._opened = folders, read, dict[str, T]()

    def __getitem__(self, name: str) -> T:
        if name not in self._opened:
            self._opened[name] = self._read(self._folders[name])
        return self._opened[name]

    def __contains__(self, name: object) -> bool:
        return name in self._folders

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders)

    def __len__(self) -> int:
        return len(self._folders)


def json_ready(value: Any) -> Any:
    """A copy of `value` in JSON's own types. NaN and infinity, which JSON lacks, become None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_json(value: Any, path: Path) -> None:
    """Write `value` as strict JSON."""
    path.write_text(json.dumps(json_ready(value), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def read_summary(path: Path) -> dict[str, Any]:
    """Read `summary.json`, and refuse a format that this release does not know."""
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as JSON ({error}). {_AGAIN}") from None
    if not isinstance(summary, dict) or not isinstance(version := summary.get("format"), int):
        raise InputError(f'{path}: has no "format" number, so it is not the summary of an sbfkit fit.')
    if version > FORMAT:
        raise InputError(
            f"{path}: the result has format {version}, and this sbfkit reads up to {FORMAT}. Upgrade sbfkit."
        )
    return summary


def write_draws(data: xr.DataTree, path: Path) -> None:
    """Write the groups as netCDF."""
    # HDF5 can crash the process when a disk fills under it, so the file is built in memory.
    buffer = io.BytesIO()
    data.to_netcdf(buffer, engine="h5netcdf")
    path.write_bytes(buffer.getbuffer())


def read_draws(path: Path) -> xr.DataTree:
    """Read `posterior.nc` into memory, and close it."""
    try:
        with xr.open_datatree(path, engine="h5netcdf") as stored:
            data = stored.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path}: cannot be read as netCDF ({error}). {_AGAIN}") from None
    for group, names in _REQUIRED.items():
        for name in names:
            if group not in data.children or name not in data[group].variables:
                raise InputError(f"{path}: has no {group}/{name}. {_AGAIN}")
    return data


def _with_text_intact(table: Table) -> Table:
    """ECSV is read line by line, and strips its cells. Text that this would harm goes in its columns of JSON."""
    table = table.copy(copy_data=False)
    for name, column in list(table.columns.items()):
        if isinstance(column, Column) and column.dtype.kind == "U" and column.ndim == 1:
            texts = set(np.asarray(column).tolist())
            if any(not text.isprintable() or text != text.strip() or text.startswith("#") for text in texts):
                table.replace_column(name, column.astype(object))
    return table


def write_ecsv(table: Table, path: Path) -> None:
    """Write a table as comma-separated ECSV."""
    table = _with_text_intact(table)
    simple = all(
        isinstance(column, Column) and column.ndim == 1 and column.dtype.kind in "fiubU" for column in table.itercols()
    )
    by_arrow = simple and len(table) >= _MANY_ROWS
    text = io.StringIO()
    (table[:0] if by_arrow else table).write(text, format="ascii.ecsv", delimiter=",")
    with path.open("wb") as file:
        file.write(text.getvalue().encode())
        if by_arrow:
            import pyarrow
            import pyarrow.csv

            columns = {}
            for name, column in table.columns.items():
                values = np.asarray(column, dtype=column.dtype.newbyteorder("="))
                values = np.where(values, "True", "False") if values.dtype == bool else values
                columns[name] = pyarrow.array(values, mask=np.ma.getmaskarray(column))
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pyarrow.table(columns), file, options)


def read_ecsv(path: Path) -> Table:
    """Read a table that `write_ecsv` wrote."""
    try:
        engine = "pyarrow" if path.stat().st_size >= _MANY_BYTES else "io.ascii"
        return Table.read(path, format="ecsv", engine=engine)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as ECSV ({error}). {_AGAIN}") from None
