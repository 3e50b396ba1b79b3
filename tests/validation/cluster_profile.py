"""Whether the age of NGC 4147 depends on the seed, the start or the grid, and its width against a profile in age."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize
from scipy.special import expit

import sbfkit
from sbfkit.core.progress import quiet
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.inference.cluster_start import find_cluster
from sbfkit.engine.inference.curvature import curvature
from sbfkit.engine.inference.search import settle
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from tests.validation import clusters

NAME = "ngc4147"
PROFILE_GYR = np.arange(9.25, 15, 0.5)


def _best_at(builder, start, age):
    """The highest log density at this age, which is uniform in the prior; and where that is."""
    place = builder.problem.parameters.names.index("age_gyr")
    near = builder.posterior(start[0])
    moved = near.position(*start)
    moved[place] = builder.problem.parameters.unconstrain(np.where(np.arange(start[0].size) == place, age, start[0]))[
        place
    ]
    start = near.parts(moved)
    posterior = builder.posterior(start[0])
    position = posterior.position(*start)
    others = np.delete(np.eye(position.size), place, axis=1)
    for _ in range(2):
        lower = np.linalg.cholesky(others.T @ curvature(posterior, position) @ others)
        root = others @ solve_triangular(lower, np.eye(len(lower)), lower=True).T

        def loss(white, origin=position, root=root):
            value, gradient = posterior.evaluate(origin + root @ white)
            return min(-value, 1e12), -gradient @ root

        options = {"maxiter": 60, "ftol": 0}
        position = (
            position + root @ minimize(loss, np.zeros(len(lower)), jac=True, method="L-BFGS-B", options=options).x
        )
    stretch = expit(position[place]) * expit(-position[place])
    return posterior.log_density(position) - np.log(stretch), posterior.parts(position)


def profile(builder, peak):
    """Outward from the peak, with the models laid afresh at each age. Gives the heights, and the two ends."""
    age = builder.problem.parameters.named(peak[0])["age_gyr"]
    heights, ends = {}, []
    for ages in (PROFILE_GYR[age > PROFILE_GYR][::-1], PROFILE_GYR[age <= PROFILE_GYR]):
        start = peak
        for one in ages:
            heights[one], start = _best_at(builder, start, one)
        ends.append(start)
    return np.array([heights[one] for one in PROFILE_GYR]) - max(heights.values()), ends


def run(out):
    given = clusters.spec(NAME)
    fine = dict(given.grid) | {"age": {"min": 7.0, "max": 15.0, "step": 0.5}}
    fine["feh"] = {"min": -2.2, "max": -1.4, "step": 0.1}
    ages = {}
    for label, spec in {
        "as given": given,
        "another seed": given.changed(seed=2),
        "finer": given.changed(grid=fine),
    }.items():
        clusters.describe(label, result := sbfkit.fit(spec))
        ages[label] = result.draws("age_gyr")
    mean, sd = ages["as given"].mean(), ages["as given"].std()

    builder = ClusterPosteriorBuilder(Problem.of(given), Workers(2))
    focus, *peak = find_cluster(builder, quiet)
    builder = builder.focused(focus).pinned(peak[0])
    heights, ends = profile(builder, settle(builder, peak, np.inf, quiet)[3:])
    middle = np.average(PROFILE_GYR, weights=np.exp(heights))
    width = np.sqrt(np.average((PROFILE_GYR - middle) ** 2, weights=np.exp(heights)))
    print(
        f"profile: {middle:.2f} ± {width:.2f};", dict(zip(PROFILE_GYR.tolist(), heights.round(1).tolist(), strict=True))
    )
    named = builder.problem.parameters.named
    climbed = [named(settle(builder, end, np.inf, quiet)[3])["age_gyr"] for end in ends]
    print(f"climbs from {PROFILE_GYR[0]} and {PROFILE_GYR[-1]} Gyr end at {climbed[0]:.2f} and {climbed[1]:.2f}")
    return {
        "seed and grid move the age by under half its error": all(
            abs(one.mean() - mean) < sd / 2 for one in ages.values()
        ),
        "climbs from both ends meet within the error": abs(climbed[0] - climbed[1]) < sd,
        "the width is within 30% of the profile's": abs(sd / width - 1) < 0.3,
    }
