"""Catalogs drawn from a known population, through the same models and observations that a fit uses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from astropy.table import Table, vstack

from sbfkit.core.arrays import FloatArray
from sbfkit.core.errors import InputError, PluginError, located, suggest
from sbfkit.core.grid import Grid
from sbfkit.core.points import Births
from sbfkit.core.scatters import SCATTERS
from sbfkit.core.spec import MAX_BORN, RegionSimulation, Simulation, Spec, SpecSource
from sbfkit.engine.problem.band_origins import DRAWN_WITH, source_of
from sbfkit.engine.problem.binding import MAX_STARS
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.declaring import band_offsets
from sbfkit.engine.problem.inline_tables import with_tables_as_files
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.problem.simulated_catalog import as_catalog, joined, row_count
from sbfkit.engine.simulation.drawing import BATCH, draw_births, observe
from sbfkit.engine.simulation.placing import Placing
from sbfkit.engine.stars.cluster import AGE, FEH, SPREAD
from sbfkit.results.folder import staged_folder
from sbfkit.tables import Source

DEFAULT_SLOPE = -2.0
DEFAULT_TARGETS = 200
TARGET_BATCH = BATCH // 4
MOST_BATCHES = 200

Values: TypeAlias = Mapping[str, float]


def true_values(problem: Problem, simulation: Simulation) -> dict[str, float]:
    """Every parameter as the simulation states it, or else at its default. Raises `InputError` if one cannot be."""
    values = problem.parameters.named(problem.parameters.centre)
    if "imf_slope" in problem.parameters.names:
        values["imf_slope"] = DEFAULT_SLOPE
    for name in simulation.parameters.keys() - values.keys():
        raise InputError(f'simulation.parameters: there is no parameter "{name}". {suggest(name, values)}')
    scatters = [kind.name(one.name) for one in problem.spec.observations for kind in SCATTERS]
    for name, highest in ({"binary_fraction": 1} | dict.fromkeys(["extinction_av", SPREAD, *scatters], np.inf)).items():
        if not 0 <= simulation.parameters.get(name, 0) <= highest:
            raise InputError(f"simulation.parameters.{name}: must lie between 0 and {highest:g}")
    if simulation.parameters.get(AGE, 1) <= 0:
        raise InputError(f"simulation.parameters.{AGE}: must be above 0")
    return values | simulation.parameters


def _without_coefficients(problem: Problem, values: Values) -> dict[str, float]:
    """The values that mean the same under any systematics."""
    return {name: value for name, value in values.items() if name not in problem.parameters.coefficient_names}


def _draws_cluster(problem: Problem, simulation: Simulation) -> bool:
    """Whether the stars come from the prior's one isochrone, since the simulation states no history of its own."""
    return bool(problem.cluster) and simulation.history == Simulation().history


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
    while (found := sum(map(row_count, parts))) < count:
        hoped = (found + 5 * found**0.5 + 15) * MOST_BATCHES / max(len(parts), 1)
        if len(parts) == MOST_BATCHES or (parts and hoped < count):
            raise InputError(
                f"hardly any star is selected, so {count} cannot be drawn from the limit of "
                f"{MOST_BATCHES * TARGET_BATCH:,} births. Widen the selection, or lower simulation.stars"
            )
        parts.append(draw())
    return joined(parts, count)


def _true_problem(problem: Problem, simulation: Simulation, values: Values) -> tuple[Problem, dict[str, float]]:
    """The problem that the stars come from, with the simulation's own library and dust; and all of its values."""
    spec = problem.spec
    changes: dict[str, Any] = {"library": simulation.library} if simulation.library else {}
    dust = [one.extinction_av for one in simulation.regions.values() if one.extinction_av is not None]
    if dust or "extinction_av" in simulation.parameters:
        # The fit may assume no dust, or less, and then its bands have no law that reaches the true amount.
        changes["sightline"] = dict(spec.sightline) | {"extinction_av": max([values["extinction_av"], *dust])}
    if changes:
        known = _without_coefficients(problem, values)
        with located("simulation.library" if simulation.library else "simulation.parameters"):
            # The true dust is fixed, so no region has its own to fit.
            regions = spec.regions and spec.regions.model_copy(update={"dust": "shared"})
            problem = Problem.of(spec.changed(**changes, regions=regions))
        values = problem.parameters.named(problem.parameters.centre) | known
    problem = problem.at(values)
    # A fixed offset may follow a plugin's parameter.
    offsets = band_offsets(problem.held).items()
    fixed = {name: value for name, value in offsets if isinstance(value, float) and name not in simulation.parameters}
    return problem, {**values, **fixed}


