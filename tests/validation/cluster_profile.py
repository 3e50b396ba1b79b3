"""Whether the age of NGC 4147 depends on the seed, the start or the grid, and its width against a profile in age."""

import numpy as np
from scipy.special import expit

import sbfkit
from sbfkit.core.progress import quiet
from sbfkit.engine.inference.climb import climb
from sbfkit.engine.inference.cluster_posterior import ClusterPosteriorBuilder
from sbfkit.engine.inference.cluster_start import find_cluster
from sbfkit.engine.inference.search import settle
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.runtime.workers import Workers
from tests.validation import clusters

NAME = "ngc4147"
PROFILE_GYR = np.arange(9.25, 16, 0.5)


class _AtAge:
    """The posterior as a target without the age, which is held."""

    def __init__(self, posterior, age):
        parameters = posterior.parameters
        self.posterior, self.place = posterior, parameters.names.index("age_gyr")
        theta = parameters.vector(parameters.named(parameters.centre) | {"age_gyr": age})
        self.held = parameters.unconstrain(theta)[self.place]

    def whole(self, others):
        return np.insert(others, self.place, self.held)

    def without_age(self, position):
        return np.delete(position, self.place)

    def log_density(self, others):
        """For each Gyr, in which the prior is uniform."""
        return self.evaluate(others)[0]

    def evaluate(self, others):
        value, gradient = self.posterior.evaluate(self.whole(others))
        return value - np.log(expit(self.held) * expit(-self.held)), self.without_age(gradient)

    def curvature(self, others):
        return np.delete(np.delete(self.posterior.curvature(self.whole(others)), self.place, 0), self.place, 1)


def profile(posterior, peak):
    """The height and the position at each age. The ridge has ripples, so it is followed both ways."""
    best, position = {}, peak
    for age in [*PROFILE_GYR[::-1], *PROFILE_GYR]:
        target = _AtAge(posterior, age)
        others = climb(target, target.without_age(position), tolerance=0.05)
        height, position = target.log_density(others), target.whole(others)
        if height > best.get(age, [-np.inf])[0]:
            best[age] = height, position
    heights, positions = zip(*(best[age] for age in PROFILE_GYR), strict=True)
    return np.array(heights), positions


def describe(label, heights):
    """Gives the standard deviation of a density of these logs."""
    heights = heights - heights.max()
    middle = np.average(PROFILE_GYR, weights=np.exp(heights))
    width = np.sqrt(np.average((PROFILE_GYR - middle) ** 2, weights=np.exp(heights)))
    print(f"{label}: {middle:.2f} ± {width:.2f};", *heights.round(1))
    return width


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
    found = settle(builder, peak, np.inf, quiet)
    posterior = builder.posterior(found[0])
    heights, positions = profile(posterior, posterior.position(*found[3:]))
    width = describe("profile", heights)
    states = list(map(posterior.state, positions))
    gains = [
        builder.rebuilt(posterior, one.theta).log_likelihood(one) - posterior.log_likelihood(one) for one in states
    ]
    describe("with the models laid afresh at each age", heights + gains)
    ends = posterior.parts(positions[0]), posterior.parts(positions[-1])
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
