"""The paper's figures that need no fit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from sbfkit.commands.studies.paper import BANDS, CATALOGS
from sbfkit.commands.studies.recipe import LIKELIHOOD_DRAWS, MASS_RATIO, fill_box
from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.core.interfaces.noise import Survey
from sbfkit.core.magnitudes import Magnitudes
from sbfkit.core.points import Points
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.simulation.mock import Mock, simulate
from sbfkit.engine.stars.tracks import Tracks
from sbfkit.report import new_figure
from sbfkit.report.style import BLUE, GREY, ORANGE, PALETTE, SMALL_SIZE, colour_bar, title

NAMES = [band.partition("/")[2] for band in BANDS]


def _cmd(
    ax: Axes, values: FloatArray, blue: int = -2, red: int = -1, size: float = 0.4, **style: Any
) -> PathCollection:
    dots = ax.scatter(values[:, blue] - values[:, red], values[:, -1], size, linewidths=0, rasterized=True, **style)
    ax.set(xlabel=f"{NAMES[blue]} − {NAMES[red]}", ylabel=NAMES[-1])
    ax.yaxis.set_inverted(True)
    return dots


def _errors(problem: Problem) -> Figure:
    figure, (error, found) = new_figure(1, 2, panel_height=2.2)
    observation, magnitude = problem.spec.observations[0], np.linspace(0, 14, 300)
    noise = observation.noise.bind(Survey(BANDS))  # type: ignore[attr-defined]
    completeness = observation.completeness.bind(Survey(BANDS), noise)  # type: ignore[attr-defined]
    for index, (name, colour) in enumerate(zip(NAMES, (BLUE, PALETTE[2], PALETTE[1]), strict=True)):
        stars = Magnitudes(BANDS, np.where(np.arange(3) == index, magnitude[:, None], 0.0))
        error.plot(magnitude, noise.scatter(stars).sigma[:, index], color=colour, label=name)
        found.plot(magnitude, completeness.probability(stars), color=colour)
    error.set(xlabel="Absolute magnitude", ylabel="Error (mag)", yscale="log", ylim=(0.002, 2))
    found.set(xlabel="Measured absolute magnitude", ylabel="Completeness")
    error.legend(fontsize=SMALL_SIZE, frameon=False)
    return figure


def _alpha(problems: Mapping[str, Problem], values: Mapping[str, float], rng: np.random.Generator) -> Figure:
    figure, axes = new_figure(1, 3, panel_height=2.6, top=0.55)
    problem = next(iter(problems.values()))
    grid, population, count = problem.spec.grid, problem.population, 60_000
    mass = np.exp(rng.uniform(np.log(grid.mass.min), np.log(1.2), count))
    age, feh = rng.choice(grid.age.centres, count), rng.choice(grid.feh.centres, count)

    def observe(scale: FloatArray | float) -> tuple[IntArray, Points]:
        births = population.births(mass * scale, age, feh, 0.0, np.full((4, count), 0.5))
        return population.observe(births, problem.datasets[0].photometer, values)

    alive, points = observe(1.0)
    living = np.mean([np.isin(alive, observe(MASS_RATIO**step)[0]) for step in np.linspace(-0.45, 0.45, 7)], axis=0)
    shades = {f"α, {name}": one.datasets[0].observation.selection(points) for name, one in problems.items()}
    for ax, (label, shade) in zip(axes, (shades | {"Share of the box alive": living}).items(), strict=True):
        colour_bar(ax, _cmd(ax, points.magnitudes.values, c=shade, cmap="coolwarm", vmin=0, vmax=1, size=1), label)
    return figure


def _densities(problem: Problem, stars: FloatArray, points: Points) -> FloatArray:
    """The likelihood as the paper takes it: independent errors, and zero beyond 5σ."""
    blur = problem.datasets[0].observation.blur()
    assert blur is not None
    sigma = blur.scatter(points.magnitudes).sigma
    squares = (((stars[:, None] - points.magnitudes.values) / sigma) ** 2).sum(axis=-1)
    return np.asarray(np.exp(-squares / 2) / sigma.prod(axis=1) / (2 * np.pi) ** 1.5 * (squares < 25))


def _one_box(problem: Problem, values: Mapping[str, float], rng: np.random.Generator) -> Figure:
    figure, axes = new_figure(1, 2, panel_height=2.4, top=0.55)
    grid, dataset = problem.spec.grid, problem.datasets[0]
    cell = int(np.abs(grid.age.centres - 12.05).argmin()), int(np.abs(grid.feh.centres + 0.3).argmin())
    for ax, mass in zip(axes, (0.59, 0.92), strict=True):
        births = fill_box(problem, cell, mass * MASS_RATIO ** np.array([-0.5, 0.5]), LIKELIHOOD_DRAWS, rng)
        points = problem.population.observe(births, dataset.photometer, values)[1]
        stars, true = dataset.sample.values, points.magnitudes.values
        likelihood = _densities(problem, stars, points).sum(axis=1) / LIKELIHOOD_DRAWS
        _cmd(ax, stars, c=GREY, size=2)
        _cmd(ax, true, c=BLUE, size=1.5)
        near = _cmd(ax, stars[likelihood > 0], c=np.log10(likelihood[likelihood > 0]), cmap="RdPu", size=7)
        colour_bar(ax, near, f"log f, in the box at {mass} M☉")
        colour = true[:, -2] - true[:, -1]
        ax.set(
            xlim=(colour.min() - 0.15, colour.max() + 0.15),
            ylim=(true[:, -1].max() + 0.3, true[:, -1].min() - 0.3),
        )
    return figure


def _three_stars(problem: Problem, mock: Mock, rng: np.random.Generator) -> Figure:
    figure, axes = new_figure(3, 4, panel_height=1.3, gaps=(0.55, 0.5))
    grid, population, dataset = problem.spec.grid, problem.population, problem.datasets[0]
    real = population.observe(mock.births, dataset.photometer, mock.values)[1]
    for row, (name, magnitude) in enumerate((("Giant", 1.5), ("Turnoff", 3.5), ("Dwarf", 6.5))):
        star = real.take(np.abs(real.magnitudes.values[:, -1] - magnitude).argmin(keepdims=True))
        measured = np.column_stack(list(dataset.observation.simulate(star, rng).values()))
        count, truth = 400_000, np.array([star.mass[0], star.age_gyr[0], star.feh[0]])
        near = np.clip(truth[2] + np.array([-0.4, 0.4]), grid.feh.bounds[0], grid.feh.bounds[-1])
        spans = [truth[0] * np.array([0.85, 1.2]), grid.age.bounds[[0, -1]], near]
        age, feh = (rng.uniform(low, high, count) for low, high in spans[1:])
        # Giants take up almost none of the range of masses, so draw in phase, and weight by the mass it spans.
        isochrones, tracks = population.isochrones, Tracks.at(population.isochrones, age, feh)
        phase = Tracks.at(isochrones, star.age_gyr, star.feh).phase(star.mass) + rng.uniform(-25, 25, count)
        mass, later = (tracks.value(isochrones.mass, np.maximum(phase, 0) + step) for step in (0, 0.01))
        births = population.births(mass, age, feh, 0.0, np.full((4, count), 0.5))
        alive, points = population.observe(births, dataset.photometer, mock.values)
        weight = _densities(problem, measured, points)[0] * (later - mass)[alive]
        where = np.array([points.mass, points.age_gyr, points.feh])
        first, *planes = axes[4 * row : 4 * row + 4]
        _cmd(first, dataset.sample.values, c=GREY)
        _cmd(first, measured, c=ORANGE, size=16)
        title(first, name)
        labels = "Mass (M☉)", "Age (Gyr)", "[Fe/H]"
        for ax, (x, y) in zip(planes, ((0, 1), (0, 2), (1, 2)), strict=True):
            ax.hist2d(
                where[x], where[y], bins=30, range=[spans[x], spans[y]], weights=weight, cmap="Blues", rasterized=True
            )
            ax.plot(truth[x], truth[y], "o", color=ORANGE, markersize=3)
            ax.set(xlabel=labels[x], ylabel=labels[y])
    return figure


def _catalog(mock: Mock, rng: np.random.Generator) -> Figure:
    problem = Problem.of(mock.spec)
    dataset, grid = problem.datasets[0], mock.spec.grid
    points = problem.population.observe(mock.births, dataset.photometer, mock.values)[1]
    seen = points.take(rng.random(len(points)) < dataset.observation.selection(points))
    figure, axes = new_figure(2, 4, panel_height=1.5, gaps=(0.6, 0.5))
    histograms = (
        ("mass", "Mass (M☉)", np.linspace(grid.mass.min, grid.mass.max, 40)),
        ("age_gyr", "Age (Gyr)", grid.age.bounds),
        ("feh", "[Fe/H]", grid.feh.bounds),
    )
    for ax, (key, label, edges) in zip(axes, histograms, strict=False):
        for stars, alpha in ((mock.births, 0.35), (seen, 1.0)):
            ax.stairs(np.histogram(getattr(stars, key), edges)[0], edges, fill=True, color=BLUE, alpha=alpha)
        ax.set(xlabel=label, ylabel="Stars")
    axes[3].pcolormesh(
        grid.age.bounds, grid.feh.bounds, grid.count(mock.births.age_gyr, mock.births.feh).T, cmap="Blues"
    )
    axes[3].set(xlabel="Age (Gyr)", ylabel="[Fe/H]")
    for ax, (blue, red) in zip(axes[4:], ((0, 1), (1, 2), (0, 2)), strict=False):
        _cmd(ax, dataset.sample.values, blue, red, c="k")
        ax.set_xlim(-0.5, 5.5 if red - blue > 1 else 3.5)
    axes[-1].remove()
    return figure


def paper_figures(seed: int) -> Iterator[tuple[str, Figure, str]]:
    """Each figure's file stem, the figure, and its caption."""
    rng, mock = np.random.default_rng(seed), simulate(CATALOGS["Blg"].spec(np.inf), seed)
    whole, cut = Problem.of(mock.spec), Problem.of(CATALOGS["Blg"].spec())
    yield "errors", _errors(whole), "The survey's errors and completeness."
    yield (
        "alpha",
        _alpha({"no cut": whole, "cut at 9": cut}, mock.values, rng),
        "The chance of detection across the models.",
    )
    yield (
        "one_box",
        _one_box(whole, mock.values, rng),
        "500 models (blue) of one box at 12 Gyr and [Fe/H] = −0.3, and the likelihood of the stars within 5σ of one.",
    )
    yield (
        "three_stars",
        _three_stars(whole, mock, rng),
        "The likelihoods of three stars. Orange marks the truth.",
    )
    for name in ("Blg", "Burst3", "Exp", "Const"):
        caption = f"{name}: the stars born (light) and observed (dark), and their diagrams."
        yield f"catalog_{name}", _catalog(simulate(CATALOGS[name].spec(np.inf), seed), rng), caption
