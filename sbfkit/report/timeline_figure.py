"""A galaxy's history as papers show it: the mass formed against time and redshift, and the recent rate."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sbfkit.report import panels
from sbfkit.report.style import LABEL_SIZE, SMALL_SIZE, given_or_new, logarithmic, new_figure
from sbfkit.results import Result

LONG_HISTORY = 3.0
"""The figure is drawn if the grid's oldest age is over so many times its youngest."""
_REDSHIFTS = (0.1, 0.3, 0.5, 1, 2, 5)
_RATE_SPAN = 1e4


def has_timeline(result: Result) -> bool:
    return bool(result.history.age_edges[-1] > LONG_HISTORY * result.history.age_edges[0])


def _redshift_axis(ax: Axes) -> None:
    from astropy.cosmology import Planck18

    ages = Planck18.lookback_time(_REDSHIFTS).to_value("Gyr")
    shown = ages < max(ax.get_xlim())
    ax.tick_params(top=False)
    top = ax.secondary_xaxis("top")
    top.set_xticks(ages[shown], [f"{redshift:g}" for redshift in np.array(_REDSHIFTS)[shown]])
    top.tick_params(direction="in", width=0.6, length=3, labelsize=SMALL_SIZE)
    top.set_xlabel("Redshift", fontsize=LABEL_SIZE)


def plot_timeline(result: Result, ax: Axes | None = None, *, geometric: bool = False) -> Axes:
    """The share of the mass that had formed, against lookback time and redshift."""
    (ax := given_or_new(ax)).set(xlim=(result.history.age_edges[-1], 0), xlabel="Lookback time (Gyr)")
    panels.draw_fraction_older(ax, result, geometric)
    panels.finish_fraction(ax, panels.of_seen("Fraction of the mass formed", result))
    _redshift_axis(ax)
    return ax


def plot_recent_sfh(result: Result, ax: Axes | None = None, *, geometric: bool = False) -> Axes:
    """The star-formation rate on logarithmic axes, which spread out its recent part."""
    band, name, unit = panels.draw_rates(ax := given_or_new(ax), result, geometric)
    highest = 2 * float(np.nanmax([band.high, band.median]))
    logarithmic(ax, ax.yaxis, float(np.clip(np.nanmin(band.low) / 2, highest / _RATE_SPAN, highest / 10)), highest)
    logarithmic(ax, ax.xaxis, *result.history.age_edges[[0, -1]])
    ax.invert_xaxis()
    ax.set(xlabel="Lookback time (Gyr)", ylabel=f"{name} ({unit})")
    return ax


def timeline_figure(result: Result, geometric: bool = False) -> Figure:
    """`plot_timeline` beside `plot_recent_sfh`."""
    figure, (cumulative, rate) = new_figure(1, 2, panel_height=2.2, top=0.45)
    plot_timeline(result, cumulative, geometric=geometric)
    plot_recent_sfh(result, rate, geometric=geometric)
    return figure


def timeline_caption(result: Result) -> str:
    return (
        "Left: the share of today's total that had formed by each time, with the redshift of that time in the "
        "cosmology of Planck 2018. Right: the star-formation rate, on logarithmic axes that spread out its recent part."
        + panels.unseen_caption(result)
        + (" The truth is orange." if result.truth else "")
    )
