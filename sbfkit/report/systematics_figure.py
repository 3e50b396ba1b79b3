"""How far the fit has moved the models, over each colour-magnitude diagram."""

import itertools
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sbfkit.core.colours import diagram_axes
from sbfkit.core.errors import InputError, suggest
from sbfkit.report.panels import axis_labels
from sbfkit.report.style import INK, colour_bar, given_or_new, legend, new_figure
from sbfkit.results import Result
from sbfkit.results.cautions import STRAINED_SIGMAS

SYSTEMATICS_CAPTION = (
    "The fitted error of the models, at some of the catalog's stars: how far it moves them in colour and in "
    "magnitude, and by how much it changes their number. The fitted distance and dust come on top of this. Dark "
    f"crosses mark where it is more than {STRAINED_SIGMAS:g} standard deviations of its prior."
)
_MOST_CROSSES = 100
"""More would hide the colours."""
_CROSS: dict[str, Any] = {"marker": "+", "linestyle": "", "color": INK, "markersize": 2.5, "mew": 0.4}


Change: TypeAlias = Literal["colour", "magnitude", "number"]


def _with_systematics(result: Result) -> dict[str, int]:
    """The observations that have any, by name, with their indices."""
    group = result.data["systematics"].dataset if "systematics" in result.data.children else {}
    return {one.name: k for k, one in enumerate(result.observations) if f"magnitudes_{k}" in group}


def plot_systematics(
    result: Result, ax: Axes | None = None, *, show: Change = "colour", observation: str | None = None
) -> Axes:
    """The fitted change of the models at the catalog's stars: in their colour, their magnitude or their number."""
    observed = result.observation(observation)
    if (k := _with_systematics(result).get(observed.name)) is None:
        raise InputError(f'no systematics were fitted to "{observed.name}". That needs photometry, and [systematics]')
    group, plane = result.data["systematics"].dataset, diagram_axes(observed.quantities)
    (x, y), moves = (plane @ group[f"{name}_{k}"].values.T for name in ("magnitudes", "displacement"))
    colour, magnitude = axis_labels(observed.quantities, plane)
    changes = {
        "colour": ("Change in colour (mag)", moves[0]),
        "magnitude": (f"Change in {magnitude} (mag)", moves[1]),
        "number": ("Change in number (%)", 100 * (group[f"count_factor_{k}"].values - 1)),
    }
    if show not in changes:
        raise InputError(f'show: there is no "{show}". {suggest(show, changes)}')
    (label, values), strained = changes[show], group[f"strain_{k}"].values > STRAINED_SIGMAS
    (ax := given_or_new(ax)).set(xlabel=colour, ylabel=magnitude, facecolor="#e4e7eb")
    points = ax.scatter(x, y, s=4, c=values, cmap="RdBu_r", linewidths=0, rasterized=True)
    marked = np.flatnonzero(strained)[:: 1 + strained.sum() // _MOST_CROSSES]
    ax.plot(x[marked], y[marked], **_CROSS)
    limit = max(np.abs(values).max(), 1e-3)
    points.set_clim(-limit, limit)
    colour_bar(ax, points, label)
    ax.yaxis.set_inverted(True)
    return ax


def systematics_figure(result: Result) -> Figure | None:
    """A row for each photometric observation. None for a fit without systematics."""
    if not (names := _with_systematics(result)):
        return None
    figure, axes = new_figure(len(names), 3, panel_height=2.2, gaps=(0.62, 0.95), top=0.7)
    for ax, (name, show) in zip(axes, itertools.product(names, get_args(Change)), strict=True):
        plot_systematics(result, ax, show=show, observation=name)
    if any(result.data["systematics"].dataset[f"strain_{k}"].max() > STRAINED_SIGMAS for k in names.values()):
        legend(figure, {f"Over {STRAINED_SIGMAS:g}σ of the prior": Line2D([], [], **_CROSS)})
    return figure
