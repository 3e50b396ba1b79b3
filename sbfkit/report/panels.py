"""Panels that show a history, alone or over others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.report.style import BLUE, GREY, ORANGE, literal, logarithmic, scaled_label
from sbfkit.report.wording import label, short_names
from sbfkit.results import Band, BirthFunction, Observed, Result
from sbfkit.results.unseen import in_words

BAND_ALPHA = 0.25
UNSEEN_STYLE: dict[str, Any] = {"facecolor": "none", "hatch": "////", "linewidth": 0, "alpha": 0.45}
_LOGARITHMIC_SPAN = 15


def axis_labels(bands: Sequence[str], axes: FloatArray) -> list[str]:
    """The labels of a colour-magnitude diagram's axes, for matplotlib. Each axis is a row of weights of the bands."""
    names = [literal(name, 26) for name in short_names(bands)]
    return [" − ".join(name for name, weight in zip(names, axis, strict=True) if weight) for axis in axes]


def observed_labels(observed: Observed, axes: FloatArray) -> list[str]:
    """As `axis_labels`, and saying so if the magnitudes are absolute or dereddened."""
    colour, magnitude = axis_labels(observed.quantities, axes)
    return [colour, magnitude + (f" ({literal(observed.corrected, 20)})" if observed.corrected else "")]


def age_axis(ax: Axes, edges: FloatArray) -> None:
    """Make the x axis lookback time over these edges: logarithmic if they span a wide range."""
    youngest = edges[0] if edges[0] > 0 else edges[1] / 2
    if edges[-1] / youngest > _LOGARITHMIC_SPAN and np.diff(edges).min() < edges[-1] / 100:
        logarithmic(ax, ax.xaxis, youngest, edges[-1])
    else:
        ax.set_xlim(edges[0], edges[-1])
    ax.set_xlabel("Age (Gyr)")


def feh_axis(ax: Axes, edges: FloatArray) -> None:
    """Make the x axis [Fe/H] over these edges."""
    ax.set(xlim=(edges[0], edges[-1]), xlabel="[Fe/H]")


def draw_steps(
    ax: Axes, edges: FloatArray, band: Band, colour: str, dashed: bool = False, opacity: float = 1.0
) -> None:
    """A value in each cell, shaded where it has an interval."""
    _draw(ax, np.repeat(edges, 2)[1:-1], [np.repeat(y, 2) for y in _curves(band)], colour, dashed, opacity)


def draw_curve(ax: Axes, edges: FloatArray, band: Band, colour: str, dashed: bool = False) -> None:
    """A cumulative curve: linear between its edges, and level from there to the limits of the x axis."""
    left, right = sorted(ax.get_xlim())
    x: FloatArray = np.r_[min(left, edges[0]), np.linspace(edges[:-1], edges[1:], 8).T.ravel(), max(right, edges[-1])]
    _draw(ax, x, [np.interp(x, edges, y) for y in _curves(band)], colour, dashed)


def layers(result: Result, geometric: bool = False) -> list[tuple[BirthFunction, str, bool]]:
    """The posterior and any truth over the seen ages, each with its colour and whether it is dashed."""
    found = [(result.seen_history if geometric else result.seen_history.pointwise, BLUE, False)]
    if result.truth and (truth := result.truth.within(result.seen)).born.any():
        found.append((truth, ORANGE, True))
    return found


def mark_unseen(ax: Axes, result: Result, colour: str = GREY) -> None:
    """Hatch the ages that the data cannot see."""
    for youngest, oldest in result.unseen_ages:
        ax.axvspan(youngest, oldest, edgecolor=colour, **UNSEEN_STYLE)


def of_seen(name: str, result: Result) -> str:
    """The label of a fraction, which says so if it leaves out some ages."""
    return f"{name} (seen ages)" if result.unseen_ages else name


