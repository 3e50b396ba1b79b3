"""Figures of a galaxy's regions: maps, profiles against radius, and their histories over each other."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError
from sbfkit.report import panels
from sbfkit.report.style import BLUE, GREY, ORANGE, PALETTE, colour_bar, given_or_new, legend, logarithmic, new_figure
from sbfkit.report.wording import label, power_of_ten
from sbfkit.results import Result
from sbfkit.results.atlas import CONVERGED, Atlas

MAPS_CAPTION = (
    "Each region's median, and beside it its error: half of its 16–84% interval. That includes the errors that all "
    "regions share, which cancel between them. A region is grey where it failed, or where its stars cannot tell."
)
PROFILES_CAPTION = (
    "Each region's median and 16–84% interval, at the median radius of its stars. The thick bars leave out what all "
    "regions share, and are the ones by which to compare them. Open circles have not converged, and a truth is orange."
)
HISTORIES_CAPTION = "The cumulative history and metallicity distribution of each region, with their 16–84% intervals."
_WIDE_RANGE = 20


def _atlas(result: Result) -> Atlas:
    if result.atlas is None:
        raise InputError("this result has no regions. Add [regions] to its spec, and fit again")
    return result.atlas


def _label(name: str, result: Result) -> str:
    return label(name, result).replace("Mean SFR", "SFR").replace("Mass formed of the cluster", "Cluster's mass")


def _short(tick: float, _: object) -> str:
    digits, _, exponent = f"{tick:.3g}".replace("-", "−", 1 if tick < 0 else 0).partition("e")
    return f"{digits}×{power_of_ten(int(exponent))}".removeprefix("1×") if exponent else digits


def _spans_decades(values: FloatArray) -> bool:
    known = values[np.isfinite(values)]
    return bool(known.size and known.min() > 0 and known.max() > _WIDE_RANGE * known.min())


def plot_map(result: Result, name: str, ax: Axes | None = None, *, error: bool = False) -> Axes:
    """A number's median in each region; or with `error`, half of its 16–84% interval."""
    atlas, ax = _atlas(result), given_or_new(ax)
    band = atlas.band(name)
    values = (band.high - band.low) / 2 if error else band.median
    image, notes = atlas.image(values), atlas.data["pixels"].attrs
    x, y = (atlas.data[axis].values for axis in ("map_x", "map_y"))
    # On the sky, offsets run to the west, and the axis counts them to the east.
    x, y = (-x, y) if notes["on_sky"] else (x + notes["middle"][0], y + notes["middle"][1])
    extent = 1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2], 1.5 * y[0] - 0.5 * y[1], 1.5 * y[-1] - 0.5 * y[-2]
    ax.imshow(atlas.image(np.ones(values.size)), "Greys", vmin=0, vmax=4, origin="lower", extent=extent)
    norm, colours = LogNorm() if _spans_decades(values) else Normalize(), "magma_r" if error else "viridis"
    shown = ax.imshow(image, colours, norm, origin="lower", extent=extent, interpolation="nearest")
    scale = colour_bar(ax, shown, "Its error" if error else _label(name, result))
    if isinstance(norm, LogNorm):
        # A range of under two decades may hold only one power of ten.
        narrow = np.nanmax(values) < 100 * np.nanmin(values)
        scale.ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)) if narrow else LogLocator(numticks=3))
        scale.ax.xaxis.set_minor_locator(NullLocator())
    else:
        scale.ax.locator_params(nbins=3)
    scale.ax.xaxis.set_major_formatter(_short)
    ax.locator_params(nbins=3)
    across, up = ("East (arcsec)", "North (arcsec)") if notes["on_sky"] else ("x", "y")
    ax.set(xlabel=across, ylabel=up)
    return ax


def plot_profile(result: Result, name: str, ax: Axes | None = None) -> Axes:
    """A number against radius, with the part of each error that its region does not share."""
    atlas, ax = _atlas(result), given_or_new(ax)
    band, own, radii = atlas.band(name), atlas.own_band(name), atlas.radii
    ax.vlines(radii, band.low, band.high, color=GREY, linewidth=0.6)
    ax.vlines(radii, own.low, own.high, color=BLUE)
    converged = (atlas.data["status"].values == CONVERGED) | (not result.sampled)
    for chosen, face in ((converged, BLUE), (~converged, "white")):
        ax.plot(radii[chosen], band.median[chosen], "o", color=BLUE, markerfacecolor=face, markersize=3, mew=0.6)
    if name in atlas.true_values:
        ax.plot(radii, atlas.true_values[name], "x", color=ORANGE, markersize=3.5, mew=0.8)
    if _spans_decades(band.median):
        logarithmic(ax, ax.yaxis, float(np.nanmin(band.median)) / 3, float(np.nanmax(band.high)) * 1.5)
    else:
        ax.yaxis.set_major_formatter(_short)
    ax.set(xlim=(0, None), xlabel=f"Radius ({atlas.radius_unit or 'units of x and y'})", ylabel=_label(name, result))
    return ax


def maps_figure(result: Result) -> Figure | None:
    atlas = _atlas(result)
    if not (atlas.has_map and atlas.mapped):
        return None
    maps = [(name, error) for name in atlas.mapped for error in (False, True)[: 1 + result.sampled]]
    rows = math.ceil(len(maps) / 4)
    figure, axes = new_figure(rows, 4, panels=len(maps), panel_height=1.4, gaps=(0.25, 0.62), top=0.5)
    for index, ((name, error), ax) in enumerate(zip(maps, axes, strict=True)):
        plot_map(result, name, ax, error=error)
        if index % 4:
            ax.set(ylabel="", yticklabels=[])
        if index + 4 < len(maps):
            ax.set(xlabel="", xticklabels=[])
    return figure


def profiles_figure(result: Result) -> Figure | None:
    atlas = _atlas(result)
    if not (atlas.mapped and np.isfinite(atlas.radii).sum() > 1):
        return None
    figure, axes = new_figure(math.ceil(len(atlas.mapped) / 3), 3, panels=len(atlas.mapped), gaps=(0.72, 0.5))
    for name, ax in zip(atlas.mapped, axes, strict=True):
        plot_profile(result, name, ax)
    return figure


def histories_figure(result: Result) -> Figure | None:
    """None if the regions are too many to tell apart."""
    if not 1 < len(result.regions) <= len(PALETTE):
        return None
    (figure, (ages, metals)), entries = new_figure(1, 2, panel_height=2.2, top=0.45), {}
    panels.age_axis(ages, result.history.age_edges)
    panels.feh_axis(metals, result.history.feh_edges)
    for (name, region), colour in zip(result.regions.items(), PALETTE, strict=False):
        if any(len(one.values) for one in region.observations):
            history, entries[name] = region.history.within(result.seen).pointwise, Line2D([], [], color=colour)
            panels.draw_curve(ages, history.age_edges, history.cumulative_sfh, colour)
            panels.draw_curve(metals, history.feh_edges, history.cumulative_mdf, colour)
    panels.mark_unseen(ages, result)
    panels.finish_fraction(ages, panels.of_seen("Fraction older", result))
    panels.finish_fraction(metals, panels.of_seen("Fraction more metal-poor", result))
    legend(figure, entries)
    return figure
