"""Catalogs drawn from a known population, through the same models and observations that a fit uses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError, PluginError, located, suggest
from sbfkit.core.points import Births
from sbfkit.core.spec import Simulation, Spec, SpecSource
from sbfkit.engine.model.burst import AGE, FEH, SPREAD
from sbfkit.engine.run.dataset import Dataset
from sbfkit.engine.run.declaring import band_offsets
from sbfkit.engine.run.drawing import BATCH, as_catalog, draw_births, observe
from sbfkit.engine.run.inline_tables import with_tables_as_files
from sbfkit.engine.run.problem import Problem
from sbfkit.results.folder import staged_folder
from sbfkit.tables import Source

DEFAULT_SLOPE = -2.0
DEFAULT_TARGETS = 200


def true_values(problem: Problem, simulation: Simulation) -> dict[str, float]:
    values = problem.parameters.named(problem.parameters.centre)
    if "imf_slope" in problem.parameters.names:
        values["imf_slope"] = DEFAULT_SLOPE
    for name in simulation.parameters.keys() - values.keys():
        raise InputError(f'simulation.parameters: there is no parameter "{name}". {suggest(name, values)}')
    for name, highest in (("binary_fraction", 1), ("extinction_av", np.inf)):
        if not 0 <= simulation.parameters.get(name, 0) <= highest:
            raise InputError(f"simulation.parameters.{name}: must lie between 0 and {highest:g}")
    return values | simulation.parameters


def _draws_burst(problem: Problem, simulation: Simulation) -> bool:
    """Whether the stars come from the prior's one isochrone, since the simulation states no history of its own."""
    return bool(problem.burst) and simulation.history == Simulation().history


@dataclass(frozen=True)
class Mock:
    """A simulated run."""

    spec: Spec
    """Fits the simulated catalogs, and knows the truth."""
    catalogs: dict[str, Table]
    """By the observations' names."""
    births: Births
    """All the stars born in an area of 1."""
    values: dict[str, float]
    """The true parameters."""

    def __repr__(self) -> str:
        catalogs = ", ".join(f"{name} ({len(table):,} stars)" for name, table in self.catalogs.items())
        values = ", ".join(f"{name} = {value:.4g}" for name, value in self.values.items())
        return f"Mock: {len(self.births):,} stars born\n  catalogs: {catalogs}\n  true values: {values}"

    def save(self, folder: str | Path, force: bool = False) -> Path:
        """Write the catalogs, the truth and the spec, and return the spec's path."""
        spec, files = with_tables_as_files(self.spec)
        with staged_folder(folder, force) as staged:
            for name, content in (files | {"run.toml": spec.to_toml().encode()}).items():
                (staged / name).write_bytes(content)
        return Path(folder) / "run.toml"


def _targets(draw: Callable[[], dict[str, FloatArray]], count: int) -> dict[str, FloatArray]:
    """`count` stars, from as many populations as it takes."""
    parts: list[dict[str, FloatArray]] = []
    while sum(len(next(iter(part.values()))) for part in parts) < count:
        if len(parts) == 200:
            raise InputError(f"hardly any star is selected, so {count} cannot be drawn. Widen the selection")
        parts.append(draw())
    return {name: np.concatenate([part[name] for part in parts])[:count] for name in parts[0]}


