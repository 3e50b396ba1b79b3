"""The one place that chooses how a problem's likelihood is computed."""

from typing import NamedTuple

from sbfkit.engine.likelihood.matrix.lattice import MAX_DIMENSIONS
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.population import offset_name

LARGE_RESPONSE = 2e7
"""Stars times cells, above which a likelihood in two bands is quicker on a mesh even if nothing moves."""


class Plan(NamedTuple):
    mesh: bool
    """Whether the photometry of the births in the grid's cells is on a mesh."""
    direct: bool
    """Whether the posterior will be `Posterior.direct`: one whose models are built about a peak, and then move."""
    words: str
    """Which likelihood, and why."""

    @classmethod
    def of(cls, problem: Problem) -> "Plan":
        """Responses serve where they can, because a prior that mixes slowly needs the surrogate that only they give."""
        if problem.cluster:
            field = ", over a mesh for the field" * problem.cluster.field
            return cls(problem.cluster.field, True, f"nodes along one isochrone{field}, since the prior is a cluster")
        if reason := _why_a_mesh(problem):
            return cls(True, True, f"a mesh of moving models, since {reason}")
        if problem.regions > 1:
            return cls(False, True, "a response for each star and cell, since there is no photometry")
        if problem.varied:
            return cls(False, True, "responses at a few values of the plugins' parameters, since those are fitted")
        if problem.sliding:
            return cls(False, False, "responses on a lattice, since the models slide, and the prior needs a surrogate")
        return cls(False, False, "a response for each star and cell, since the models stay where they are")


def _is_large(problem: Problem, dataset: Dataset) -> bool:
    stars, bands = dataset.sample.values.shape
    return bool(bands == 2 and stars * problem.spec.grid.size > LARGE_RESPONSE)


def _why_a_mesh(problem: Problem) -> str | None:
    photometry = [(one, one.displacement) for one in problem.datasets if one.displacement]
    if not photometry:
        return None
    sliding, quick = len(problem.sliding), problem.spec.prior.mixes_quickly
    bands = len({band for _, moves in photometry for band in moves.bands})
    reasons = {
        "the systematics bend them": problem.distortion is not None,
        "each star has its own distance or dust": any(one.sightlines for one, _ in photometry),
        "the dust spreads them": problem.population.dust is not None,
        "the regions share them": problem.regions > 1,
        "their scatter is fitted": bool(problem.scatters),
        f"they slide in more than {MAX_DIMENSIONS} ways": min(sliding, bands) > MAX_DIMENSIONS,
        "they slide, and a plugin's parameter is fitted": sliding and problem.varied,
        "they slide, and the prior has few numbers": sliding and quick,
        "the stars and cells are many": quick and any(_is_large(problem, one) for one, _ in photometry),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def followed(problem: Problem, dataset: Dataset) -> list[str]:
    """Beside a mesh: the fitted parameters that move the magnitudes of an observation which is not photometry."""
    bands = dataset.observation.passbands().bands
    moving = ["distance_modulus", "extinction_av", *map(offset_name, bands)] if bands else []
    return [name for name in moving if name in problem.parameters.free]
