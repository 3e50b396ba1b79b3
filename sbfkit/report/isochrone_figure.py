"""A cluster's fitted isochrone, and its band, over the stars."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import diagram_axes, project
from sbfkit.core.errors import InputError
from sbfkit.report.panels import observed_labels
from sbfkit.report.style import GREY, INK, ORANGE, given_or_new, legend, literal, new_figure, title
from sbfkit.results import Result

ISOCHRONE_CAPTION = (
    "The cluster's stars, with likely non-members in grey. The blue lines are draws of the fitted isochrone, with the "
    "models' fitted errors, so together they show its band. The orange lines are the library's own isochrones at the "
    "same draws of age, [Fe/H], distance and dust. Their spread is what the error of the age means."
)
_MOST_STARS = 20_000
_BRIGHT_BLUE = "#3d9bff"
_TURNOFF_MAG = (-1.6, 1.1)
"""The close view reaches so far above and below the turnoff."""
_FEWEST_NEAR, _WIDEST_CLOSE_VIEW = 6, 0.7
"""The close view is left out with fewer stars, or if it spans more than this share of the whole diagram's height."""


def _limits(values: FloatArray, margin: float) -> tuple[float, float]:
    low, high = np.quantile(values, [0.002, 0.998])
    return float(low - margin * (high - low)), float(high + margin * (high - low))


def _turnoff(curves: FloatArray, faintest: float) -> float:
    """The magnitude of the bluest point before the giant branch, from curves (curve, point, 2)."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        colour, magnitude = np.nanmedian(curves, axis=0).T
    seen = np.flatnonzero(magnitude < faintest)
    if not seen.size:
        return faintest
    reddened = colour[seen] > np.minimum.accumulate(colour[seen]) + 0.15
    dwarfs = seen[~np.logical_or.accumulate(reddened)]
    return float(magnitude[dwarfs[colour[dwarfs].argmin()]])


def _draw(ax: Axes, stars: FloatArray, member: FloatArray, curves: dict[str, FloatArray]) -> None:
    size = float(np.clip(110 / math.sqrt(len(stars)), 0.7, 2.5))
    ax.plot(*curves["library"].T, color=ORANGE, linewidth=0.4, alpha=0.25)
    for chosen, colour in ((member < 0.5, GREY), (member >= 0.5, INK)):
        ax.plot(*stars[chosen].T, "o", color=colour, markersize=size, mew=0, alpha=0.7, rasterized=True)
    ax.plot(*curves["fitted"].T, color=_BRIGHT_BLUE, linewidth=0.4, alpha=0.3)


def _with_isochrone(result: Result) -> dict[str, int]:
    """The observations that can be drawn, by name, with their indices."""
    group = result.data["isochrone"].dataset if "isochrone" in result.data.children else {}
    drawn = [(k, one) for k, one in enumerate(result.observations) if f"fitted_{k}" in group]
    return {one.name: k for k, one in drawn if np.isfinite(one.values).all(axis=1).any()}


class _Diagram(NamedTuple):
    """Each array's last axis is (colour, magnitude)."""

    stars: FloatArray
    member: FloatArray
    curves: dict[str, FloatArray]
    labels: list[str]

    @property
    def members(self) -> FloatArray:
        return self.stars[self.member >= min(0.5, self.member.max())]

    def near_turnoff(self) -> FloatArray:
        """The members there."""
        members = self.members
        top, bottom = _turnoff(self.curves["fitted"], members[:, 1].max()) + np.array(_TURNOFF_MAG)
        return np.asarray(members[(members[:, 1] > top) & (members[:, 1] < bottom)])

    def has_close_view(self) -> bool:
        """Whether the turnoff has stars, and a view of them would differ from that of all."""
        if len(near := self.near_turnoff()) < _FEWEST_NEAR:
            return False
        return bool(np.ptp(_limits(near[:, 1], 0)) < _WIDEST_CLOSE_VIEW * np.ptp(_limits(self.members[:, 1], 0)))


def _diagram(result: Result, observation: str | None) -> _Diagram:
    observed = result.observation(observation)
    if (k := _with_isochrone(result).get(observed.name)) is None:
        raise InputError(
            f'no isochrone was fitted to "{observed.name}". That needs photometry, and a prior for a cluster'
        )
    plane, table = diagram_axes(observed.quantities), result.stars.get(observed.name)
    stars = project(observed.values, plane)
    member = np.ones(len(stars)) if table is None else np.asarray(table["p_member"])
    picks = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(stars).all(axis=1)))[:_MOST_STARS]
    curves = {name: result.data["isochrone"].dataset[f"{name}_{k}"].values @ plane.T for name in ("fitted", "library")}
    return _Diagram(stars[picks], member[picks], curves, observed_labels(observed, plane))


def plot_isochrone(
    result: Result, ax: Axes | None = None, *, turnoff: bool = False, observation: str | None = None
) -> Axes:
    """Draws of a cluster's isochrone over its stars: over all of them, or with `turnoff` over those near that."""
    diagram = _diagram(result, observation)
    near = diagram.near_turnoff() if turnoff else diagram.members
    inside = near if len(near) >= _FEWEST_NEAR else diagram.members
    _draw(ax := given_or_new(ax), diagram.stars, diagram.member, diagram.curves)
    colour, magnitude = diagram.labels
    ax.set(xlim=_limits(inside[:, 0], 0.25), ylim=_limits(inside[:, 1], 0.05)[::-1], xlabel=colour, ylabel=magnitude)
    return ax


def isochrone_figure(result: Result) -> Figure | None:
    """For each photometry, the whole diagram and any closer view of the turnoff. None unless a cluster was fitted."""
    if not (names := _with_isochrone(result)):
        return None
    views = [
        (name, turnoff)
        for name in names
        for turnoff in (False, True)
        if not turnoff or _diagram(result, name).has_close_view()
    ]
    figure, axes = new_figure(
        math.ceil(len(views) / 2), min(len(views), 2), panels=len(views), panel_height=3.6, top=0.5
    )
    for (name, turnoff), ax in zip(views, axes, strict=True):
        heading = "The turnoff" if turnoff else "All stars"
        plot_isochrone(result, ax, turnoff=turnoff, observation=name)
        title(ax, f"{heading}: {literal(name)}" if len(names) > 1 else heading)
    entries = {
        "Members": Line2D([], [], color=INK, marker="o", markersize=3, lw=0),
        "Likely non-members": Line2D([], [], color=GREY, marker="o", markersize=3, lw=0),
        "Fitted isochrone": Line2D([], [], color=_BRIGHT_BLUE),
        "Library's isochrone": Line2D([], [], color=ORANGE, alpha=0.6),
    }
    legend(figure, entries)
    return figure
