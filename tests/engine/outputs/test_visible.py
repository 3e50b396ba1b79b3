import pytest

from sbfkit.engine.outputs.visible import visible_masses
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.stars.sampling import even_shares
from tests.specs import GRID, RED, photometry, small


@pytest.mark.parametrize("nearer", [0.0, 0.8])
def test_no_star_of_the_masses_that_are_skipped_could_be_seen(nearer):
    grid = GRID | {"mass": {"min": 0.15, "max": 5}, "age": {"edges": [2.0, 4.0, 11.0]}}
    sightline = {"distance_modulus": {"normal": (0, 0.3)}, "distance_spread": {"normal": (0, 0.1)}}
    keys = {"grid": grid, "imf": {"slope": -2.0}, "binaries": {"fraction": 0.5}, "sightline": sightline}
    problem = Problem.of(small(photometry(cuts={RED: (-10, 1.5)}), **keys))
    (dataset,), values, shares = problem.datasets, problem.parameters.named([-nearer]), even_shares(100_000, 7)
    age, feh, mass = 2 + 9 * shares[0], -1 + 0.4 * shares[1], 0.15 * (5 / 0.15) ** shares[2]
    births = problem.population.births(mass, age, feh, 0.5, shares[3:])
    points = problem.population.observe(births, dataset.photometer, values)[1]
    seen = points.take(dataset.observation.selection(points) > 1e-6)
    lowest, highest = visible_masses(problem, dataset, values)
    cell = 2 * (seen.age_gyr > 4) + (seen.feh > -0.8)
    assert len(seen) > 300 and (seen.mass > lowest[cell]).all() and (seen.mass < highest[cell]).all()
    assert lowest.min() > 0.6 and highest.max() < 1.8
