import numpy as np
import pytest

from sbfkit_plugins.samplers.bend import Bend

RNG = np.random.default_rng(0)
ROOT = RNG.standard_normal((6, 6)) * np.array([0.5, 0.02, 0.8, 0.3, 0.3, 0.3])[:, None]
PEAK, AWAY = RNG.standard_normal((2, 6))
BEND = Bend.at(PEAK, ROOT @ ROOT.T, np.array([[1.0, 0, -1], [4, 1, 1]]))


def jacobian(function, at):
    return np.transpose([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(at.size)])


def test_only_wide_parameters_with_limits_lead():
    assert sorted(BEND.leaders) == [0, 2]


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
    np.testing.assert_allclose(root[BEND.leaders] @ root[[1, 3, 4, 5]].T, 0, atol=1e-12)
