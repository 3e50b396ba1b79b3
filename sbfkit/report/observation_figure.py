"""An observation's data beside the catalog that the posterior predicts."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import betainc, ndtri

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import colour_against, grey, project
from sbfkit.report import panels
from sbfkit.report.style import BLUE, INK, WIDTH, colour_bar, legend, literal, logarithmic, new_figure, title
from sbfkit.report.wording import short_names
from sbfkit.results import Band, Observed

_MOST_POINTS = 30_000
_MOST_DIAGRAMS = 3
_SIGMAS = 5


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
    names = [literal(name, 26) for name in short_names(observed.quantities)]
    for row, plane in enumerate(planes):
        (data, model), (colour, magnitude) = (
            _in_plane(observed, plane),
            panels.diagram_labels(observed.quantities, plane),
        )
        _draw_diagrams(axes[3 * row : 3 * row + 3], data, model, observed.weight)
        for ax in axes[3 * row : 3 * row + 3]:
            ax.set(xlabel=colour, ylabel=magnitude)
        if row == 0 and with_colour:
            _draw_counts(axes[-1], data[:, 0], model[:, 0], observed.weight, log=True)
            axes[-1].set_xlabel(colour)
    for k, name in enumerate(names):
        ax = axes[3 * len(planes) + k]
        _draw_counts(ax, observed.values[:, k], _model(observed)[:, k], observed.weight, log=bool(planes))
        ax.set_xlabel(name)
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
    if not observed.has_diagram:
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


def _draw_diagrams(axes: list[Axes], data: FloatArray, model: FloatArray, weight: float) -> None:
    (left, right), (bright, faint) = _limits(data[:, 0], model[:, 0], 0.005), _limits(data[:, 1], model[:, 1])
    left, right = left - 0.15 * (right - left), right + 0.15 * (right - left)
    bright, faint = bright - 0.03 * (faint - bright), faint + 0.03 * (faint - bright)
    # Both panels are thinned alike, so that their densities compare by eye.
    shown = min(1.0, _MOST_POINTS / len(data), 1 / weight)
    size = float(np.clip(110 / math.sqrt(shown * len(data)), 0.7, 2.5))
    for ax, name, points, share, colour in (
        (axes[0], "Data", data, shown, INK),
        (axes[1], "Model", model, shown * weight, BLUE),
    ):
        chosen = points[np.random.default_rng(0).permutation(len(points))[: round(share * len(points))]]
        ax.plot(*chosen.T, "o", color=colour, markersize=size, mew=0, alpha=0.7, rasterized=True)
        title(ax, name if shown == 1 else f"{name} ({100 * shown:.2g}% shown)")
    if len(model):
        bins = int(np.clip(1.6 * len(data) ** (1 / 3), 10, 60))
        edges = [np.linspace(left, right, 3 * bins // 2 + 1), np.linspace(bright, faint, bins + 1)]
        sigmas = significance(np.histogramdd(data, edges)[0], np.histogramdd(model, edges)[0], weight)
        image = axes[2].imshow(
            sigmas.T,
            colormaps["RdBu_r"],
            vmin=-_SIGMAS,
            vmax=_SIGMAS,
            extent=(left, right, faint, bright),
            aspect="auto",
            interpolation="none",
        )
        colour_bar(axes[2], image, "Data − model (σ)").set_ticks([-4, -2, 0, 2, 4])
    else:
        title(axes[1], "No model catalog")
        axes[2].set_visible(False)
    for ax in axes:
        ax.set(xlim=(left, right), ylim=(faint, bright))
        ax.locator_params(axis="y", nbins=8)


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
