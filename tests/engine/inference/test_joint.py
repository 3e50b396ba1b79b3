"""A joint posterior against those of its regions, and a held mesh against the mesh itself."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from sbfkit.engine.inference.following import _taking_turns
from sbfkit.engine.inference.held import Held
from sbfkit.engine.inference.joint import RegionalPrior
from sbfkit.engine.inference.joint_builder import JointBuilder
from sbfkit.engine.inference.posterior_builder import PosteriorBuilder
from sbfkit.engine.likelihood.mixture.tabulated import Tabulated
from sbfkit.engine.problem.problem import Problem
from sbfkit.engine.regions.division import Division
from sbfkit.engine.regions.layout import in_regions
from sbfkit.engine.runtime.workers import Workers
from sbfkit.plugin import Grid
from sbfkit_plugins.priors import Cluster
from tests.engine.regions.fields import GRID, mock, survey


@pytest.fixture(scope="module")
def built():
    sightline = {"distance_modulus": {"normal": (0, 0.05)}, "extinction_av": {"normal": (0.1, 0.02)}}
    spec = mock(survey(outliers=True), sightline=sightline, binaries={"fraction": {"uniform": (0, 1)}})
    division, problem = Division.of(Problem.of(spec))
    whole = PosteriorBuilder(problem, Workers())
    regions = [whole.of_stars(in_regions(problem, division.layout.indices, one)) for one in division.leading]
    builder = JointBuilder(regions, ["extinction_av"])
    start = builder.start_from(problem.parameters.centre, problem.latent.guesses(None, None)[0])
    joint = builder.anchored(start[0], np.zeros(0), start[1])
    return joint, joint.position(*start) + 0.1 * np.random.default_rng(0).standard_normal(joint.size)


def test_the_likelihood_is_the_sum_of_the_regions_with_their_own_dust(built):
    joint, position = built
    states = [region.state(joint.position_of(k, position)) for k, region in enumerate(joint.regions)]
    total = sum(region.log_likelihood(state) for region, state in zip(joint.regions, states, strict=True))
    assert joint.log_likelihood(joint.state(position)) == pytest.approx(total, abs=1e-3)
    first, second = (joint.regions[0].parameters.named(state.theta) for state in states)
    assert {name for name in first if first[name] != second[name]} == {"extinction_av"}


def test_the_gradient_is_that_of_the_density(built):
    joint, position = built
    steps = 2e-3 * np.eye(joint.size)
    differences = [(joint.log_density(position + step) - joint.log_density(position - step)) / 4e-3 for step in steps]
    np.testing.assert_allclose(joint.gradient(position), differences, rtol=0.02, atol=0.2)


def test_a_mesh_that_is_held_at_one_place_is_a_matrix_of_the_same_likelihood(built):
    joint, position = built
    region, own = joint.regions[1], joint.position_of(1, position)
    theta, fitted = region.state(own).theta, len(region.parameters.names)
    held = Held.at(region, theta, ())
    assert isinstance(held.terms[0].model, Tabulated)
    assert held.log_likelihood(held.state(own[fitted:])) == pytest.approx(
        region.log_likelihood(region.state(own)), abs=0.01
    )
    assert held.evaluate(own[fitted:])[0] == pytest.approx(held.log_density(own[fitted:]), abs=1e-4)
    np.testing.assert_allclose(held.gradient(own[fitted:]), region.gradient(own)[fitted:], rtol=1e-3, atol=1e-2)


def test_two_passes_that_take_turns_keep_each_draw_at_its_own_theta():
    draws = np.arange(12.0).reshape(2, 6)
    first, second = ([draws[..., None] + more, draws + more, np.array([0.5 + more / 500, 7])] for more in (0, 100))
    positions, expected, statistics = _taking_turns(first, second)
    assert expected.tolist() == positions[..., 0].tolist() == [[1, 101, 3, 103, 5, 105], [7, 107, 9, 109, 11, 111]]
    np.testing.assert_allclose(statistics, [0.6, 14])


def test_a_field_that_regions_share_has_its_prior_once():
    each, rng = Cluster(field={"kind": "enrichment"}).on(Grid(**GRID)), np.random.default_rng(0)
    prior = RegionalPrior(each, 3)
    z, other, by_born = *rng.normal(0, 0.3, (2, prior.size)), rng.standard_normal(3 * (Grid(**GRID).size + 1))

    def expected(z):
        return each.cells.log_density(z[:-3]) - (np.logaddexp(0, z[-3:]) + np.logaddexp(0, -z[-3:])).sum()

    assert prior.log_density(z) - prior.log_density(other) == pytest.approx(expected(z) - expected(other))
    differences = approx_fprime(z, lambda at: prior.log_density(at) + by_born @ prior.born(at), 1e-7)
    np.testing.assert_allclose(prior.gradient(z, by_born), differences, rtol=1e-3, atol=1e-3)
