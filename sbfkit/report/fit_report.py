"""The report of one fit."""

from pathlib import Path

from sbfkit.report.page import Page
from sbfkit.results import Result


def write_fit_report(result: Result, folder: Path, figures: bool = True) -> None:
    """Write `report.html` in `folder`."""
    page = Page("sbfkit fit")
    page.warnings(result.warnings)
    page.write(folder / "report.html")