def unseen_caption(result: Result) -> str:
    if not result.unseen_ages:
        return ""
    return f" The data cannot see the hatched ages, {in_words(result.unseen_ages)}, which every panel leaves out."


def draw_fraction_older(ax: Axes, result: Result, geometric: bool) -> None:
    """The cumulative history, once the x axis has its limits."""
    for layer, colour, dashed in layers(result, geometric):
        draw_curve(ax, layer.age_edges, layer.cumulative_sfh, colour, dashed)
    mark_unseen(ax, result)


def only_where(shown: BoolArray, band: Band) -> Band:
    """With a gap at each other cell."""
    return Band(*(np.where(shown, curve, np.nan) for curve in _curves(band)))


def draw_rates(ax: Axes, result: Result, geometric: bool) -> tuple[Band, str, str]:
    """The star-formation rate or, where a mass is not known, the birth rate. Gives its band, name and unit."""
    drawn = layers(result, geometric)
    in_mass = all(np.isfinite(layer.mass_per_born).all() for layer, _, _ in drawn)
    bands = [only_where(result.seen, layer.sfr if in_mass else layer.birth_rate) for layer, _, _ in drawn]
    volume, per = (result.volume_pc3, " pc⁻³") if result.volume_pc3 else (1.0, "")
    bands = [Band(*(curve / volume for curve in _curves(band))) for band in bands]
    for band, (layer, colour, dashed) in zip(bands, drawn, strict=True):
        draw_steps(ax, layer.age_edges, band, colour, dashed)
    mark_unseen(ax, result)
    return (bands[0], "SFR", f"M☉ yr⁻¹{per}") if in_mass else (bands[0], "Stars born", f"Gyr⁻¹{per}")


def varies(draws: FloatArray) -> bool:
    """Whether the draws differ by more than rounding, as the median along an axis of one cell does not."""
    return bool(np.ptp(draws) > 1e-6 * np.abs(draws).max())


def draw_density(ax: Axes, draws: FloatArray, colour: str) -> None:
    """A parameter's posterior as a histogram, or a line where it has only one value."""
    if not varies(draws):
        ax.axvline(float(draws.mean()), color=colour, linewidth=1.1)
        return
    density, edges = np.histogram(draws, int(np.clip(np.sqrt(draws.size) / 2, 8, 30)), density=True)
    ax.stairs(density, edges, fill=True, color=colour, alpha=BAND_ALPHA, linewidth=0)
    ax.stairs(density, edges, color=colour, linewidth=1.1)


def finish_density(ax: Axes, name: str, result: Result | None = None) -> None:
    """Label a panel of `draw_density`."""
    ax.locator_params(axis="x", nbins=4)
    ax.set_xlabel(literal(label(name, result)))
    finish_from_zero(ax, "Posterior density")


def finish_from_zero(ax: Axes, name: str, unit: str = "") -> None:
    """Label the y axis of a quantity that cannot be negative, once all of it is drawn."""
    ax.set_ylim(0, 1.08 * ax.dataLim.y1 if ax.dataLim.y1 > 0 else 1)
    scaled_label(ax.yaxis, name, unit)


def finish_fraction(ax: Axes, name: str) -> None:
    """Label the y axis of a cumulative fraction."""
    ax.set(ylim=(-0.03, 1.03), yticks=np.linspace(0, 1, 6), ylabel=name)


def _curves(band: Band) -> tuple[FloatArray, FloatArray, FloatArray]:
    return band.median, band.low, band.high


def _draw(ax: Axes, x: FloatArray, curves: list[FloatArray], colour: str, dashed: bool, opacity: float = 1.0) -> None:
    median, low, high = curves
    if np.any(high > low):
        ax.fill_between(x, low, high, color=colour, alpha=opacity * BAND_ALPHA, linewidth=0)
    ax.plot(x, median, color=colour, alpha=opacity, linewidth=1.1, linestyle=(0, (3, 1.2)) if dashed else "-")
