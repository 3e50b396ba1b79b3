"""An observation's data beside the catalog that the posterior predicts."""

import math
from typing import Literal, TypeAlias, get_args

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import betainc, ndtri

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import colour_against, grey, project
from sbfkit.core.errors import InputError, suggest
from sbfkit.report import panels
from sbfkit.report.style import (
    BLUE,
    INK,
    WIDTH,
    colour_bar,
    given_or_new,
    legend,
    literal,
    logarithmic,
    new_figure,
    title,
)
from sbfkit.report.wording import short_names
from sbfkit.results import Band, Observed, Result

_MOST_POINTS = 30_000
_MOST_DIAGRAMS = 3
_SIGMAS = 5

Shown: TypeAlias = Literal["data", "model", "residuals"]


def plot_cmd(
    result: Result, ax: Axes | None = None, *, show: Shown = "data", observation: str | None = None, colour: int = 0
) -> Axes:
    """A colour-magnitude diagram: of the data, of a catalog from the posterior, or of their difference.

    With three bands or more, `colour` counts through the diagrams of the report, from 0.
    """
    planes = _planes(observed := result.observation(observation))
    if show not in get_args(Shown):
        raise InputError(f'show: there is no "{show}". {suggest(show, get_args(Shown))}')
    if not 0 <= colour < len(planes):
        raise InputError(
            f'"{observed.name}" has {len(planes)} colour-magnitude diagrams. Check `observation` and `colour`'
        )
    _draw_diagram(ax := given_or_new(ax), observed, planes[colour], show)
    return ax


def plot_counts(result: Result, quantity: str, ax: Axes | None = None, *, observation: str | None = None) -> Axes:
    """The data and the model in one measured quantity. For a band, that is the luminosity function."""
    if quantity not in (observed := result.observation(observation)).quantities:
        raise InputError(f'"{observed.name}" has no "{quantity}". {suggest(quantity, observed.quantities)}')
    _draw_quantity(ax := given_or_new(ax), observed, observed.quantities.index(quantity))
    return ax


def observation_figure(observed: Observed) -> Figure:
    """For photometry, CMDs with their residuals and luminosity functions; otherwise, histograms."""
    planes = _planes(observed)
    count = len(observed.quantities)
    columns = 3 if planes else min(count, 3)
    with_colour = bool(planes) and count % 3 != 0 and bool(grey(observed.quantities).all())
    figure, axes = new_figure(
        len(planes) + math.ceil(count / columns),
        columns,
        panels=3 * len(planes) + count + with_colour,
        width=WIDTH if columns > 1 else WIDTH / 2,
        panel_height=2.0 if planes else 1.75,
        gaps=(0.62, 0.78 if len(planes) > 1 else 0.5),
        top=0.5 if planes else 0.3,
    )
    for row, plane in enumerate(planes):
        for ax, show in zip(axes[3 * row :], get_args(Shown), strict=False):
            _draw_diagram(ax, observed, plane, show)
        if row == 0 and with_colour:
            data, model = _in_plane(observed, plane)
            _draw_counts(axes[-1], data[:, 0], model[:, 0], observed.weight, log=True)
            axes[-1].set_xlabel(panels.axis_labels(observed.quantities, plane)[0])
    for k in range(count):
        _draw_quantity(axes[3 * len(planes) + k], observed, k)
    if not planes:
        model_entry = {} if observed.predicted is None else {"Model": Line2D([], [], color=BLUE)}
        legend(figure, {"Data": Line2D([], [], color=INK, marker="o", markersize=3, lw=0), **model_entry})
    return figure


def observation_caption(observed: Observed) -> str:
    """What `observation_figure` shows of this observation."""
    counts = "the data with Poisson errors (points) and the posterior's prediction (line)"
    if not _planes(observed):
        return f"The measurements of {observed.name}. Histograms of {counts}."
    return (
        f"The photometry of {observed.name}. The data, a catalog of like size simulated from the posterior, "
        "and the significance of their difference in each bin: red where the data have more stars. Below "
        f"them, luminosity functions of {counts}."
    )


def significance(observed: FloatArray, simulated: FloatArray, weight: float) -> FloatArray:
    """How far counts lie from `weight` × simulated counts, in Gaussian σ; NaN where both are zero.

    The simulated counts are Poisson too, which makes the prediction negative binomial. Its mid-p value
    stays meaningful in bins of a few stars, where (observed − model) / √model does not.
    """
    shape, chance = simulated + 0.5, 1 / (1 + weight)
    at_most = betainc(shape, observed + 1, chance)
    fewer = np.where(observed > 0, betainc(shape, np.maximum(observed, 1), chance), 0)
    sigmas = ndtri(np.clip((at_most + fewer) / 2, 1e-15, 1 - 1e-15))
    return np.where(observed + simulated > 0, sigmas, np.nan)


def _model(observed: Observed) -> FloatArray:
    return observed.values[:0] if observed.predicted is None else observed.predicted


