"""The look of every figure. It is set on the objects, so matplotlib's global state is left alone."""

import math
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from sbfkit.report.wording import power_of_ten

BLUE, ORANGE, GREY, INK = "#1b5ea6", "#e8770e", "#8a93a0", "#1c2430"
"""What is recovered is blue, a truth orange, and data are in ink."""
PALETTE = (BLUE, "#c4402f", "#12946f", "#8e54b0", "#c99700", "#4fb0e0", "#d672a8", "#555555")
WIDTH = 7.2  # inches: two columns of a journal
LABEL_SIZE, SMALL_SIZE = 8, 7

_DPI = 200
_LEFT, _RIGHT, _BOTTOM = 0.62, 0.17, 0.44  # inches


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    panels: int | None = None,
    width: float = WIDTH,
    panel_height: float = 1.75,
    gaps: tuple[float, float] = (0.62, 0.5),
    top: float = 0.3,
    lower_triangle: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure and its styled axes, row by row; only the first `panels` of them, if that is given.

    Sizes are in inches, and `gaps` is (across, down). Margins are fixed, since a layout engine would
    draw the figure once more for each file.
    """
    height = rows * panel_height + (rows - 1) * gaps[1] + top + _BOTTOM
    panel_width = (width - _LEFT - _RIGHT - (columns - 1) * gaps[0]) / columns
    figure = Figure(figsize=(width, height), facecolor="white")
    grid = figure.add_gridspec(
        rows,
        columns,
        left=_LEFT / width,
        right=1 - _RIGHT / width,
        bottom=_BOTTOM / height,
        top=1 - top / height,
        wspace=gaps[0] / panel_width,
        hspace=gaps[1] / panel_height,
    )
    places = [(r, c) for r in range(rows) for c in range(r + 1 if lower_triangle else columns)]
    axes = [figure.add_subplot(grid[place]) for place in places[:panels]]
    for ax in axes:
        ax.spines[:].set_linewidth(0.6)
        ax.tick_params(which="both", direction="in", top=True, right=True, width=0.6, labelsize=SMALL_SIZE)
        ax.tick_params(length=3)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.label.set_fontsize(LABEL_SIZE)
            axis.get_offset_text().set_fontsize(SMALL_SIZE)
        ax.ticklabel_format(useOffset=False)
    return figure, axes


def given_or_new(ax: Axes | None) -> Axes:
    """The user's axes or, without any, those of a new pyplot figure, which a notebook then shows."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def save_figure(figure: Figure, folder: Path, stem: str) -> bytes:
    """Write `figures/STEM.pdf` and `.png` under `folder`, and return the PNG for a page."""
    (figures := folder / "figures").mkdir(exist_ok=True)
    figure.savefig(figures / f"{stem}.pdf", dpi=_DPI, metadata={"CreationDate": None})
    figure.savefig(png := figures / f"{stem}.png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return png.read_bytes()


def literal(text: str, limit: int = 40) -> str:
    """A user's text as matplotlib must be given it to draw it unchanged, cut to `limit` characters."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= limit else text[: limit - 1] + "…").replace("$", r"\$")


def title(ax: Axes, text: str) -> None:
    """A panel's title. Its place is fixed, which spares matplotlib from measuring the axes."""
    ax.set_title(text, fontsize=LABEL_SIZE, y=1, pad=4)


def legend(figure: Figure, entries: dict[str, Any]) -> None:
    """A legend in the top margin, four entries to a row, from artists by their plain-text labels."""
    figure.legend(
        list(entries.values()),
        [literal(label, 28) for label in entries],
        loc="upper center",
        ncols=4,
        frameon=False,
        fontsize=LABEL_SIZE,
        borderaxespad=0.3,
    )


def colour_bar(ax: Axes, image: ScalarMappable, label: str) -> Colorbar:
    """A thin scale on top of a panel. It needs 0.4 inches there."""
    scale = Colorbar(ax.inset_axes((0, 1.02, 1, 0.04)), image, location="top", ticks=MaxNLocator(4))
    scale.ax.spines[:].set_linewidth(0.6)
    scale.ax.tick_params(labelsize=SMALL_SIZE, length=2, width=0.6, pad=1)
    scale.set_label(label, fontsize=SMALL_SIZE, labelpad=3)
    return scale


def logarithmic(ax: Axes, axis: Axis, low: float, high: float) -> None:
    """Make one axis logarithmic between these limits, with plain numbers at its ticks."""
    if axis is ax.xaxis:
        ax.set(xlim=(low, high), xscale="log")
    else:
        ax.set(ylim=(low, high), yscale="log")
    axis.set_major_locator(LogLocator(subs=(1,) if high / low > 300 else (1, 3), numticks=9))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: _logarithmic_tick(x)))


def _logarithmic_tick(value: float) -> str:
    if 1e-3 <= value < 1e4:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    return ("" if digit == "1" else f"{digit}×") + power_of_ten(int(exponent))


def scaled_label(axis: Axis, name: str, unit: str) -> None:
    """Label a linear axis whose limits are final, moving a large power of ten from ticks to label."""
    exponent = math.floor(math.log10(max(abs(limit) for limit in axis.get_view_interval())))
    if not -2 <= exponent <= 3:
        axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / 10.0**exponent:g}"))
        unit = f"{power_of_ten(exponent)} {unit}".strip()
    axis.set_label_text(f"{name} ({unit})" if unit else name)
