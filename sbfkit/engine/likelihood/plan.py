"""Whether a problem's photometry goes on a mesh, or into responses for each star."""

from sbfkit.engine.likelihood.matrix.lattice import MAX_DIMENSIONS
from sbfkit.engine.problem.dataset import Dataset
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.population import offset_name

LARGE_RESPONSE = 2e7
"""Stars times cells, above which a likelihood in two bands is quicker on a mesh even if nothing moves."""


def _is_large(problem: Problem, dataset: Dataset) -> bool:
    stars, bands = dataset.sample.values.shape
    return bool(bands == 2 and stars * problem.spec.grid.size > LARGE_RESPONSE)


def uses_mesh(problem: Problem) -> bool:
    """Whether the births in the grid's cells are modelled on a mesh.

    Responses serve where they can, because a prior that mixes slowly needs the surrogate that only they give.
    """
    if problem.burst:
        return problem.burst.field
    photometry = {k: one.displacement for k, one in enumerate(problem.datasets) if one.displacement}
    if any(moves.distortion or moves.scatter is not None for moves in photometry.values()):
        return True
    sliding = len(problem.sliding)
    bands = {band for moves in photometry.values() for band in moves.bands}
    if min(sliding, len(bands)) > MAX_DIMENSIONS or (sliding and problem.varied):
        return True
    return problem.spec.prior.mixes_quickly and any(
        sliding or _is_large(problem, problem.datasets[k]) for k in photometry
    )


def followed(problem: Problem, dataset: Dataset) -> list[str]:
    """Beside a mesh: the fitted parameters that move the magnitudes of an observation which is not photometry."""
    bands = dataset.observation.passbands().bands
    moving = ["distance_modulus", "extinction_av", *map(offset_name, bands)] if bands else []
    return [name for name in moving if name in problem.parameters.free]
