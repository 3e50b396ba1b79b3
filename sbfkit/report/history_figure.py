"""The six panels in which Gennaro et al. (2015) show a recovered birth function."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sbfkit.core.arrays import BoolArray
from sbfkit.report import panels
from sbfkit.report.style import BLUE, GREY, ORANGE, colour_bar, given_or_new, legend, new_figure
from sbfkit.results import Band, BirthFunction, Result

_NEGLIGIBLE = 0.02  # of the most populous age cell


def plot_sfh(result: Result, ax: Axes | None = None, *, geometric: bool = False) -> Axes:
    """The star-formation rate against age: each cell's median or, with `geometric`, the median of whole curves."""
    panels.age_axis(ax := given_or_new(ax), result.history.age_edges)
    panels.finish_from_zero(ax, *panels.draw_rates(ax, result, geometric)[1:])
    return ax


def plot_cumulative_sfh(result: Result, ax: Axes | None = None, *, geometric: bool = False) -> Axes:
    """The share of the mass that is older than each age."""
    panels.age_axis(ax := given_or_new(ax), result.history.age_edges)
    panels.draw_fraction_older(ax, result, geometric)
    panels.finish_fraction(ax, panels.of_seen("Fraction older", result))
    return ax


def plot_mdf(result: Result, ax: Axes | None = None, *, geometric: bool = False) -> Axes:
    """The metallicity distribution."""
    panels.feh_axis(ax := given_or_new(ax), result.history.feh_edges)
    for layer, colour, dashed in panels.layers(result, geometric):
        panels.draw_steps(ax, layer.feh_edges, layer.mdf, colour, dashed)
    panels.finish_from_zero(ax, panels.of_seen("Fraction per dex", result))
    return ax


def plot_cumulative_mdf(result: Result, ax: Axes | None = None, *, geometric: bool = False) -> Axes:
    """The share of the mass that is more metal-poor than each [Fe/H]."""
    panels.feh_axis(ax := given_or_new(ax), result.history.feh_edges)
    for layer, colour, dashed in panels.layers(result, geometric):
        panels.draw_curve(ax, layer.feh_edges, layer.cumulative_mdf, colour, dashed)
    panels.finish_fraction(ax, "Fraction poorer (seen ages)" if result.unseen_ages else "Fraction more metal-poor")
    return ax


def plot_parameter(result: Result, name: str, ax: Axes | None = None) -> Axes:
    """The posterior of a fitted or derived number."""
    draws = result.draws(name)
    panels.draw_density(ax := given_or_new(ax), draws, BLUE)
    if name in result.true_values:
        ax.axvline(result.true_values[name], color=ORANGE, linewidth=1.1, dashes=(3, 1.2))
    panels.finish_density(ax, name, result)
    return ax


def plot_age_metallicity(result: Result, ax: Axes | None = None) -> Axes:
    """The posterior of the mean [Fe/H] at each age."""
    panels.age_axis(ax := given_or_new(ax), result.history.age_edges)
    for layer, colour, dashed in panels.layers(result):
        _draw_relation(ax, layer, colour, dashed)
    panels.mark_unseen(ax, result)
    ax.set(ylim=result.history.feh_edges[[0, -1]], ylabel="Mean [Fe/H]")
    return ax


def plot_births(result: Result, ax: Axes | None = None) -> Axes:
    """The MAP's births in each cell of age and [Fe/H]."""
    panels.age_axis(ax := given_or_new(ax), result.history.age_edges)
    truth = next((layer for layer, _, _ in panels.layers(result)[1:]), None)
    _draw_plane(ax, result.map.within(result.seen), truth)
    panels.mark_unseen(ax, result)
    ax.set(ylim=result.history.feh_edges[[0, -1]], ylabel="[Fe/H]")
    return ax


