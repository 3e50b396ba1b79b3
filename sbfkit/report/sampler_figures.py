"""Figures of the chains: whether they converged, and how the parameters trade against each other."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.core.interfaces.inference import MAX_RHAT, MIN_ESS
from sbfkit.report import panels
from sbfkit.report.style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    SMALL_SIZE,
    WIDTH,
    given_or_new,
    literal,
    logarithmic,
    new_figure,
)
from sbfkit.report.wording import label
from sbfkit.results import Result
from sbfkit.results.quantities import SHARE

_MOST_TRACES, _MOST_JOINT = 8, 6
_TRACE_CHAINS, _TRACE_POINTS = 8, 500
_FOR_A_CLUSTER = ("age_gyr", "feh", "distance_modulus", "extinction_av", "age_spread", "binary_fraction")


def plot_trace(result: Result, name: str, ax: Axes | None = None) -> Axes:
    """The draws of a fitted or derived number, with a colour for each chain."""
    chains = result.draws(name).reshape(result.data["posterior"].sizes["chain"], -1)[:_TRACE_CHAINS]
    draws, ax = np.arange(0, chains.shape[1], math.ceil(chains.shape[1] / _TRACE_POINTS)), given_or_new(ax)
    for chain, colour in zip(chains, PALETTE, strict=False):
        ax.plot(draws, chain[draws], color=colour, linewidth=0.4, alpha=0.7)
    ax.margins(x=0)
    ax.locator_params(nbins=4)
    ax.set(xlabel="Draw", ylabel=literal(label(name, result), 28))
    return ax


def plot_pair(result: Result, x: str, y: str, ax: Axes | None = None) -> Axes:
    """The joint posterior of two numbers. The regions hold 68% and 95% of the draws."""
    across, up = result.draws(x), result.draws(y)
    if not (panels.varies(across) and panels.varies(up)):
        raise InputError(f'"{x}" and "{y}" do not both vary among the draws, so they have no joint posterior')
    _draw_contours(ax := given_or_new(ax), across, up)
    ax.set(xlabel=literal(label(x, result)), ylabel=literal(label(y, result)))
    return ax


def _monitored(result: Result) -> FloatArray:
    """Shape (quantity, 2): the ESS and R-hat of each."""
    monitored = (result.summary.get("diagnostics") or {}).get("quantities") or {}
    points = np.array([[entry.get("ess"), entry.get("rhat")] for entry in monitored.values()], float).reshape(-1, 2)
    return np.asarray(points[np.isfinite(points).all(axis=1)])


def plot_convergence(result: Result, ax: Axes | None = None) -> Axes:
    """R-hat against the effective sample size, for each quantity that had to converge."""
    if not len(points := _monitored(result)):
        raise InputError("this fit ran no chains, so it has no convergence to show")
    (ess, rhat), needed_ess = points.T, result.summary["diagnostics"].get("needed_ess", MIN_ESS)
    _draw_convergence(ax := given_or_new(ax), ess, rhat, needed_ess)
    return ax


def diagnostics_figure(result: Result) -> Figure | None:
    """Traces, and R-hat against ESS for each monitored quantity; None if there is nothing to show."""
    names, monitored = _varying(result, with_nuisances=True)[:_MOST_TRACES], bool(len(_monitored(result)))
    if not (count := len(names) + monitored):
        return None
    figure, axes = new_figure(math.ceil(count / 3), 3, panels=count, panel_height=1.35, top=0.12)
    for ax, name in zip(axes, names, strict=False):
        plot_trace(result, name, ax).yaxis.label.set_fontsize(SMALL_SIZE)
    if monitored:
        plot_convergence(result, axes[-1])
    return figure


def joint_figure(result: Result) -> Figure | None:
    """The posterior of each pair of the main parameters; None if fewer than two of them vary."""
    names = _varying(result, with_nuisances=False)[:_MOST_JOINT]
    if (count := len(names)) < 2:
        return None
    side = min(1.5, (WIDTH - 0.73) / count - 0.06)
    figure, axes = new_figure(
        count,
        count,
        width=count * (side + 0.06) + 0.73,
        panel_height=side,
        gaps=(0.06, 0.06),
        top=0.12,
        lower_triangle=True,
    )
    truths = result.true_values
    limits = {name: _limits(result.draws(name), truths.get(name)) for name in names}
    for ax, row, column in zip(axes, *np.tril_indices(count), strict=True):
        x, y = names[column], names[row]
        ax.locator_params(nbins=3, prune="both")
        if row == column:
            panels.draw_density(ax, result.draws(x), BLUE)
            ax.set_yticks([])
        else:
            _draw_contours(ax, result.draws(x), result.draws(y))
            ax.set_ylim(limits[y])
            if y in truths:
                ax.axhline(truths[y], color=ORANGE, linewidth=0.8)
        if x in truths:
            ax.axvline(truths[x], color=ORANGE, linewidth=0.8)
        ax.set_xlim(limits[x])
        ax.tick_params(labelbottom=bool(row == count - 1), labelleft=bool(column == 0))
        if row == count - 1:
            ax.set_xlabel(literal(label(x, result), 24), fontsize=SMALL_SIZE)
        if column == 0 and row > 0:
            ax.set_ylabel(literal(label(y, result), 24), fontsize=SMALL_SIZE)
    return figure


def _varying(result: Result, with_nuisances: bool) -> list[str]:
    """The numbers that differ between draws, with those of most interest first."""
    nuisances = [name for name in result.parameters if name.startswith(("offset_", "prior_")) or SHARE in name]
    names = [name for name in result.parameters if name not in nuisances]
    if result.cluster:
        names.sort(key=lambda name: _FOR_A_CLUSTER.index(name) if name in _FOR_A_CLUSTER else len(_FOR_A_CLUSTER))
    else:
        names += [name for name in ("median_age_gyr", "median_feh") if name not in result.rests_on_prior]
    names += nuisances if with_nuisances else []
    return [name for name in names if panels.varies(result.draws(name))]


def _limits(draws: FloatArray, truth: float | None) -> tuple[float, float]:
    values = draws if truth is None else np.append(draws, truth)
    margin = 0.05 * np.ptp(values)
    return values.min() - margin, values.max() + margin


def _draw_contours(ax: Axes, x: FloatArray, y: FloatArray) -> None:
    """Regions that hold 68% and 95% of the draws."""
    counts, x_edges, y_edges = np.histogram2d(x, y, 40)
    density = gaussian_filter(counts, float(np.clip(5 * len(x) ** (-1 / 6), 1, 3)))
    # Levels are set by the draws inside them, so that the smoothing does not widen the regions.
    order = np.argsort(density, axis=None)[::-1]
    levels = density.flat[order[np.searchsorted(np.cumsum(counts.flat[order]) / len(x), [0.95, 0.68])]]
    grid = (x_edges[:-1] + x_edges[1:]) / 2, (y_edges[:-1] + y_edges[1:]) / 2
    ax.contourf(*grid, density.T, np.unique([*levels, 1.01 * density.max()]), colors=["#c6d7e9", "#5f8ec1"])


def _draw_convergence(ax: Axes, ess: FloatArray, rhat: FloatArray, needed_ess: float) -> None:
    passed = (rhat <= MAX_RHAT) & (ess >= needed_ess)
    ax.plot(ess[passed], rhat[passed], "o", color=BLUE, markersize=2.8, mew=0)
    ax.plot(ess[~passed], rhat[~passed], "x", color=PALETTE[1], markersize=3.5, mew=0.8)
    ax.axhline(MAX_RHAT, color=GREY, linewidth=0.7, linestyle="--")
    ax.axvline(needed_ess, color=GREY, linewidth=0.7, linestyle="--")
    logarithmic(ax, ax.xaxis, 0.4 * max(min(ess.min(), needed_ess), 1), 2 * max(ess.max(), needed_ess))
    ax.set(xlabel="Bulk ESS", ylabel="R-hat", ylim=(0.99, 1 + 1.2 * (max(rhat.max(), MAX_RHAT) - 1)))
