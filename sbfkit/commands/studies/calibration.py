"""Simulates a survey many times and refits each catalog, to measure the bias and the error bars' coverage."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sbfkit.commands.studies.scoring import TOLERANCE, Score
from sbfkit.core.errors import InputError, collect_warnings, located
from sbfkit.core.interfaces.library import Library
from sbfkit.core.progress import Progress, quiet
from sbfkit.core.registry import kinds
from sbfkit.core.spec import Simulation, Spec, SpecSource, validated
from sbfkit.engine.fit import solve
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers, open_workers
from sbfkit.engine.simulation.mock import simulate
from sbfkit.report import Page, literal, new_figure, save_figure
from sbfkit.report.style import BLUE, ORANGE
from sbfkit.results import staged_folder, write_json
from sbfkit.results.folder import claimed_folder

HEADER = ("Quantity", "Mean error", "Posterior sd", "Mean error / sd", "In 68% interval", "In 95% interval")


def trial(job: tuple[Spec, int]) -> Score:
    """Simulate a spec with a seed, and fit that."""
    spec, seed = job
    with located(f"the catalog of seed {seed}"), collect_warnings():
        return Score.of(solve(simulate(spec, seed).spec, Workers()))


def _edges(scores: Sequence[Score]) -> dict[str, dict[str, int]]:
    return {
        name: {key: sum(getattr(getattr(score, name), key) for score in scores) for key in ("edges", "held")}
        for name in ("sfh", "mdf")
    }


@dataclass(frozen=True)
class Calibration:
    """One score for each simulated catalog."""

    scores: Sequence[Score]

    @property
    def summary(self) -> dict[str, Any]:
        scores, numbers = self.scores, {}
        for name in scores[0].numbers:
            found = [score.numbers[name] for score in scores if name in score.numbers]
            numbers[name] = {
                "mean_error": np.mean([one.mean - one.truth for one in found]),
                "sd": np.mean([one.sd for one in found]),
                "mean_pull": np.mean([one.pull for one in found]),
                "in_68": np.mean([one.held(0.68) for one in found]),
                "in_95": np.mean([one.held(0.95) for one in found]),
            }
        regions = [region for score in scores for region in score.regions.values()]
        return {
            "catalogs": len(scores),
            "converged": sum(score.converged for score in scores),
            "numbers": numbers,
            **_edges(scores),
            **({"regions": _edges(regions)} if regions else {}),
        }

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                name,
                f"{one['mean_error']:+.3g}",
                f"{one['sd']:.3g}",
                f"{one['mean_pull']:+.2f}",
                f"{one['in_68']:.0%}",
                f"{one['in_95']:.0%}",
            )
            for name, one in self.summary["numbers"].items()
        ]

    def _sentences(self) -> list[str]:
        summary = self.summary
        return [f"{summary['converged']} of {summary['catalogs']} fits converged."] + [
            f"The 95% band of {whose} cumulative {name.upper()} holds the truth, to {TOLERANCE}, at "
            f"{curves[name]['held']} of {curves[name]['edges']} edges."
            for whose, curves in (("the", summary), ("a region's", summary.get("regions")))
            if curves
            for name in ("sfh", "mdf")
        ]

    def lines(self) -> list[str]:
        """The findings, as plain text."""
        return [
            *self._sentences(),
            *("".join(f"{cell:<18}" for cell in row).rstrip() for row in [HEADER, *self._rows()]),
        ]

    def figure(self) -> Figure:
        """For the first numbers: each catalog's error, and how often intervals of each size hold the truth."""
        names = [name for name in self.scores[0].numbers if name not in ("born_total", "mass_formed")][:3]
        figure, axes = new_figure(2, len(names))
        levels, count = np.linspace(0, 1, 101), len(self.scores)
        for name, above, below in zip(names, axes, axes[len(names) :], strict=False):
            found = [score.numbers[name] for score in self.scores]
            errors, sds = np.array([(one.mean - one.truth, one.sd) for one in found]).T
            above.errorbar(np.arange(count), errors, sds, fmt="o", color=BLUE, markersize=2, linewidth=0.6)
            above.axhline(0, color=ORANGE, linestyle="--")
            above.set(xlabel="Catalog", ylabel=f"Error in {literal(name)}")
            noise = 2 * np.sqrt(levels * (1 - levels) / count)
            below.fill_between(levels, levels - noise, levels + noise, color=ORANGE, alpha=0.25, linewidth=0)
            below.plot(levels, [np.mean([one.held(level) for one in found]) for level in levels], color=BLUE)
            below.set(
                xlabel="Probability of the interval", ylabel="Share that hold the truth", xlim=(0, 1), ylim=(0, 1)
            )
        return figure

    def save(self, folder: str | Path, force: bool = False) -> None:
        """Write calibration.json, report.html and the figure."""
        with staged_folder(folder, force) as staged:
            write_json(self.summary | {"scores": [asdict(score) for score in self.scores]}, staged / "calibration.json")
            page = Page("Bias and coverage")
            page.bullets(self._sentences())
            page.table(HEADER, self._rows())
            page.figure(
                save_figure(self.figure(), staged, "calibration"),
                "Above: each catalog's posterior mean less the truth, with one standard deviation. Below: how "
                "often intervals hold the truth. Honest error bars mostly stay in the orange band.",
            )
            page.write(staged / "report.html")


