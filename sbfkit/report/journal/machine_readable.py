"""Tables in the machine-readable form of the AAS journals."""

import io
import textwrap

import numpy as np
from astropy.table import Column, MaskedColumn, Table

from sbfkit.core.arrays import FloatArray
from sbfkit.report.journal.contents import RANDOM, SYSTEMATIC, TOTAL, History, Measured, Summary

_ENDINGS = {TOTAL: "", RANDOM: "-ran", SYSTEMATIC: "-sys"}
_WIDTH = 80


def _on_one_line(text: str) -> str:
    """The form counts bytes along a line, so a line break, or any character beyond ASCII, is spelt as in Python."""
    return "".join(
        one if one.isascii() and one.isprintable() else one.encode("unicode_escape").decode() for one in text
    )


def _numbers(values: FloatArray, name: str, unit: str | None, meaning: str) -> Column:
    if (missing := ~np.isfinite(values)).any():
        return MaskedColumn(np.nan_to_num(values), name, missing, unit=unit, description=meaning, format=".4E")
    return Column(values, name, unit=unit, description=meaning, format=".4E")


def _with_errors(measured: Measured, name: str, unit: str | None, meaning: str) -> list[Column]:
    columns = [_numbers(measured.values, name, unit, meaning)]
    for kind, (below, above) in measured.errors.items():
        columns.append(_numbers(below, f"e_{name}{_ENDINGS[kind]}", unit, f"Lower {kind} error in {name}"))
        columns.append(_numbers(above, f"E_{name}{_ENDINGS[kind]}", unit, f"Upper {kind} error in {name}"))
    return columns


def _written(columns: list[Column], title: str, notes: list[str]) -> str:
    """Astropy leaves the heading and the notes blank. The paper's title and authors stay so, for them to fill in."""
    Table(columns).write(text := io.StringIO(), format="ascii.mrt")
    heading = textwrap.fill(f"Table: {_on_one_line(title)}", _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    note = textwrap.fill(f"Note (G1): {' '.join(notes)}", _WIDTH, subsequent_indent="    ")
    return text.getvalue().replace("\nNotes:\n", f"\n{note}\n", 1).replace("\nTable:\n", f"\n{heading}\n", 1)


def summary_table(summary: Summary) -> str:
    units = [unit.replace(" ", "") or "---" for unit in summary.units]
    columns = [
        Column([*map(_on_one_line, summary.names)], "Name", description="The quantity, as the result names it"),
        Column(units, "Unit", description="Its unit"),
        *_with_errors(summary.measured, "Value", None, "Its value"),
    ]
    if summary.without_systematics is not None:
        columns.append(_numbers(summary.without_systematics, "NoSys", None, "Best fit without systematics"))
    return _written(columns, summary.title, summary.notes)


def history_table(history: History) -> str:
    columns = [
        _numbers(history.age_edges[:-1], "AgeMin", "Gyr", "Youngest age of the span"),
        _numbers(history.age_edges[1:], "AgeMax", "Gyr", "Oldest age of the span"),
        Column(history.seen.astype(int), "Seen", description="1 if the data limit the births, else 0"),
        *_with_errors(history.sfr, "SFR", "solMass / yr", "Star-formation rate"),
        *_with_errors(history.fraction, "Frac", None, "Fraction of the mass formed by AgeMin"),
        *_with_errors(history.feh, "FeH", None, "Mean iron abundance in dex"),
    ]
    return _written(columns, history.title, history.notes)