def _populate(
    problem: Problem, simulation: Simulation, values: Values, rng: np.random.Generator, expected: float
) -> Births:
    """A Poisson number of stars, of which `expected` is the mean. The few that fall outside the grid are dropped."""
    count = int(rng.poisson(expected))
    cluster = problem.cluster if _draws_cluster(problem, simulation) else None
    age, feh = cluster.draw(values, count, rng) if cluster else simulation.history.draw(count, rng)
    if not np.shape(age) == np.shape(feh) == (count,) or not np.isfinite([age, feh]).all():
        raise PluginError(f'the history "{simulation.history.kind}" must give one finite age and [Fe/H] for each star')
    ages, metallicities = problem.spec.grid.age.bounds, problem.spec.grid.feh.bounds
    inside = (age >= ages[0]) & (age <= ages[-1]) & (feh >= metallicities[0]) & (feh <= metallicities[-1])
    if inside.sum() < 0.99 * count:
        key = "simulation.parameters" if cluster else "simulation.history"
        raise InputError(
            f"{key}: {1 - inside.mean():.0%} of the stars lie outside the grid, at ages {age.min():.3g} to "
            f"{age.max():.3g} Gyr and [Fe/H] {feh.min():.2f} to {feh.max():.2f}. Widen the grid"
        )
    return draw_births(problem.population, age[inside], feh[inside], values, rng)


def _as_cluster(births: Births) -> dict[str, float]:
    """The parameters of the cluster that is most like these stars."""
    low, middle, high = np.quantile(births.age_gyr, [0.25, 0.5, 0.75])
    # The quartiles of a Gaussian lie 1.349 standard deviations apart.
    return {AGE: float(middle), FEH: float(np.median(births.feh)), SPREAD: float(np.log(high / low) / 1.349)}


def _truth(grid: Grid, births: Births) -> Table:
    """The births in each cell."""
    age, feh = np.meshgrid(grid.age.centres, grid.feh.centres, indexing="ij")
    return Table({"age_gyr": age.ravel(), "feh": feh.ravel(), "born": grid.count(births.age_gyr, births.feh).ravel()})


def _check_size(problem: Problem, simulation: Simulation) -> None:
    for index, dataset in enumerate(problem.datasets):
        if (born := simulation.born * (dataset.area or 1)) > MAX_BORN:
            raise InputError(
                f"observations[{index}].area: {born:.3g} stars would be born in it, and the limit is {MAX_BORN:,}. "
                "Lower the area, or simulation.born"
            )
    for name, count in simulation.stars.items():
        if count > MAX_STARS:
            raise InputError(f"simulation.stars.{name}: the limit for one observation is {MAX_STARS:,}. Lower it")


def _targets_of(problem: Problem, simulation: Simulation) -> list[int | None]:
    """For each observation, the stars that it is to have; None if that follows from the births."""
    names = [one.observation.name for one in problem.datasets]
    for name in simulation.stars.keys() - {one.observation.name for one in problem.datasets if not one.area}:
        raise InputError(f'simulation.stars: no observation of free area is named "{name}". {suggest(name, names)}')
    return [
        None
        if one.area or (one.observation.census and name not in simulation.stars)
        else simulation.stars.get(name, len(one.found.rows) if one.found else DEFAULT_TARGETS)
        for name, one in zip(names, problem.datasets, strict=True)
    ]


class _Drawn(NamedTuple):
    births: Births
    columns: list[dict[str, FloatArray]]
    """For each observation."""


def _drawn(
    problem: Problem, simulation: Simulation, values: Values, targets: Sequence[int | None], rng: np.random.Generator
) -> _Drawn:
    """One population. Each observation sees stars of its own."""
    populate = partial(_populate, problem, simulation, values, rng)

    def observe_batch(dataset: Dataset) -> dict[str, FloatArray]:
        return observe(problem, dataset, populate(TARGET_BATCH), values, rng)

    births, found = populate(simulation.born), []
    counted = next((one for one in problem.datasets if one.area == 1), None)
    for index, (dataset, count) in enumerate(zip(problem.datasets, targets, strict=True)):
        with located(f"observations[{index}]"):
            if count:
                found.append(_targets(partial(observe_batch, dataset), count))
            else:
                own = (
                    births if dataset is counted else populate(simulation.born * (dataset.area or 1) * (count is None))
                )
                found.append(observe(problem, dataset, own, values, rng))
    return _Drawn(births, found)