def run_trials(
    jobs: Sequence[tuple[Spec, int]], workers: int | None, scheduler: str | None, progress: Progress
) -> Calibration:
    """A `trial` of each spec and seed. They run in threads, or in processes if `workers` is 2 or more."""
    scores: list[Score] = []
    with open_workers(workers, scheduler, processes=workers is not None) as pool:
        progress("Fitting simulated catalogs", 0.0)
        for score in pool.each(trial, jobs):
            scores.append(score)
            progress("Fitting simulated catalogs", len(scores) / len(jobs))
    return Calibration(scores)


def _drawn_from(spec: Spec, kind: str) -> Spec:
    """With a simulation from another kind of library, which keeps such settings as the phases. It is checked."""
    with located(f'draw_from "{kind}"'):
        other = kinds(Library).get(kind, Library)  # type: ignore[type-abstract]
        shared = {
            key: value for key, value in spec.library if key in other.model_fields and not isinstance(value, Path)
        }
        library = validated(Library, shared | {"kind": kind})  # type: ignore[type-abstract]
        Problem.of(spec.changed(library=library))
    return spec.changed(simulation=dict(spec.simulation or Simulation()) | {"library": library})


def calibrate(
    spec: SpecSource,
    out: str | Path | None = None,
    catalogs: int = 20,
    *,
    draw_from: Sequence[str] = (),
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
) -> Calibration:
    """Fit `catalogs` draws of the spec's `simulation`, with seeds counted from the spec's.

    `draw_from` names kinds of library that take turns to supply the stars, which tests the error bars against
    wrong models. The rest is as in `fit`, but `workers` of 2 or more are processes.
    """
    spec = Spec.load(spec)
    if catalogs < 2:
        raise InputError("calibration needs 2 or more catalogs; 20 begin to tell something")
    if not spec.sampler.gives_draws:
        raise InputError(f'sampler: "{spec.sampler.kind}" gives no error bars to calibrate. Choose another kind')
    with claimed_folder(out, force):
        Problem.of(spec)
        libraries = [draw_from] if isinstance(draw_from, str) else draw_from
        specs = [_drawn_from(spec, kind) for kind in libraries] or [spec]
        jobs = [(specs[k % len(specs)], spec.seed + k) for k in range(catalogs)]
        calibration = run_trials(jobs, workers, scheduler, progress)
        if out is not None:
            calibration.save(out, force)
    return calibration
