"""From a solved posterior to a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from astropy.table import Table

from sbfkit.core.arrays import BoolArray, FloatArray
from sbfkit.core.interfaces.inference import Sampler
from sbfkit.engine.inference.chains import Draws
from sbfkit.engine.inference.posterior import Posterior
from sbfkit.engine.inference.solving import Solution
from sbfkit.engine.likelihood.plan import Plan
from sbfkit.engine.outputs.detection import detection
from sbfkit.engine.outputs.distortion_map import distortion_map
from sbfkit.engine.outputs.isochrone_band import isochrone_band
from sbfkit.engine.outputs.library_scales import ScaleErrors
from sbfkit.engine.outputs.predictive import THOROUGH, Check, Effort, check_empty, check_fit
from sbfkit.engine.outputs.provenance import provenance
from sbfkit.engine.outputs.result_groups import build_tree
from sbfkit.engine.outputs.star_table import star_table
from sbfkit.engine.outputs.verdicts import convergence, goodness, resolution, warn_of_contaminants
from sbfkit.engine.problem.band_shift import warn_of_shift
from sbfkit.engine.problem.problem import Problem
from sbfkit.results import Result
from sbfkit.results.unseen import ages_seen, unseen_spans


def _tested(solution: Solution, by_star: Posterior, draws: Draws, effort: Effort) -> tuple[list[Check], list[Table]]:
    """For each observation, its comparison with these draws, and its table of stars."""
    builder, problem = solution.builder, solution.builder.problem
    checks, tables, states = [], [], draws.states(by_star, effort.draws)
    for index, dataset in enumerate(problem.datasets):
        extra = dict(zip(by_star.terms[index].share_names, builder.contaminants[index], strict=True))
        rng = np.random.default_rng((problem.spec.seed, 4, index))
        if dataset.is_empty:
            checks.append(check_empty(dataset, [list(by_star.predict(one))[index].expected for one in states], rng))
        else:
            points = solution.posterior.terms[index].points
            checks.append(check_fit(problem, index, extra, draws, rng, points.trust if points else None, effort))
        every = solution.sampled.draws if solution.sampled else draws
        warn_of_contaminants(dataset.observation.name, len(dataset.sample.values), extra, every)
        warn_of_shift(problem, dataset, extra, draws.parameters)
        tables.append(star_table(problem, by_star, index, states))
    return checks, tables


def chain_verdicts(solution: Solution, sampler: Sampler) -> dict[str, Any]:
    """The keys of summary.json that judge the chains, and the models where those went."""
    spec = solution.builder.problem.spec.model_copy(update={"sampler": sampler})
    return {
        **convergence(spec, solution.sampled),
        "sampler": sampler.kind if solution.sampled else "none",
        **({"audit": solution.audit} if solution.audit else {}),
    }


class Findings(NamedTuple):
    """What is learnt from one posterior, whether of a whole field or of a region."""

    draws: Draws
    """With the errors of the library's scales."""
    best: Draws
    checks: list[Check]
    tables: list[Table]
    detected: FloatArray
    seen: BoolArray
    """The ages whose births the data limit."""
    verdicts: dict[str, Any]
    """Keys of summary.json."""

    @classmethod
    def of(cls, solution: Solution, sampler: Sampler, whole: Problem | None = None, effort: Effort = THOROUGH) -> Self:
        """A region takes the errors of the scales from the `whole` field, so that all regions have the same."""
        builder, posterior, peak, _, sampled, _ = solution
        problem, spec = builder.problem, builder.problem.spec
        best, by_star = Draws.at(posterior, peak[None, None]), builder.star_by_star(posterior)
        draws = sampled.draws if sampled else best
        # Approximate draws stray from the posterior's curved ridges, and would fit worse than the model can.
        checks, tables = _tested(solution, by_star, best if sampler.approximate else draws, effort)
        detected, stars_per_born = detection(by_star, posterior.scaled(posterior.state(peak)))
        seen = ages_seen(draws.born.reshape(-1, *spec.grid.shape), stars_per_born)
        seen |= bool(problem.cluster and not problem.cluster.field)
        verdicts = {
            **chain_verdicts(solution, sampler),
            **resolution(problem, draws, seen, sampled is not None),
            **({"cluster": problem.cluster.described(posterior.state(peak).theta)} if problem.cluster else {}),
        }
        scales = ScaleErrors(whole or problem)
        best = scales.applied(best, None, seen)
        draws = scales.applied(draws, np.random.default_rng((spec.seed, 5)), seen) if sampled else best
        return cls(draws, best, checks, tables, detected, seen, verdicts)

    def groups(self, problem: Problem, truth: xr.Dataset | None) -> dict[str, xr.Dataset | None]:
        """Those of posterior.nc that only some results have."""
        band = isochrone_band(problem, self.best if self.verdicts.get("approximate") else self.draws)
        return {"truth": truth, "systematics": distortion_map(problem, self.draws), "isochrone": band}

    def summary(self, problem: Problem) -> dict[str, Any]:
        """The keys of summary.json that tell of the data and of the fit to them."""
        rows = {one.observation.name: one.sample.rows for one in problem.datasets}
        return self.verdicts | {
            "stars": {name: {"read": one.read, "used": len(one), "dropped": one.dropped} for name, one in rows.items()},
            "counts": {one.observation.name: dict(one.observation.summary_counts()) for one in problem.datasets},
            "goodness_of_fit": goodness(problem, self.checks),
            "unseen_ages": unseen_spans(self.seen, problem.spec.grid.age.bounds),
        }

    def result(
        self, problem: Problem, groups: Mapping[str, xr.Dataset | None], summary: dict[str, Any], spec_toml: str
    ) -> Result:
        tree = build_tree(problem, self.draws, self.best, self.detected, self.checks, groups)
        return Result.assemble(tree, summary, spec_toml, dict(zip(summary["stars"], self.tables, strict=True)))


def origins(problem: Problem, sampler: Sampler) -> dict[str, Any]:
    """The keys of summary.json that tell how a result came about."""
    spec = problem.spec.model_copy(update={"sampler": sampler})
    return {"likelihood": Plan.of(problem).words, "provenance": provenance(replace(problem, spec=spec))}