def draw_mock(problem: Problem, simulation: Simulation, seed: int) -> Mock:
    """Simulate every observation of a problem. Each sees stars of its own."""
    spec, values, rng = problem.spec, true_values(problem, simulation), np.random.default_rng((seed, 3))
    coefficients = problem.parameters.names[len(problem.parameters.reported) :]
    known = {name: value for name, value in values.items() if name not in coefficients}
    changes: dict[str, Any] = {"library": simulation.library} if simulation.library else {}
    if "extinction_av" in simulation.parameters:
        # The fit may assume no dust, or less, and then its bands have no law that reaches the true amount.
        changes["sightline"] = dict(spec.sightline) | {"extinction_av": values["extinction_av"]}
    if changes:
        with located("simulation.library" if simulation.library else "simulation.parameters"):
            problem = Problem.of(spec.changed(**changes))
        values = problem.parameters.named(problem.parameters.centre) | known
    problem = problem.at(values)
    # A fixed offset may follow a plugin's parameter.
    offsets = band_offsets(problem.held).items()
    values |= {name: value for name, value in offsets if isinstance(value, float) and name not in simulation.parameters}
    names = [one.name for one in spec.observations]
    for name in simulation.stars.keys() - {one.observation.name for one in problem.datasets if not one.area}:
        raise InputError(f'simulation.stars: no observation of free area is named "{name}". {suggest(name, names)}')

    def populate(expected: float) -> Births:
        count = int(rng.poisson(expected))
        own = problem.burst if _draws_burst(problem, simulation) else None
        age, feh = own.draw(values, count, rng) if own else simulation.history.draw(count, rng)
        if not np.shape(age) == np.shape(feh) == (count,) or not np.isfinite([age, feh]).all():
            raise PluginError(
                f'the history "{simulation.history.kind}" must give one finite age and [Fe/H] for each star'
            )
        edges = spec.grid.age.bounds, spec.grid.feh.bounds
        inside = (age >= edges[0][0]) & (age <= edges[0][-1]) & (feh >= edges[1][0]) & (feh <= edges[1][-1])
        if inside.sum() < 0.99 * count:
            raise InputError(
                f"simulation.history: {1 - inside.mean():.0%} of its stars lie outside the grid, at ages "
                f"{age.min():.3g} to {age.max():.3g} Gyr and [Fe/H] {feh.min():.2f} to {feh.max():.2f}. "
                "Widen the grid"
            )
        return draw_births(problem.population, age[inside], feh[inside], values, rng)

    def sighting(dataset: Dataset) -> dict[str, FloatArray]:
        return observe(problem, dataset, populate(BATCH / 4), values, rng)

    births = populate(simulation.born)
    if problem.burst and not _draws_burst(problem, simulation) and len(births):
        # The quartiles of a Gaussian lie 1.349 standard deviations apart.
        low, middle, high = np.quantile(births.age_gyr, [0.25, 0.5, 0.75])
        found = {AGE: middle, FEH: np.median(births.feh), SPREAD: np.log(high / low) / 1.349}
        known |= {name: float(value) for name, value in found.items() if name not in simulation.parameters}
    counted = next((one for one in problem.datasets if one.area == 1), None)
    observations: list[Any] = []
    for index, (dataset, stated) in enumerate(zip(problem.datasets, spec.observations, strict=True)):
        with located(f"observations[{index}]"):
            if dataset.area or (stated.census and stated.name not in simulation.stars):
                own = births if dataset is counted else populate(simulation.born * (dataset.area or 1))
                columns = observe(problem, dataset, own, values, rng)
            else:
                size = simulation.stars.get(stated.name) or (
                    len(dataset.found.rows) if dataset.found else DEFAULT_TARGETS
                )
                columns = _targets(partial(sighting, dataset), size)
            if not len(next(iter(columns.values()))) and (dataset is counted or not isinstance(stated.area, float)):
                raise InputError("no simulated star is observed. Raise simulation.born, or widen the cuts")
        catalog = as_catalog(columns, stated.catalog.where if stated.catalog else {})
        observations.append(stated.model_copy(update={"catalog": catalog}))
    age, feh = np.meshgrid(spec.grid.age.centres, spec.grid.feh.centres, indexing="ij")
    born = spec.grid.count(births.age_gyr, births.feh).ravel()
    truth = Source(table=Table({"age_gyr": age.ravel(), "feh": feh.ravel(), "born": born}, meta=known))
    systematics = spec.systematics
    if simulation.library and simulation.library.kind != spec.library.kind:
        systematics = systematics.without_library(simulation.library.kind)
    fitted = spec.changed(observations=observations, systematics=systematics, truth=truth, simulation=None, seed=seed)
    return Mock(fitted, {one.name: one.catalog.table for one in observations}, births, known)


def simulate(spec: SpecSource, seed: int | None = None) -> Mock:
    """Draw catalogs from the spec's `simulation`, by default the paper's bulge. `seed` replaces its own."""
    spec = Spec.load(spec)
    return draw_mock(Problem.of(spec), spec.simulation or Simulation(), spec.seed if seed is None else seed)
