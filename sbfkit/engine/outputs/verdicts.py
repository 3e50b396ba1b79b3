"""Whether the chains converged, the model fits and the cells resolve it, with a warning where they do not."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sbfkit.core.arrays import BoolArray
from sbfkit.core.component import remedy
from sbfkit.core.errors import warn
from sbfkit.core.interfaces.inference import MAX_RHAT
from sbfkit.core.interfaces.observation import Contaminant
from sbfkit.core.spec import Spec
from sbfkit.engine.inference.chains import Draws, Sampled
from sbfkit.engine.outputs.predictive import Check, p_value
from sbfkit.engine.problem.problem import Problem
from sbfkit.results.cautions import POOR_FIT, is_clearly_above
from sbfkit.results.resolution import is_concentrated, unresolved_axes


def convergence(spec: Spec, sampled: Sampled | None) -> dict[str, Any]:
    """The keys of summary.json that tell of the sampling."""
    if sampled is None:
        return {"converged": False}
    found, (chains, draws) = sampled.diagnostics, sampled.draws.born.shape[:2]
    converged = found.converged(spec.sampler.min_ess) and not sampled.out_of_time
    if not converged:
        when = f"at the limit of {spec.sampler.max_minutes:g} minutes, with" if sampled.out_of_time else "after"
        warn(
            f"NOT CONVERGED {when} {draws} draws in each chain: R-hat reaches {found.max_rhat:.2f} (at most "
            f"{MAX_RHAT} is needed) and ESS falls to {found.min_ess:.0f} ({spec.sampler.min_ess:.0f} is needed). "
            f"Do not trust the intervals. Raise sampler.{'max_minutes' if sampled.out_of_time else 'max_draws'}, "
            "or fit fewer parameters."
        )
    if spec.sampler.approximate:
        warn(
            f'The intervals are APPROXIMATE: the sampler "{spec.sampler.kind}" does not draw from the posterior '
            "itself. For a result to publish, use the default sampler."
        )
    if sampled.tallies:
        spec.sampler.judge(sampled.tallies, chains * draws)
    details = {
        "chains": chains,
        "draws": draws,
        "acceptance": sampled.acceptance,
        **sampled.tallies,
        "max_rhat": found.max_rhat,
        "min_ess": found.min_ess,
        "needed_ess": spec.sampler.min_ess,
        "quantities": {name: {"rhat": found.rhat[name], "ess": found.ess[name]} for name in found.rhat},
    }
    return {"converged": converged, "approximate": spec.sampler.approximate, "diagnostics": details}


def _remedies(problem: Problem) -> str:
    others = "the residuals, and consider binaries, a spread in distance or dust, or another library."
    if problem.parameters.coefficients or not any(one.displacement for one in problem.datasets):
        return f"See {others}"
    return f"First let the models' own errors be fitted, with {remedy('wrong models')}. Then see {others}"


def goodness(problem: Problem, checks: list[Check]) -> dict[str, Any]:
    """The `goodness_of_fit` of summary.json."""
    each = {one.observation.name: p_value([check]) for one, check in zip(problem.datasets, checks, strict=True)}
    for name, value in each.items():
        if value is None:
            warn(f'No star of "{name}" has every band, so the fit to it is not tested.')
        elif value < POOR_FIT:
            warn(
                f'The model does not reproduce "{name}" (p = {value:.2g}), so the intervals are too narrow. '
                f"{_remedies(problem)}"
            )
    return {"p_value": p_value(checks), "observations": each}


def warn_of_contaminants(name: str, stars: int, contaminants: Mapping[str, Contaminant], draws: Draws) -> None:
    """Warn of any that take too many of one observation's stars. They are given by their shares' names."""
    for key, one in contaminants.items():
        if is_clearly_above(one.most_share, share := float(np.median(draws.parameters[key])), stars):
            warn(f'{one.name.capitalize()}s take {share:.0%} of the stars of "{name}": {one.advice}')


def resolution(problem: Problem, draws: Draws, seen: BoolArray, sampled: bool) -> dict[str, Any]:
    """The key of summary.json that lists the axes along which the cells limit a free-form fit."""
    if problem.cluster:
        return {}
    born = draws.born.reshape(-1, *problem.spec.grid.shape) * seen[:, None]
    # On a grid of few ages, nearly any history would look like one burst.
    if born.shape[1] > 3 and is_concentrated(born):
        warn(
            "Nearly all the births fall in one or two cells of age and of [Fe/H], so the cells' widths limit this "
            f"fit, and it can have a false peak in each. For a star cluster, use {remedy('one burst')}, with "
            f"{remedy('wrong models')}."
        )
    return {"unresolved": unresolved_axes(born) if sampled else []}
