"""The part of a spec that says where a table is, and which of its rows count."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import AllowInfNan, BeforeValidator, Field, NonNegativeInt, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from sbfkit.core import registry
from sbfkit.core.component import Section, SpecPath
from sbfkit.core.errors import suggest
from sbfkit.core.interfaces.format import Format
from sbfkit.core.providers import provider

if TYPE_CHECKING:
    from sbfkit.tables import Rows

_End: TypeAlias = Annotated[float, AllowInfNan()]
Condition: TypeAlias = bool | int | float | str | tuple[_End, _End]
Where: TypeAlias = Mapping[str, Any]
"""By column: a value that it must equal, or the `(min, max)` that it must lie in, ends included."""


def checked_condition(condition: Any) -> Condition:
    """`condition` in its plain form. Raises `ValueError` if it is neither a value nor a range."""
    if isinstance(condition, np.generic | np.ndarray):
        condition = condition.tolist()
    if isinstance(condition, str | int) or (isinstance(condition, float) and math.isfinite(condition)):
        return condition
    pair = isinstance(condition, list | tuple) and len(condition) == 2
    if not pair or not all(isinstance(end, int | float | np.number) for end in condition):
        raise ValueError(f"{condition!r} is no condition. Give one value, or two numbers as [min, max].")
    low, high = map(float, condition)
    if not low <= high:
        raise ValueError(f"nothing lies in [{low}, {high}]. Give [min, max]; inf and -inf are allowed.")
    return low, high


SpecWhere: TypeAlias = dict[str, Annotated[Condition, BeforeValidator(checked_condition)]]


def is_table(value: object) -> bool:
    """Whether `value` is an astropy Table or a DataFrame. Neither library is imported to tell."""
    return hasattr(value, "itercols") or (hasattr(value, "iloc") and hasattr(value, "columns"))


class Source(Section):
    """A table in a file or in memory. A bare path, astropy Table or DataFrame stands for one."""

    path: SpecPath | None = Field(None, description="The table's file, which may be gzip.")
    format: str | None = Field(None, description="The kind of format. By default it is told from the file.")
    where: SpecWhere = Field(default_factory=dict, description="Rows to keep: by column, a value or [min, max].")
    encoding: str | None = Field(None, description="Of text that is not UTF-8, UTF-16 or Windows-1252.")
    delimiter: str | None = Field(
        None, pattern=r'^[^"\r\n]$', description='Between the cells of text; " " means any run of blanks.'
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of text.")
    header_line: NonNegativeInt | None = Field(
        None, description="The line of text that names the columns, from 1; 0 if none does."
    )
    hdu: NonNegativeInt | str | None = Field(
        None, description="Which table of a FITS, VOTable, HDF5 or VizieR file: its name or number."
    )
    column_units: dict[str, str] = Field(
        default_factory=dict, description='By column, a unit such as "nJy" or "mag", in place of what the table states.'
    )
    table: SkipJsonSchema[Any] = Field(
        None, exclude=True, repr=False, description="In Python: an astropy Table or a DataFrame."
    )

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, str | Path):
            return {"path": value}
        if isinstance(value, dict) and value.get("path") is not None and value.get("table") is not None:
            raise ValueError("give `path` or `table`, not both. To pick a table in a file, set `hdu`.")
        return {"table": value} if is_table(value) else value

    @field_validator("table")
    @classmethod
    def _check_table(cls, table: Any) -> Any:
        if table is not None and not is_table(table):
            raise ValueError("this takes an astropy Table or a DataFrame. For a file, set `path`.")
        return table

    @field_validator("format")
    @classmethod
    def _check_format(cls, kind: str | None) -> str | None:
        if kind is not None and kind not in format_kinds():
            raise ValueError(f'no format of kind "{kind}". {suggest(kind, format_kinds())}')
        return kind

    def read(self) -> "Rows":
        """The rows that pass `where`. Raises `InputError` if the table is unreadable or has none."""
        rows: Rows = provider("read_table")(self)
        return rows

    def files(self) -> list[Path]:
        """Every file whose content decides what `read` gives."""
        if self.path is None:
            return []
        others = {other for format in self.formats() for other in format.companions(self.path)}
        return [self.path, *sorted(other for other in others if other.is_file())]

    def write_table(self, path: Path) -> None:
        """Save the whole table as ECSV. With that `path` in place of `table`, `read` gives the same."""
        provider("write_table")(self, path)

    def formats(self) -> list[Format]:
        """Those that may read the file, in the order in which they are asked."""
        kinds = format_kinds()
        formats = [kinds[kind](kind=kind) for kind in ([self.format] if self.format else kinds)]
        return sorted(formats, key=lambda format: format.last_resort)


def format_kinds() -> dict[str, type[Format]]:
    interface: Any = Format
    return registry.kinds(interface)
