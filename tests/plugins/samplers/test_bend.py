from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from sbfkit_plugins.samplers.bend import Bend

RNG = np.random.default_rng(0)
ROOT = RNG.standard_normal((6, 6)) * np.array([0.5, 0.02, 0.8, 0.3, 0.3, 0.3])[:, None]
PEAK, AWAY = RNG.standard_normal((2, 6))
LINEAR = Bend.at(PEAK, ROOT @ ROOT.T, np.array([[1.0, 0, -1], [4, 1, 1]]), lambda position: 0.0)
BEND = replace(LINEAR, levers=tuple(one._replace(power=2.0 * (one.place == 1)) for one in LINEAR.levers))


def jacobian(function, at):
    return np.transpose([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(at.size)])


@pytest.mark.parametrize(("power", "follow"), [(0.0, np.log), (1.0, lambda x: x), (2.0, np.square)])
def test_a_valley_along_a_power_of_a_parameter_is_made_straight(power, follow):
    def miss(position):
        return position[1] - follow(1 + 3 * expit(position[0]))

    peak = np.array([0.3, 0.0])
    peak[1] -= miss(peak)
    along = np.array([1.0, -jacobian(miss, peak)[0]])
    covariance = 0.5 * np.outer(along, along) + np.diag([0, 1e-4])
    bend = Bend.at(peak, covariance, np.array([[1.0], [4.0]]), lambda position: -0.5e4 * miss(position) ** 2)
    assert bend.levers[0].power == power
    assert abs(miss(peak + 2 * along)) > 0.05 and abs(miss(bend.position(peak + np.array([2.0, 0])))) < 1e-6


def test_the_map_can_be_undone_and_keeps_volumes():
    np.testing.assert_allclose(BEND.position(BEND.straight(AWAY)), AWAY)
    assert not np.allclose(BEND.straight(AWAY), AWAY)
    assert np.linalg.det(jacobian(BEND.position, AWAY)) == pytest.approx(1)


def test_a_gradient_follows_the_chain_rule():
    by_position = np.arange(1.0, 7)
    found = BEND.gradient(BEND.position(AWAY), by_position)
    np.testing.assert_allclose(found, by_position @ jacobian(BEND.position, AWAY), rtol=1e-6)


def test_the_others_no_longer_vary_with_a_leader_at_the_peak():
    root = BEND.root(ROOT)
    np.testing.assert_allclose(root, jacobian(BEND.straight, PEAK) @ ROOT, atol=1e-7)
    np.testing.assert_allclose(root[:3] @ root[3:].T, 0, atol=1e-12)
