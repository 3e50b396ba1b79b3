"""Figures and self-contained HTML pages: of a fit, of several, and the parts to build others from."""

from sbfkit.report.comparison import compare
from sbfkit.report.history_figure import history_figure
from sbfkit.report.observation_figure import observation_figure
from sbfkit.report.page import Page
from sbfkit.report.style import literal, new_figure, save_figure
from sbfkit.report.wording import interval, number

__all__ = [
    "Page",
    "compare",
    "history_figure",
    "interval",
    "literal",
    "new_figure",
    "number",
    "observation_figure",
    "save_figure",
]
