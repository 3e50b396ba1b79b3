"""Figures and self-contained HTML pages: of a fit, of several, and the parts to build others from."""

from sbfkit.report.comparison import compare
from sbfkit.report.history_figure import (
    history_figure,
    plot_age_metallicity,
    plot_births,
    plot_cumulative_mdf,
    plot_cumulative_sfh,
    plot_mdf,
    plot_parameter,
    plot_sfh,
)
from sbfkit.report.isochrone_figure import plot_isochrone
from sbfkit.report.observation_figure import observation_figure, plot_cmd, plot_counts
from sbfkit.report.page import Page
from sbfkit.report.region_figures import plot_map, plot_profile
from sbfkit.report.sampler_figures import plot_convergence, plot_pair, plot_trace
from sbfkit.report.style import literal, new_figure, save_figure
from sbfkit.report.systematics_figure import plot_systematics
from sbfkit.report.timeline_figure import plot_recent_sfh, plot_timeline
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
    "plot_age_metallicity",
    "plot_births",
    "plot_cmd",
    "plot_convergence",
    "plot_counts",
    "plot_cumulative_mdf",
    "plot_cumulative_sfh",
    "plot_isochrone",
    "plot_map",
    "plot_mdf",
    "plot_pair",
    "plot_parameter",
    "plot_profile",
    "plot_recent_sfh",
    "plot_sfh",
    "plot_systematics",
    "plot_timeline",
    "plot_trace",
    "save_figure",
]
