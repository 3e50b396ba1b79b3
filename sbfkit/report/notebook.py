"""The table that a notebook shows for a result."""

from html import escape

from sbfkit.report.wording import interval, label, worth_showing
from sbfkit.results import Result


def _row(cells: list[str], tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def summarise_result(result: Result) -> str:
    """As HTML: the state of the chains, the estimates and the warnings."""
    header = ["Quantity", "Name", *(["Median", "16–84%"] if result.sampled else ["MAP"])]
    rows = [[label(name, result), name, *interval(result.estimates[name])] for name in worth_showing(result)]
    table = _row(header, "th") + "".join(_row(row[: len(header)]) for row in rows)
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in result.warnings)
    return f"<p><b>{escape(repr(result).strip('<>'))}</b></p><table>{table}</table><ul>{warnings}</ul>"
