"""Tables in plain LaTeX, which any journal's class can `\\input`."""

import math
from collections.abc import Sequence

import numpy as np

from sbfkit.report.journal.contents import History, Measured, Summary
from sbfkit.report.journal.escaping import escape

_NOTHING = r"\ldots"
_UNITS = {"solMass": r"M$_\odot$", "solMass / yr": r"M$_\odot$\,yr$^{-1}$"}
_MOST_DECIMALS = 5
_ROWS_ON_A_PAGE = 32


def _exponent(size: float) -> int:
    """The power of ten that is taken out of numbers of this size, and put in their unit."""
    exponent = math.floor(math.log10(size)) if 0 < size < math.inf else 0
    return 0 if -2 <= exponent <= 3 else exponent


def _unit(unit: str, exponent: int) -> str:
    return " ".join(filter(None, [f"$10^{{{exponent}}}$" if exponent else "", _UNITS.get(unit, escape(unit))]))


def _decimals(measured: Measured, row: int, exponent: int) -> int:
    """Enough for two digits of the largest error or, with none, for three of the value."""
    largest = max((errors[:, row].max() for errors in measured.errors.values()), default=0.0)
    size = (largest if largest > 0 else abs(measured.values[row]) / 10) / 10.0**exponent
    return int(np.clip(1 - math.floor(math.log10(size)), 0, _MOST_DECIMALS)) if size > 0 else 2


def _value(value: float, exponent: int, decimals: int) -> str:
    return f"${value / 10.0**exponent:z.{decimals}f}$" if math.isfinite(value) else _NOTHING


def _cells(measured: Measured, row: int, exponent: int = 0) -> list[str]:
    """The value, and each kind of error."""
    if not math.isfinite(measured.values[row]):
        return [_NOTHING] * (1 + len(measured.errors))
    decimals, pairs = (
        _decimals(measured, row, exponent),
        [one[:, row] / 10.0**exponent for one in measured.errors.values()],
    )
    errors = [f"$^{{+{above:.{decimals}f}}}_{{-{below:.{decimals}f}}}$" for below, above in pairs]
    return [_value(measured.values[row], exponent, decimals), *errors]


def _table(caption: str, header: Sequence[Sequence[str]], rows: Sequence[Sequence[str]]) -> str:
    """As many floats as the rows need, since a float cannot break across pages."""
    lines = []
    for start in range(0, len(rows), _ROWS_ON_A_PAGE):
        lines += [
            r"\begin{table*}",
            r"\centering\footnotesize\renewcommand{\arraystretch}{1.35}\setlength{\tabcolsep}{4pt}",
            r"\addtocounter{table}{-1}\caption{Continued.}" if start else rf"\caption{{{escape(caption)}}}",
            rf"\begin{{tabular}}{{l{'c' * (len(rows[0]) - 1)}}}",
            r"\hline\hline",
            *(" & ".join(row) + r" \\" for row in header),
            r"\hline",
            *(" & ".join(row) + r" \\" for row in rows[start : start + _ROWS_ON_A_PAGE]),
            r"\hline",
            r"\end{tabular}",
            r"\end{table*}",
        ]
    return "\n".join(lines) + "\n"


def summary_table(summary: Summary) -> str:
    measured, plain = summary.measured, summary.without_systematics
    header = ["Quantity", "Unit", "Value", *(f"{kind.capitalize()} error" for kind in measured.errors)]
    rows = []
    for row, (label, unit) in enumerate(zip(summary.labels, summary.units, strict=True)):
        exponent = _exponent(abs(measured.values[row])) if unit.startswith("solMass") or not unit else 0
        rows.append([escape(label), _unit(unit, exponent), *_cells(measured, row, exponent)])
        if plain is not None:
            rows[-1].append(_value(plain[row], exponent, _decimals(measured, row, exponent)))
    header += [] if plain is None else ["Without systematics"]
    return _table(" ".join([f"{summary.title}.", *summary.notes]), [header], rows)


def history_table(history: History) -> str:
    exponent, edges = _exponent(np.fmax.reduce(history.sfr.values)), history.age_edges
    columns = {f"SFR ({_unit('solMass / yr', exponent)})": history.sfr, "Fraction formed": history.fraction}
    columns["Mean [Fe/H]"] = history.feh
    kinds = ["Value", *(kind.capitalize() for kind in history.sfr.errors)]
    header = [["Age", *(rf"\multicolumn{{{len(kinds)}}}{{c}}{{{name}}}" for name in columns)], ["(Gyr)", *kinds * 3]]
    rows = [
        [
            f"{edges[row]:.4g}--{edges[row + 1]:.4g}" + ("" if seen else " (unseen)"),
            *_cells(history.sfr, row, exponent),
            *_cells(history.fraction, row),
            *_cells(history.feh, row),
        ]
        for row, seen in enumerate(history.seen)
    ]
    return _table(" ".join([f"{history.title}.", *history.notes]), header, rows)
