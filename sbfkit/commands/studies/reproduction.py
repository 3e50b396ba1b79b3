"""Runs the experiments of Gennaro et al. 2015, under the paper's prior and under the default."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from sbfkit.commands.studies.paper import CATALOGS, DISTANCE_SPREAD, SPECTROSCOPY
from sbfkit.commands.studies.paper_figures import paper_figures
from sbfkit.commands.studies.scoring import Score
from sbfkit.core.errors import InputError, collect_warnings, suggest
from sbfkit.core.progress import Progress, quiet
from sbfkit.core.spec import Spec
from sbfkit.engine.fit import solve
from sbfkit.engine.runtime.workers import Workers, open_workers
from sbfkit.engine.simulation.mock import simulate
from sbfkit.report import Page, history_figure, save_figure
from sbfkit.results import Result, staged_folder, write_json
from sbfkit.results.folder import claimed_folder

SEED = 1
PRIORS = ("lomax", "log-gaussian")
WITHOUT_FITS = ("table1", "figures")
TABLE1 = ("Catalog", "Born", "Observed", "Fraction", "Paper: born", "Observed", "Fraction", "Ratio")
FITS = (
    "Case",
    "Prior",
    "Stars",
    "Slope",
    "Born / true",
    "Worst SFH error",
    "Worst MDF error",
    "MDF width",
    "p",
    "Converged",
)


@dataclass(frozen=True)
class Case:
    """One experiment: a catalog of `CATALOGS`, cut at this F814W, and how it is fitted."""

    catalog: str
    cut: float = 9.0
    spread: bool = False
    """Whether the simulated stars are spread in distance."""
    assumed: dict[str, Any] | None = None
    """The fit's sightline, where that is not the true one."""
    spectroscopy: bool = False
    photometry: dict[str, Any] = field(default_factory=dict)
    """Keys that the fit changes."""

    def spec(self, prior: str) -> Spec:
        """Cases that differ only in the cut, or in what the fit assumes, share their stars."""
        spec = CATALOGS[self.catalog].spec(
            self.cut, sightline={"distance_spread": DISTANCE_SPREAD} if self.spread else {}
        )
        spec = simulate(spec.changed(observations=[*spec.observations, *[SPECTROSCOPY] * self.spectroscopy]), SEED).spec
        observations = [dict(spec.observations[0]) | self.photometry, *spec.observations[1:]]
        sightline = spec.sightline if self.assumed is None else self.assumed
        return spec.changed(prior={"kind": prior}, sightline=sightline, observations=observations)


# Under a wrong distance prior some stars lie far from every model, and need the outlier component.
_WRONG = {"outliers": True}
CASES = {
    "blg-uncut": Case("Blg", math.inf),
    "blg": Case("Blg"),
    "blg-cut7": Case("Blg", 7.0),
    "blg-paper-thinning": Case("Blg", photometry={"thinning": "paper"}),
    "f2p5": Case("F2p5"),
    "no390": Case("No390"),
    "lrg": Case("Lrg"),
    "exp": Case("Exp"),
    "const": Case("Const"),
    "burst3": Case("Burst3"),
    "burst3-spread": Case("Burst3", spread=True),
    "burst3-spread-uniform": Case(
        "Burst3", spread=True, assumed={"distance_spread": {"uniform": (-0.25, 0.25)}}, photometry=_WRONG
    ),
    "burst3-spread-single": Case("Burst3", spread=True, assumed={}, photometry=_WRONG),
    "blg-spread": Case("Blg", spread=True),
    "blg-spread-spectroscopy": Case("Blg", spread=True, spectroscopy=True),
    "no390-spread": Case("No390", spread=True),
    "no390-spread-spectroscopy": Case("No390", spread=True, spectroscopy=True),
}


def fit_case(job: tuple[str, str]) -> Result:
    """Fit a case, by its name, under a prior."""
    name, prior = job
    with collect_warnings():
        return solve(CASES[name].spec(prior), Workers())


