"""The motion that `langevin` and `hamiltonian` share, on densities whose answer is known."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from sbfkit.engine.parameters.theta import Free, Parameters
from sbfkit.plugin import FitWarning
from sbfkit_plugins.samplers import Hamiltonian, Langevin
from sbfkit_plugins.samplers.adjusted import Adjusted
from sbfkit_plugins.samplers.coordinates import Coordinates
from sbfkit_plugins.samplers.dynamics import Dynamics, unit
from sbfkit_plugins.samplers.langevin import Chain

PRIORS = {"scatter": Free(0, 6, 0, 1), "age": Free(1, 14, 7, np.inf), "share": Free(0, 1, 0.5, np.inf)}
TRUE = stats.halfnorm(), stats.uniform(1, 13), stats.truncexpon(8, scale=1 / 8)


@dataclass(frozen=True)
class Walled:
    """A half normal, a scale that is uniform, and a share that piles up at its lower limit."""

    parameters = Parameters(PRIORS)
    size = 3
    limits = parameters.table[:2]
    cliff: float = np.inf

    def evaluate(self, position):
        theta, d_theta = self.parameters.constrain(position), np.array([0, 0, -8.0])
        log_density = self.parameters.log_density(position) + d_theta @ theta
        return log_density if theta[0] < self.cliff else -np.inf, self.parameters.gradient(position, d_theta)


class Correlated:
    """A Gaussian, which has no more than `Target` asks for."""

    covariance = np.array([[4.0, 1.9, 0], [1.9, 1, 0], [0, 0, 0.01]])
    size, limits = 3, np.zeros((2, 0))

    def curvature(self, position):
        return np.linalg.inv(self.covariance)

    def evaluate(self, position):
        gradient = -self.curvature(position) @ position
        return gradient @ position / 2, gradient

    def log_density(self, position):
        return self.evaluate(position)[0]


def test_the_whole_sampler_needs_only_a_target():
    target, rng = Correlated(), np.random.default_rng(0)

    def run(transition, ends, draws):
        return [transition(target, end, draws, rng) for end in ends]

    transition, ends = Langevin().warm_up(target, np.ones(3), run, rng)
    draws = np.vstack([leg.draws for leg in run(transition, ends, 500)])
    white = np.linalg.solve(np.linalg.cholesky(target.covariance), draws.T)
    np.testing.assert_allclose(white @ white.T / len(draws), np.eye(3), atol=0.15)


def dynamics():
    root = np.eye(20)
    root[:3, :3] = [[0.6, 0, 0], [0.2, 0.6, 0], [0.03, -0.03, 0.1]]
    return Dynamics(Coordinates.of(Walled()), root)


def test_the_coordinates_can_be_undone_and_have_the_right_gradient():
    coordinates, position = Coordinates.of(Walled()), np.array([-2.0, 0.7, -1.0])
    place = coordinates.place(position)
    assert coordinates.logged.tolist() == [False, True, False]
    np.testing.assert_allclose(coordinates.position(place), position)
    differences = approx_fprime(place, lambda at: coordinates.evaluate(Walled(), at)[0], 1e-7)
    np.testing.assert_allclose(coordinates.evaluate(Walled(), place)[1], differences, atol=1e-5)


def test_steps_that_bounce_off_walls_can_be_retraced():
    motion, rng = dynamics(), np.random.default_rng(0)
    here = start = motion.point(Walled(), motion.coordinates.place(np.array([-4.0, 2, -4])))
    direction, total = unit(rng.standard_normal(20)), 0.0
    for _ in range(2):
        for _ in range(12):
            here, direction, error = motion.step(Walled(), here, direction, 2.0)
            total += error
        direction = -direction
    np.testing.assert_allclose(here.place, start.place, atol=1e-7)
    assert total == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("exact", [False, True], ids=["langevin", "hamiltonian"])
def test_parameters_at_their_limits_have_the_right_distribution(exact):
    motion, rng = dynamics(), np.random.default_rng(0)
    place = motion.coordinates.place(np.zeros(3))
    transition, end = (Adjusted, place) if exact else (Chain, np.r_[place, unit(rng.standard_normal(20))])
    draws = transition(motion, 0.5)(Walled(), end, 4000, rng).draws
    for values, true in zip(np.array([Walled.parameters.constrain(one) for one in draws]).T, TRUE, strict=True):
        assert abs(values.mean() - true.mean()) < 0.08 * true.std()
        assert values.std() == pytest.approx(true.std(), rel=0.1)


@pytest.mark.parametrize("exact", [False, True], ids=["langevin", "hamiltonian"])
def test_steps_off_a_cliff_are_refused_counted_and_warned_of(exact):
    motion, rng, posterior = dynamics(), np.random.default_rng(0), Walled(cliff=0.5)
    place = motion.coordinates.place(np.array([-3.0, 0, -2]))
    transition, end = (Adjusted, place) if exact else (Chain, np.r_[place, unit(rng.standard_normal(20))])
    leg, sampler = transition(motion, 0.5)(posterior, end, 100, rng), Hamiltonian() if exact else Langevin()
    assert max(posterior.parameters.constrain(one)[0] for one in leg.draws) < 0.5
    with pytest.warns(FitWarning, match="diverged" if exact else "refused"):
        sampler.judge(dict(zip(sampler.tallies, leg.statistics[-len(sampler.tallies) :], strict=True)), 100)


def test_the_metric_is_stretched_along_a_valley_and_left_alone_elsewhere():
    coordinates = Coordinates(np.zeros(0), np.zeros(0), np.zeros(0, bool), 20)
    draws = np.random.default_rng(0).standard_normal((400, 20)) * np.r_[6, np.ones(19)]
    root = Chain(Dynamics(coordinates, np.eye(20)), 0.5).stretched(draws).dynamics.root
    assert 4 < root[0, 0] < 6
    np.testing.assert_allclose(root[1:, 1:], np.eye(19), atol=0.02)


@dataclass
class Steep:
    """Unit normals. The first meets a slope that is too steep for the step that suits the others."""

    rate: float

    def evaluate(self, position):
        wall = np.exp(min(self.rate * position[0], 300))
        return -position @ position / 2 - wall, -position - self.rate * wall * (np.arange(position.size) == 0)


def steep_errors(rate, size, count=3000):
    """Those of the steep direction's mean and width, in its standard deviations."""
    coordinates, rng = Coordinates(np.zeros(0), np.zeros(0), np.zeros(0, bool), size), np.random.default_rng(0)
    start = np.r_[np.full(size, -1.0), unit(rng.standard_normal(size))]
    draws = Chain(Dynamics(coordinates, np.eye(size)), 0.4)(Steep(rate), start, count, rng).draws[:, 0]
    x = np.linspace(-6, 2, 2000)
    density = np.exp(-x * x / 2 - np.exp(rate * x))
    mean, sd = np.average(x, weights=density), np.sqrt(np.cov(x, aweights=density))
    return abs(draws.mean() - mean) / sd, abs(draws.std() / sd - 1)


@pytest.mark.parametrize("size", [20, 200])
def test_one_steep_direction_among_many_has_the_right_distribution(size):
    of_mean, of_width = steep_errors(4, size)
    assert of_mean < 0.15
    assert of_width < 0.15