def _planes(observed: Observed) -> list[FloatArray]:
    """Weights (2, band) of a colour and a magnitude: the last well-measured one, against each frequent companion."""
    if not observed.has_diagram or not len(observed.values):
        return []
    bands, measured = observed.quantities, np.isfinite(observed.values)
    counts = measured.sum(axis=0) * grey(bands)
    anchor = int(np.flatnonzero(counts >= 0.9 * counts.max())[-1])
    shared = measured[measured[:, anchor]].sum(axis=0)
    others = [int(k) for k in np.argsort(-shared, kind="stable") if k != anchor and shared[k]]
    magnitude = np.eye(len(bands))[anchor]
    return [np.array([colour_against(bands, k, anchor), magnitude]) for k in sorted(others[:_MOST_DIAGRAMS])]


def _in_plane(observed: Observed, plane: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Colour and magnitude, `[star, 2]`, of the data and of the model."""
    data, model = project(observed.values, plane), project(_model(observed), plane)
    return data[np.isfinite(data).all(axis=1)], model[np.isfinite(model).all(axis=1)]


def _limits(data: FloatArray, model: FloatArray, trim: float = 0) -> tuple[float, float]:
    """A range that holds the data, but for a share `trim` at each end, and nearly all of the model."""
    ends = [np.quantile(x, [cut, 1 - cut]) for x, cut in ((data, trim), (model, max(trim, 0.001))) if len(x)]
    low, high = (float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 0.0)
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def _draw_residuals(ax: Axes, data: FloatArray, model: FloatArray, weight: float) -> None:
    """Over the limits that the axes have."""
    (left, right), (faint, bright) = ax.get_xlim(), ax.get_ylim()
    bins = int(np.clip(1.6 * len(data) ** (1 / 3), 10, 60))
    edges = [np.linspace(left, right, 3 * bins // 2 + 1), np.linspace(bright, faint, bins + 1)]
    sigmas = significance(np.histogramdd(data, edges)[0], np.histogramdd(model, edges)[0], weight)
    image = ax.imshow(
        sigmas.T, colormaps["RdBu_r"], extent=(left, right, faint, bright), aspect="auto", interpolation="none"
    )
    image.set_clim(-_SIGMAS, _SIGMAS)
    colour_bar(ax, image, "Data − model (σ)").set_ticks([-4, -2, 0, 2, 4])


def _draw_diagram(ax: Axes, observed: Observed, plane: FloatArray, show: Shown) -> None:
    (data, model), weight = _in_plane(observed, plane), observed.weight
    (left, right), (bright, faint) = _limits(data[:, 0], model[:, 0], 0.005), _limits(data[:, 1], model[:, 1])
    wider, taller = 0.15 * (right - left), 0.03 * (faint - bright)
    colour, magnitude = panels.observed_labels(observed, plane)
    ax.set(xlim=(left - wider, right + wider), ylim=(faint + taller, bright - taller), xlabel=colour, ylabel=magnitude)
    ax.locator_params(axis="y", nbins=8)
    if show != "data" and not len(model):
        title(ax, "No model catalog")
    elif show == "residuals":
        _draw_residuals(ax, data, model, weight)
    else:
        # The data and the model are thinned alike, so that their densities compare by eye.
        shown = min(1.0, _MOST_POINTS / len(data), 1 / weight)
        points, share, ink = (data, shown, INK) if show == "data" else (model, shown * weight, BLUE)
        chosen = points[np.random.default_rng(0).permutation(len(points))[: round(share * len(points))]]
        size = float(np.clip(110 / math.sqrt(shown * len(data)), 0.7, 2.5))
        ax.plot(*chosen.T, "o", color=ink, markersize=size, mew=0, alpha=0.7, rasterized=True)
        title(ax, show.capitalize() + ("" if shown == 1 else f" ({100 * shown:.2g}% shown)"))


def _draw_quantity(ax: Axes, observed: Observed, index: int) -> None:
    _draw_counts(ax, observed.values[:, index], _model(observed)[:, index], observed.weight, bool(_planes(observed)))
    ax.set_xlabel(literal(short_names(observed.quantities)[index], 26))


def _draw_counts(ax: Axes, data: FloatArray, model: FloatArray, weight: float, log: bool) -> None:
    data, model = data[np.isfinite(data)], model[np.isfinite(model)]
    edges = np.linspace(*_limits(data, model), int(np.clip(math.sqrt(len(data)), 6, 30)) + 1)
    counts, expected = np.histogram(data, edges)[0], weight * np.histogram(model, edges)[0]
    if len(model):
        panels.draw_steps(ax, edges, Band(expected, expected, expected), BLUE)
    centres, seen = (edges[:-1] + edges[1:]) / 2, (counts > 0) | (not log)
    ax.vlines(centres, counts - np.sqrt(counts), counts + np.sqrt(counts), INK, linewidth=0.6)
    ax.plot(centres[seen], counts[seen], "o", color=INK, markersize=2.4, mew=0)
    if log:
        logarithmic(ax, ax.yaxis, 0.3 * max(counts.min(), 1), 2 * max(counts.max(), expected.max(), 2))
        ax.set_ylabel("Stars per bin")
    else:
        panels.finish_from_zero(ax, "Stars per bin")
