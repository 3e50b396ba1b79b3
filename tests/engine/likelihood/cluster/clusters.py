"""Small mock clusters."""

from sbfkit.core.spec import Spec
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from sbfkit.engine.simulation.mock import simulate
from tests.specs import photometry

AGE, FEH = 10.3, -0.83
GRID = {
    "mass": {"min": 0.4, "max": 1.3},
    "age": {"min": 8.0, "max": 13.0, "step": 1.0},
    "feh": {"min": -1.2, "max": -0.4, "step": 0.2},
}


def cluster(*observations, born=1500, true=None, prior=None, simulation=None, **sections):
    """The spec that fits a simulated cluster."""
    truth = {"born": born, "parameters": {"age_gyr": AGE, "feh": FEH} | (true or {})}
    spec = {
        "grid": GRID,
        "imf": {"slope": -2.0},
        "observations": observations or [photometry(model_error=0.005)],
        "prior": {"kind": "cluster"} | (prior or {}),
        "simulation": truth | (simulation or {}),
    }
    return simulate(Spec.load(spec | sections)).spec


def built(spec, merged=False, **values):
    """The posterior about these values, with the others at the middle of their priors; and that θ."""
    problem = Problem.of(spec)
    theta = problem.parameters.vector(problem.parameters.named(problem.parameters.centre) | values)
    builder = ClusterPosteriorBuilder(problem, Workers())
    posterior = builder.posterior(theta)
    return posterior if merged else builder.star_by_star(posterior), theta
