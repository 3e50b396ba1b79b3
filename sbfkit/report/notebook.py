"""The table that a notebook shows for a result."""

from html import escape

from sbfkit.report.wording import estimate_columns, worth_showing
from sbfkit.results import Result


def _row(cells: list[str], tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"


def summarise_result(result: Result) -> str:
    """As HTML: the state of the chains, the estimates and the warnings."""
    columns = estimate_columns(result)
    columns = {"Quantity": columns.pop("Quantity"), "Name": worth_showing(result)} | columns
    table = _row(list(columns), "th") + "".join(_row(list(row)) for row in zip(*columns.values(), strict=True))
    warnings = "".join(f"<li>{escape(warning)}</li>" for warning in result.warnings)
    return f"<p><b>{escape(repr(result).strip('<>'))}</b></p><table>{table}</table><ul>{warnings}</ul>"