def count_catalogs() -> dict[str, tuple[int, int]]:
    """The stars born, and observed with no cut, in each catalog of Table 1."""
    mocks = {name: simulate(catalog.spec(math.inf), SEED) for name, catalog in CATALOGS.items()}
    return {name: (len(mock.births), len(mock.catalogs["wfc3"])) for name, mock in mocks.items()}


@dataclass
class Reproduction:
    """What `reproduce` found."""

    counts: dict[str, tuple[int, int]] = field(default_factory=dict)
    """By catalog: the stars born, and those observed."""
    scores: dict[tuple[str, str], Score] = field(default_factory=dict)
    """By case and prior."""

    def table1(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for name, (born, observed) in self.counts.items():
            paper = CATALOGS[name]
            ours, theirs = observed / born, paper.published_observed / paper.published_born
            published = f"{paper.published_born:,}", f"{paper.published_observed:,}", f"{theirs:.3f}"
            rows.append((name, f"{born:,}", f"{observed:,}", f"{ours:.3f}", *published, f"{ours / theirs:.3f}"))
        return rows

    def fits(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = []
        for (case, prior), score in self.scores.items():
            slope, born = score.numbers["imf_slope"], score.numbers["born_total"]
            errors = (
                f"{x:.3f}" for x in (score.sfh.worst_error, score.mdf.worst_error, score.mdf.width, score.p_value)
            )
            found = f"{score.stars:,}", f"{slope.mean:.3f} ± {slope.sd:.3f}", f"{born.mean / born.truth:.2f}"
            rows.append((case, prior, *found, *errors, "yes" if score.converged else "NO"))
        return rows

    def lines(self) -> list[str]:
        """Both tables, in Markdown."""
        tables = [
            [header, ("---",) * len(header), *rows]
            for header, rows in ((TABLE1, self.table1()), (FITS, self.fits()))
            if rows
        ]
        return [line for table in tables for line in [*(f"| {' | '.join(row)} |" for row in table), ""]]


def reproduce(
    cases: Sequence[str] | None,
    out: str | Path,
    *,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = quiet,
) -> Reproduction:
    """Run some cases, by default all, and write one report in `out`. The rest is as in `calibrate`."""
    known = [*WITHOUT_FITS, *CASES]
    chosen = list(dict.fromkeys(name.lower() for name in cases or known))
    for name in set(chosen) - set(known):
        raise InputError(f'there is no case "{name}". {suggest(name, known)}')
    found, jobs = Reproduction(), [(name, prior) for name in chosen if name in CASES for prior in PRIORS]
    figures: list[tuple[bytes, str]] = []
    with (
        claimed_folder(out, force),
        staged_folder(out, force) as staged,
        open_workers(workers, scheduler, processes=workers is not None) as pool,
    ):
        progress("Simulating", None)
        if "table1" in chosen:
            found.counts = count_catalogs()
        if "figures" in chosen:
            figures += [(save_figure(figure, staged, stem), caption) for stem, figure, caption in paper_figures(SEED)]
        progress("Fitting the paper's cases", 0.0)
        for (name, prior), result in zip(jobs, pool.each(fit_case, jobs), strict=True):
            found.scores[name, prior] = Score.of(result)
            result.save(staged / "fits" / f"{name}-{prior}", figures=False)
            png = save_figure(history_figure(result, geometric=True), staged, f"{name}-{prior}")
            figures.append((png, f"{name}, under the {prior} prior."))
            progress("Fitting the paper's cases", len(found.scores) / len(jobs))
        page = Page("Gennaro et al. 2015, reproduced")
        page.table(TABLE1, found.table1())
        page.table(FITS, found.fits())
        page.paragraph(
            "The true slope is −2. The worst errors are those of the posterior mean of the cumulative fractions. "
            "The MDF's width is half of each cell's 68% interval, summed. p is the posterior-predictive p-value."
        )
        for png, caption in figures:
            page.figure(png, caption)
        page.write(staged / "report.html")
        scores = [{"case": name, "prior": prior, **asdict(score)} for (name, prior), score in found.scores.items()]
        write_json({"counts": found.counts, "fits": scores}, staged / "reproduction.json")
    return found
