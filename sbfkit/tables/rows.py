"""The rows of a table that are still in use, and the count of those that are not."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sbfkit.core.arrays import BoolArray, FloatArray, IntArray
from sbfkit.core.errors import InputError, located, suggest, warn
from sbfkit.core.interfaces.library import CatalogSystem
from sbfkit.core.interfaces.source import Where, checked_condition
from sbfkit.tables import names
from sbfkit.tables.cells import Cells, Role, as_labels, as_numbers, without_sentinels
from sbfkit.tables.conditions import equal, is_rounded, near_misses
from sbfkit.tables.contents import Columns
from sbfkit.tables.differences import Sign, measured_from
from sbfkit.tables.fluxes import ab_magnitudes, error_unit, magnitude_errors
from sbfkit.tables.labels import Label, system_in, system_of_table


@dataclass(frozen=True, eq=False)
class Rows:
    """A user's table. Columns are found by name in any letter case. Every fault is an `InputError`."""

    label: str
    """The file's name, for messages."""
    columns: Columns = field(repr=False)
    """The whole table, dropped rows included."""
    row_numbers: IntArray = field(repr=False)
    """For each remaining row, its place among the file's rows of data, from 1."""
    dropped: dict[str, int] = field(default_factory=dict)
    """How many rows were left out, by reason."""
    strict: bool = field(default=True, repr=False)
    """Whether text in a column of numbers is an error. Otherwise it is a missing value."""

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names. Those that repeat are numbered: `err#1`, `err#2`."""
        return names.distinct(self.columns.names)

    @property
    def read(self) -> int:
        """The number of rows in the file."""
        return self.columns.length

    @property
    def meta(self) -> Mapping[str, Any]:
        """The table's metadata, where its format has any."""
        return self.columns.meta

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, name: str) -> bool:
        """Whether any column goes by `name`."""
        return bool(names.matches(self.columns, name))

    def label_of(self, name: str) -> Label:
        """What the table says of a column: its own name, its unit and its description."""
        return self._label(self._find(name))

    def commented_systems(self) -> dict[str, CatalogSystem]:
        """The comments above the table that name one system of magnitudes, and that system."""
        comments = (line.strip() for line in self.columns.comments if re.search("mag|system|photometry", line, re.I))
        return {comment: system for comment in comments if (system := system_in(comment))}

    def take(self, keep: BoolArray, reason: str) -> Self:
        """The rows where `keep` is true. The others are counted under `dropped[reason]`."""
        kept = self.row_numbers[np.asarray(keep, dtype=bool)]
        dropped = dict(self.dropped)
        if len(kept) < len(self):
            dropped[reason] = dropped.get(reason, 0) + len(self) - len(kept)
        return replace(self, row_numbers=kept, dropped=dropped)

    def whole(self) -> Self:
        """Every row of the table again. Those that were dropped may hold anything, so it is not `strict`."""
        return replace(self, row_numbers=np.arange(1, self.read + 1), dropped={}, strict=False)

    def passes(self, conditions: Where) -> BoolArray:
        """Which rows meet every condition. A missing value meets none."""
        keep = np.ones(len(self), bool)
        for name, condition in conditions.items():
            keep &= self._passes(name, condition)
        return keep

    def where(self, conditions: Where) -> Self:
        """The rows that meet every condition; the others count as "where". It is an error if none does."""
        rows = self
        for name, condition in conditions.items():
            before, rows = rows, rows.take(rows._passes(name, condition), "where")
            if len(before) and not len(rows):
                raise InputError(
                    f"{self.label}: no row is left after `where` asks for {name} = {condition!r}. "
                    + before._on_offer(name, condition)
                )
            before._warn_of_doubts(name, condition)
        return rows

    def numbers(self, name: str, role: Role = "value") -> FloatArray:
        """One column as float64, NaN where a value is missing. Other text in it is an error."""
        return without_sentinels(self._numbers(self._find(name)), role)

    def texts(self, name: str) -> Cells:
        """One column as labels: text without its outer spaces, and whole numbers without a point. Missing is empty."""
        return as_labels(self._cells(self._find(name)))

    def magnitudes(self, bands: Sequence[str], columns: Sequence[str] | None = None) -> FloatArray:
        """Shape (row, band), NaN where missing. By default the columns are those named as the bands.

        Fluxes that have a unit become AB magnitudes, and are missing unless they are positive.
        """
        if columns is None and self.columns.positional and not all(map(self.has, bands)):
            self._check_width(len(bands), "one magnitude for each band", "`columns`")
            return self._magnitudes(range(len(bands)))
        return self._magnitudes(self._band_columns(bands, columns, "columns"))

    def errors(self, name: str, of: str) -> FloatArray:
        """In magnitudes, the errors that the column `name` gives for the magnitudes or fluxes in the column `of`."""
        error, measured = self.label_of(name), self.label_of(of)
        with located(self.label):
            unit = error_unit(error, measured)
        if unit is None:
            return self.numbers(name, "error")
        return magnitude_errors(self.numbers(name), unit, self._magnitude(self._find(of)))

    def checked_errors(self, name: str, errors: FloatArray) -> FloatArray:
        """`errors`, which were read from the column `name`. Raises `InputError` if one is negative."""
        for row in np.flatnonzero(errors < 0)[:1]:
            raise InputError(
                f'{self.label}: row {self.row_numbers[row]}, column "{name}": {errors[row]:g} is negative, and an '
                "error cannot be. Correct it, or leave the cell empty."
            )
        return errors

    def artificial_stars(
        self,
        bands: Sequence[str],
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        sign: Sign | None = None,
        gaps: bool = False,
    ) -> tuple[FloatArray, FloatArray]:
        """The true and the measured magnitudes, each (row, band). The measured are NaN where lost.

        `inputs` and `outputs` name columns of magnitudes; with `sign`, the outputs are differences.
        A MATCH file needs neither, and needs `sign` only if its lost stars do not show it.
        With `gaps`, a star may lack an input, and its true magnitude is then NaN.
        """
        count = len(bands)
        differences = sign is not None
        if inputs is None and outputs is None and self.columns.positional:
            holds = "an input magnitude for each band, then a difference for each"
            self._check_width(2 * count, holds, "`inputs` and `outputs`")
            first, second, differences = list(range(count)), list(range(count, 2 * count)), True
        else:
            first = self._input_columns(bands, inputs)
            second = self._band_columns(bands, outputs, "outputs")
        if set(first) & set(second):
            raise InputError(f"{self.label}: `inputs` and `outputs` share a column. Name different ones.")
        true = self._magnitudes(first)
        if not gaps and np.isnan(true).any():
            raise InputError(
                f"{self.label}: row {self.row_numbers[np.isnan(true).any(axis=1)][0]} lacks an input "
                "magnitude. Every artificial star needs one in each band: remove the row."
            )
        if differences:
            offsets = np.column_stack([self._numbers(index) for index in second])
        else:
            offsets = self._magnitudes(second)
        with located(self.label):
            return true, measured_from(true, offsets, differences, sign)

    def _label(self, index: int) -> Label:
        unit, description = self.columns.units.get(index, ""), self.columns.descriptions.get(index, "")
        return Label(self.names[index], unit, description, system_of_table(self.meta))

    def _find(self, name: str, advice: str = "") -> int:
        with located(self.label):
            return names.find(self.columns, name, advice)

    def _cells(self, index: int) -> Cells:
        with located(self.label):
            cells = self.columns.cells[index]
        if cells.ndim != 1:
            raise InputError(
                f'{self.label}: column "{self.names[index]}" holds several values in each row. '
                "Save each in a column of its own."
            )
        return cells[self.row_numbers - 1]

    def _numbers(self, index: int) -> FloatArray:
        cells = self._cells(index)
        numbers, wrong = as_numbers(cells)
        if self.strict and wrong.any():
            cell = cells[wrong][0]
            marked = re.match(r"[+-]?\d*,\d|.* decimal commas", cell)
            mark = " If this is how the file writes fractions, set `decimal`." if marked else ""
            raise InputError(
                f'{self.label}: row {self.row_numbers[wrong][0]}, column "{self.names[index]}": '
                f"{cell[:60]!r} is not a number. Correct it, or leave the cell empty.{mark}"
            )
        return numbers

    def _magnitudes(self, indices: Sequence[int]) -> FloatArray:
        return np.column_stack([self._magnitude(index) for index in indices])

    def _magnitude(self, index: int) -> FloatArray:
        with located(self.label):
            jansky = self._label(index).jansky()
        numbers = self._numbers(index)
        return without_sentinels(numbers, "magnitude") if jansky is None else ab_magnitudes(numbers, jansky)

    def _band_columns(self, bands: Sequence[str], given: Sequence[str] | None, key: str) -> list[int]:
        if given is None:
            return [self._find(band, f"Name each band's column in `{key}`.") for band in bands]
        indices = [self._find(name) for name in given]
        if not len(bands) == len(indices) == len(set(indices)):
            raise InputError(
                f"{self.label}: `{key}` is {list(given)}, for {len(bands)} bands. "
                "Name a different column for each band, in their order."
            )
        return indices

    def _input_columns(self, bands: Sequence[str], given: Sequence[str] | None) -> list[int]:
        if given is not None:
            return self._band_columns(bands, given, "inputs")
        known = {band.casefold(): index for band, index in self.columns.inputs.items()}
        if not all(band.casefold() in known for band in bands):
            raise InputError(
                f"{self.label}: cannot tell which columns hold the artificial stars' magnitudes. "
                f"Name them in `inputs` and `outputs`. {suggest('', self.names)}"
            )
        return [known[band.casefold()] for band in bands]

    def _check_width(self, expected: int, holds: str, keys: str) -> None:
        if len(self.names) != expected:
            raise InputError(
                f"{self.label}: the file has {len(self.names)} columns, where a MATCH file for these bands "
                f"has {expected}: {holds}. List all of its bands, or set {keys}. {suggest('', self.names)}"
            )

    def _passes(self, name: str, condition: Any) -> BoolArray:
        try:
            condition = checked_condition(condition)
        except ValueError as error:
            raise InputError(f"{self.label}: where.{name}: {error}") from None
        if not isinstance(condition, tuple):
            return equal(self._cells(self._find(name)), condition)
        numbers = self.numbers(name)
        # A cell that reads 0.1 in single precision must pass a limit of 0.1.
        precision = np.float32 if self._cells(self._find(name)).dtype == np.float32 else np.float64
        with np.errstate(over="ignore"):
            low, high = np.array(condition, precision)
        return np.asarray((numbers >= low) & (numbers <= high))

    def _warn_of_doubts(self, name: str, condition: Any) -> None:
        cells = self._cells(self._find(name))
        if is_rounded(cells, condition):
            warn(
                f'{self.label}: column "{name}" holds floats, which cannot tell {condition} from its neighbours, so '
                "`where` may keep other rows too. Save the identifiers as whole numbers or as text."
            )
        # They are not let through, since "a" and "A" can well be two flags.
        if missed := near_misses(cells, condition):
            warn(
                f'{self.label}: `where` asks for {name} = "{condition}", and so leaves out the rows that spell it '
                f'otherwise, as "{missed[0]}" ({len(missed):,} in all). If they mean the same, spell them alike.'
            )

    def _on_offer(self, name: str, condition: Any) -> str:
        """What the column does hold, for the message that no row meets `condition`."""
        cells = self._cells(self._find(name))
        numbers, words = as_numbers(cells)
        if words.any():
            return suggest(str(condition), {cell.strip() for cell in cells[:100_000]})
        if np.isnan(numbers).all():
            return "The column has no values: remove the condition."
        return f"Its values run from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}: widen the condition."
