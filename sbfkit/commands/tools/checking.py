"""All that can be known of a run without fitting it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from sbfkit.commands.tools.overlay_figure import has_diagram, isochrone, overlay_figure
from sbfkit.core import registry
from sbfkit.core.errors import collect_warnings, located, warn
from sbfkit.core.spec import Spec, SpecSource, label_of
from sbfkit.engine.inference.anchoring import check_varied
from sbfkit.engine.inference.preparing import prepare, too_slow
from sbfkit.engine.likelihood.memory import available_bytes, estimate_bytes
from sbfkit.engine.likelihood.plan import Plan
from sbfkit.engine.outputs.truth import read_truth
from sbfkit.engine.problem.band_origins import origin_lines
from sbfkit.engine.problem.band_shift import mending_shift
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.regions.division import Division
from sbfkit.engine.runtime.workers import Workers
from sbfkit.report import save_figure
from sbfkit.report.wording import counted
from sbfkit.results import file_stems, staged_folder

_FAR_MAG = 0.5
_MOST_LISTED = 12
_REASONS = {
    "where": "fail the catalog's `where`",
    "missing": "lack a value",
    "cuts": "lie outside the cuts",
    "polygons": "are excluded by a polygon",
    "position": "have no position",
    "regions": "lie in no region",
}


@dataclass(frozen=True)
class Checked:
    """A spec whose files have all been read."""

    problem: Problem
    memory_bytes: float | None
    """About the most that the fit takes; None while an observation has no catalog."""
    warnings: list[str]
    figures: list[Path]
    division: Division | None = None

    def lines(self) -> list[str]:
        """The findings in words, without the warnings."""
        spec = self.problem.spec
        (ages, metallicities), age, feh = spec.grid.shape, spec.grid.age.bounds, spec.grid.feh.bounds
        fitted = list(self.problem.parameters.reported)
        if others := len(self.problem.parameters.names) - len(fitted):
            fitted.append(f"{others} coefficients of the systematics")
        lines = [
            f"Grid: {ages} × {metallicities} cells, {age[0]:.3g} to {age[-1]:.3g} Gyr, "
            f'[Fe/H] {feh[0]:.3g} to {feh[-1]:.3g}, on the library "{spec.library.kind}"',
            *self.problem.population.isochrones.notes,
            f"Fitted with the births: {', '.join(fitted) or 'nothing'}",
        ]
        for dataset in self.problem.datasets:
            lines += _counts(dataset)
            if counts := dataset.observation.summary_counts():
                lines.append(f"  {counted(counts)}")
            lines += [f"  {line}" for line in origin_lines(dataset.origins)]
        lines += _regions(self.division) if self.division else []
        if self.memory_bytes is not None:
            plan = Plan.of(self.problem)
            lines += [f"Likelihood: {plan.words}", f"Sampler: {spec.sampler.for_posterior(plan.direct).kind}"]
            needed, free = self.memory_bytes / 1e9, available_bytes() / 1e9
            lines.append(f"Memory: the fit needs about {needed:.1f} GB, and {free:.1f} GB are free")
        return lines + [f"Isochrones over the data: {path}" for path in self.figures]


def _counts(dataset: Dataset) -> list[str]:
    name = dataset.observation.name
    if dataset.found is None:
        return [f"{name}: has no catalog, so the spec can be simulated but not yet fitted"]
    rows = dataset.found.rows
    return [
        f"{name}: {len(rows):,} of the {rows.read:,} stars of {rows.label} are used",
        *(f"  {count:,} {_REASONS.get(why, f'are dropped: {why}')}" for why, count in rows.dropped.items()),
    ]


def _regions(division: Division) -> list[str]:
    layout, lines = division.layout, [f"Regions: {division.words}"]
    stars = layout.stars.sum(axis=0)
    if stars.size > _MOST_LISTED:
        return [*lines, f"  They have {stars.min():,} to {stars.max():,} stars, and {np.median(stars):,.0f} typically"]
    for name, count, area in zip(layout.names, stars, layout.areas, strict=True):
        lines.append(f"  {name}: {count:,} stars" + f", over an area of {area:,.4g}" * bool(np.isfinite(area)))
    return lines


def _warn_if_apart(problem: Problem, dataset: Dataset) -> None:
    """The outliers would take such stars, and only a whole fit later would anything say so."""
    grid, stars = problem.spec.grid, dataset.sample.values
    ages, metallicities = (np.quantile(axis.centres, np.linspace(0, 1, 7)) for axis in (grid.age, grid.feh))
    curves = [isochrone(problem, dataset, age, feh).magnitudes.values for age in ages for feh in metallicities]
    stars = stars[np.isfinite(stars).all(axis=1)]
    far = np.isinf(KDTree(np.vstack(curves)).query(stars, p=np.inf, distance_upper_bound=_FAR_MAG)[0])
    if 2 * far.sum() > far.size:
        warn(
            f'{far.mean():.0%} of the stars of "{dataset.observation.name}" lie over {_FAR_MAG} mag from the '
            "isochrones. Check the distance, the extinction, the order of the bands and the grid. "
            f"{mending_shift(problem, dataset)}".strip()
        )


def check(spec: SpecSource, out: str | Path | None = None) -> Checked:
    """Read and check all that a fit would before it integrates the response. Raises `InputError`.

    With `out`, each colour-magnitude diagram is drawn under the grid's isochrones, in `out/figures`.
    """
    label, spec, needed, division = label_of(spec), Spec.load(spec), None, None
    with collect_warnings() as warnings, located(label):
        problem = Problem.of(spec)
        read_truth(problem)
        if all(dataset.found for dataset in problem.datasets):
            division, problem = Division.of(problem) if spec.regions else (None, problem)
            if slow := too_slow(*prepare(problem, Workers())):
                warn(slow)
            needed = estimate_bytes(problem)
        else:
            check_varied(problem)
        drawn = {one.observation.name: one for one in problem.datasets if has_diagram(one) and not one.is_empty}
        for dataset in drawn.values():
            if dataset.found:
                _warn_if_apart(problem, dataset)
    figures = []
    if out is not None and drawn:
        # A check is run again after each edit, so it replaces its own figures, and touches nothing else.
        with staged_folder(out, force=True, prune=("figures/check_*",)) as staged:
            for name, stem in file_stems(drawn).items():
                save_figure(overlay_figure(problem, drawn[name]), staged, f"check_{stem}")
                figures.append(Path(out) / "figures" / f"check_{stem}.png")
    return Checked(problem, needed, [*registry.failures(), *warnings], figures, division)
