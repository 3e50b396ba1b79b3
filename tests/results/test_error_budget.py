import numpy as np
import pytest
from scipy.signal import lfilter

from sbfkit.results.error_budget import systematic_share


@pytest.mark.parametrize("correlation", [0.0, 0.6])
def test_a_known_share_is_found_among_many_coefficients(correlation):
    rng, shares = np.random.default_rng(0), np.repeat([0.0, 0.5, 0.9], 20)
    chains = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=(1200, 240)), axis=0)
    coefficients, noise, ways = chains[:, :180], chains[:, 180:], rng.normal(size=(180, 60))
    draws = np.sqrt(shares) * (coefficients @ ways) / np.linalg.norm(ways, axis=0) + np.sqrt(1 - shares) * noise
    found = systematic_share(coefficients, np.exp(3 * draws)).reshape(3, 20)
    np.testing.assert_allclose(found.mean(axis=1), [0, 0.5, 0.9], atol=0.05)