def history_figure(result: Result, *, geometric: bool = False) -> Figure:
    """The SFH, the IMF slope, the age-metallicity relation, the MAP, the MDF and the cumulative SFH."""
    figure, (rate, slope, relation, plane, mdf, cumulative) = new_figure(2, 3, gaps=(0.62, 0.78))
    plot_sfh(result, rate, geometric=geometric)
    if parameter := _imf_parameter(result):
        plot_parameter(result, parameter, slope)
    else:
        plot_cumulative_mdf(result, slope, geometric=geometric)
    plot_age_metallicity(result, relation)
    plot_births(result, plane)
    plot_mdf(result, mdf, geometric=geometric)
    plot_cumulative_sfh(result, cumulative, geometric=geometric)
    legend(figure, _legend_entries(result, geometric))
    return figure


def history_caption(result: Result, geometric: bool = False) -> str:
    """What `history_figure` shows of this result."""
    middle = "the IMF's posterior" if _imf_parameter(result) else "the cumulative metallicity distribution"
    lines = "geometric medians of whole curves, but for the mean [Fe/H]" if geometric else "each cell's median"
    return (
        f"The recovered birth function. Top: the star-formation history, {middle}, and the mean [Fe/H] "
        "at each age, faint where almost no stars formed. Bottom: the MAP, the "
        "metallicity distribution, and the cumulative star-formation history."
        + (f" Lines are {lines}, and bands hold 16–84% of the draws." if result.sampled else "")
        + panels.unseen_caption(result)
        + (" The truth is orange; its outlines hold 68% and 95% of the stars." if result.truth else "")
    )


def _imf_parameter(result: Result) -> str | None:
    names = [name for name in result.parameters if name.startswith("imf_") and result.sampled]
    return min(names, key=lambda name: name != "imf_slope", default=None)


def _legend_entries(result: Result, geometric: bool) -> dict[str, Any]:
    median = "Geometric median" if geometric else "Posterior median"
    entries: dict[str, Any] = {median if result.sampled else "MAP": Line2D([], [], color=BLUE)}
    if result.sampled:
        entries["16–84%"] = Patch(color=BLUE, alpha=panels.BAND_ALPHA, linewidth=0)
    if result.true_values:
        entries["Truth"] = Line2D([], [], color=ORANGE, dashes=(3, 1.2))
    if result.unseen_ages:
        entries["Unseen ages"] = Patch(edgecolor=GREY, **panels.UNSEEN_STYLE)
    return entries


def _draw_plane(ax: Axes, best: BirthFunction, truth: BirthFunction | None) -> None:
    scale = PowerNorm(0.5, 0, float(best.born.max()))
    mesh = ax.pcolormesh(best.age_edges, best.feh_edges, best.born[0].T, cmap="Blues", norm=scale)
    mesh.set(edgecolor="face", linewidth=0.1)  # or PDF viewers show seams between the cells
    bar = colour_bar(ax, mesh, "Stars born per cell (MAP)")
    bar.set_ticks([float(f"{share * best.born.max():.1g}") for share in (0, 0.1, 0.6)])
    if truth is None:
        return
    ranked = np.sort(truth.born[0], axis=None)[::-1]
    levels = ranked[np.searchsorted(np.cumsum(ranked) / ranked.sum(), [0.95, 0.68])]
    for level, width in zip(levels, (0.5, 1.0), strict=True):
        _outline(ax, truth, truth.born[0] >= level, width)


def _outline(ax: Axes, grid: BirthFunction, cells: BoolArray, width: float) -> None:
    """Draw the sides that part the chosen cells from the rest."""
    ages, metallicities = grid.age_edges, grid.feh_edges
    age, feh = np.nonzero(np.diff(cells, axis=0, prepend=False, append=False))
    ax.vlines(ages[age], metallicities[feh], metallicities[feh + 1], ORANGE, lw=width, capstyle="projecting")
    age, feh = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    ax.hlines(metallicities[feh], ages[age], ages[age + 1], ORANGE, lw=width, capstyle="projecting")


def _draw_relation(ax: Axes, history: BirthFunction, colour: str, dashed: bool) -> None:
    band, shares = Band.pointwise(history.age_metallicity()[0]), np.median(history.age_shares, axis=0)
    matters = shares >= _NEGLIGIBLE * shares.max()
    for shown, opacity in ((matters, 1.0), (~matters, 0.3)):
        panels.draw_steps(ax, history.age_edges, panels.only_where(shown, band), colour, dashed, opacity)