def _drawn_in_regions(
    problem: Problem, simulation: Simulation, values: Values, rng: np.random.Generator
) -> tuple[_Drawn, Table]:
    """All the regions' stars, with their positions; and the true births, by region if a fit will have the same."""
    placing, targets = Placing.of(problem, simulation, rng), _targets_of(problem, simulation)
    names, shares = placing.partition.names, np.array([placing.shares(k) for k in range(len(targets))])
    stated = [simulation.regions.get(name, RegionSimulation()) for name in names]
    usual = simulation.born * shares[next(k for k, one in enumerate(problem.datasets) if one.area)]
    born = np.array([share if own.born is None else own.born for own, share in zip(stated, usual, strict=True)])
    if born.sum() > MAX_BORN:
        raise InputError(f"simulation.regions: {born.sum():.3g} stars would be born, and the limit is {MAX_BORN:,}")
    parts, dust = list[_Drawn](), {}
    for region, (name, own, zoned) in enumerate(zip(names, stated, placing.problems(born), strict=True)):
        if born[region] and not shares[:, region].any():
            raise InputError(f'simulation.regions: "{name}" lies outside the field, so no star can be born in it')
        dust[name] = {} if own.extinction_av is None else {"extinction_av": own.extinction_av}
        history = simulation.model_copy(update={"born": born[region], "history": own.history or simulation.history})
        # An observation that does not cover the region has no targets there.
        counts = [n and round(n * share) if share else 0 for n, share in zip(targets, shares[:, region], strict=True)]
        births, found = _drawn(zoned, history, {**values, **dust[name]}, counts, rng)
        found = [joined([one], None if share else 0) for one, share in zip(found, shares[:, region], strict=True)]
        parts.append(
            _Drawn(births, [one | placing.columns(k, region, row_count(one), rng) for k, one in enumerate(found)])
        )
    births = Births(*map(np.concatenate, zip(*(vars(part.births).values() for part in parts), strict=True)))
    drawn = _Drawn(births, [joined(each) for each in zip(*(part.columns for part in parts), strict=True)])
    if not placing.holds_for(drawn.columns):
        return drawn, _truth(problem.spec.grid, births)
    truth = vstack([_truth(problem.spec.grid, part.births) for part in parts])
    truth["region"], truth.meta["regions"] = (
        np.repeat(names, problem.spec.grid.size),
        {n: d for n, d in dust.items() if d},
    )
    return drawn, truth


def draw_mock(problem: Problem, simulation: Simulation, seed: int) -> Mock:
    """Simulate every observation of a problem."""
    _check_size(problem, simulation)
    spec, values, rng = problem.spec, true_values(problem, simulation), np.random.default_rng((seed, 3))
    known = _without_coefficients(problem, values)
    problem, values = _true_problem(problem, simulation, values)
    if spec.regions:
        (births, found), truth = _drawn_in_regions(problem, simulation, values, rng)
    else:
        births, found = _drawn(problem, simulation, values, _targets_of(problem, simulation), rng)
        truth = _truth(spec.grid, births)
    if problem.cluster and not _draws_cluster(problem, simulation) and len(births):
        known |= {name: value for name, value in _as_cluster(births).items() if name not in simulation.parameters}
    truth.meta |= known

    counted = next((one for one in problem.datasets if one.area == 1), None)
    observations: list[Any] = []
    for index, (dataset, stated, columns) in enumerate(zip(problem.datasets, spec.observations, found, strict=True)):
        if not row_count(columns) and (dataset is counted or not isinstance(stated.area, float)):
            raise InputError(
                f"observations[{index}]: no simulated star is observed. Raise simulation.born, or widen the cuts"
            )
        meta = {DRAWN_WITH: [source_of(band) for band in dataset.photometer.bands]}
        real = dataset.found.rows if dataset.found else None
        catalog = as_catalog(columns, stated.catalog.where if stated.catalog else {}, real, meta)
        observations.append(stated.model_copy(update={"catalog": catalog}))

    systematics = spec.systematics
    if simulation.library and simulation.library.kind != spec.library.kind:
        systematics = systematics.without_library(simulation.library.kind)
    changes = {"observations": observations, "systematics": systematics, "truth": Source(table=truth)}
    fitted = spec.changed(**changes, simulation=None, seed=seed)
    return Mock(fitted, {one.name: one.catalog.table for one in observations}, births, known)


def simulate(spec: SpecSource, seed: int | None = None) -> Mock:
    """Draw catalogs from the spec's `simulation`, by default the paper's bulge. `seed` replaces its own."""
    spec = Spec.load(spec)
    return draw_mock(Problem.of(spec), spec.simulation or Simulation(), spec.seed if seed is None else seed)
