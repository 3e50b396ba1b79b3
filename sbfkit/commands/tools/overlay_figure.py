"""A catalog's colour-magnitude diagrams under the isochrones at the ends and the middle of the grid."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sbfkit.core.arrays import FloatArray
from sbfkit.core.colours import colour_against, diagram_axes, project
from sbfkit.core.points import Points
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.tracks import Tracks
from sbfkit.report.panels import axis_labels
from sbfkit.report.style import INK, PALETTE, WIDTH, legend, new_figure, title

_MOST_STARS = 30_000
_MOST_DIAGRAMS = 3
_LEFT_OUT = "#cdd2d9"
_COLOURS = PALETTE[0], PALETTE[2], PALETTE[1]


def has_diagram(dataset: Dataset) -> bool:
    """Whether an observation measures magnitudes in two bands or more."""
    observation, bands = dataset.observation, dataset.observation.passbands().bands
    return observation.has_diagram(bands) and (
        dataset.found.quantities == bands if dataset.found else observation.census
    )


def _ends_and_middle(centres: FloatArray) -> FloatArray:
    return np.unique(centres[[0, centres.size // 2, -1]])


def isochrone(problem: Problem, dataset: Dataset, age_gyr: float, feh: float) -> Points:
    """Single stars along one isochrone, with each fitted parameter at the middle of its prior."""
    population, limits = problem.population, problem.spec.grid.mass
    mass = Tracks.at(population.isochrones, np.array([age_gyr]), np.array([feh])).whole(population.isochrones.mass)
    mass = np.unique(np.clip(mass, limits.min, limits.max))
    same = np.ones(mass.size)
    births = population.births(mass, age_gyr * same, feh * same, 0.0, np.full((4, mass.size), 0.5))
    return population.observe(births, dataset.photometer, problem.parameters.named(problem.parameters.centre))[1]


def _stars(dataset: Dataset, bands: int) -> tuple[FloatArray, FloatArray]:
    """The magnitudes of the stars that are fitted, and of those that cuts and polygons leave out."""
    observation = dataset.observation
    if dataset.found is None or observation.catalog is None:
        return np.zeros((0, bands)), np.zeros((0, bands))
    whole = observation.model_copy(update={"cuts": {}, "polygons": ()}).read(observation.catalog.read())
    left_out = whole.values[~np.isin(whole.rows.row_numbers, dataset.found.rows.row_numbers)]
    share = _MOST_STARS / len(whole.values)
    rng = np.random.default_rng(0)
    used, left_out = (stars[rng.random(len(stars)) < share] for stars in (dataset.found.values, left_out))
    return used, left_out


def _view(*groups: FloatArray, margin: float) -> FloatArray:
    """Limits that hold each group, but for its few strays."""
    finite = [group[np.isfinite(group)] for group in groups]
    ends = np.array([np.percentile(group, [0.1, 99.9]) for group in finite if group.size] or [np.arange(2.0)])
    return np.array([ends.min() - margin, ends.max() + margin])


def overlay_figure(problem: Problem, dataset: Dataset) -> Figure:
    """A column for each of three metallicities, and a row for each band against the last magnitude."""
    bands, grid = dataset.observation.passbands().bands, problem.spec.grid
    ages, metallicities = _ends_and_middle(grid.age.centres), _ends_and_middle(grid.feh.centres)
    curves = [[isochrone(problem, dataset, age, feh) for age in ages] for feh in metallicities]
    used, left_out = _stars(dataset, len(bands))
    # The view holds the observable models too, so that a wrong distance shows as a gap.
    seen = [
        one.magnitudes.values[dataset.observation.selection(one) > 0.05] for row in curves for one in row if len(one)
    ]
    models = np.vstack([used[:0], *seen])
    rows, columns = min(len(bands) - 1, _MOST_DIAGRAMS), metallicities.size
    figure, axes = new_figure(rows, columns, width=max(WIDTH * columns / 3, 4.8), panel_height=3.0, top=0.5)
    anchor = int(diagram_axes(bands)[1].argmax())
    size = float(np.clip(3000 / max(len(used), 1), 0.4, 4))
    for index, ax in enumerate(axes):
        row, column = divmod(index, columns)
        plane = np.array([colour_against(bands, row + (row >= anchor), anchor), np.eye(len(bands))[anchor]])
        for stars, colour in ((left_out, _LEFT_OUT), (used, INK)):
            x, y = project(stars, plane).T
            ax.scatter(x, y, size, colour, linewidths=0, rasterized=True)
        for curve, colour in zip(curves[column], _COLOURS, strict=False):
            ax.plot(*project(curve.magnitudes.values, plane).T, color=colour, linewidth=0.9)
        colours, magnitudes = zip(project(used, plane).T, project(models, plane).T, strict=True)
        across, up = axis_labels(bands, plane)
        ax.set(xlim=_view(*colours, margin=0.2), ylim=_view(*magnitudes, margin=0.8)[::-1], xlabel=across, ylabel=up)
        title(ax, f"[Fe/H] = {metallicities[column]:z.2f}".replace("-", "−"))
    entries: dict[str, Any] = {
        f"{age:.3g} Gyr": Line2D([], [], color=colour) for age, colour in zip(ages, _COLOURS, strict=False)
    }
    if len(left_out):
        entries["Stars cut out"] = Line2D([], [], color=_LEFT_OUT, marker="o", markersize=3, linewidth=0)
    legend(figure, entries)
    return figure
