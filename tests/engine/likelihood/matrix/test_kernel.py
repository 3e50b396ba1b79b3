import numpy as np
import pytest

from sbfkit.engine.likelihood.matrix.kernel import Response
from sbfkit.engine.likelihood.matrix.packing import pack
from sbfkit.engine.runtime.workers import open_workers
from tests.engine.likelihood.matrix.brute import as_arrays


def test_packed_products_match_a_dense_kernel():
    rng, shape, stars, log_mass = np.random.default_rng(0), (13, 7), 50, np.linspace(-1.5, 0.4, 191)
    # Banded in [Fe/H], with one star that nothing explains.
    dense = rng.random((stars, *shape, 2)) * (np.abs(np.arange(7) - rng.integers(7, size=(stars, 1, 1))) < 2)[..., None]
    dense[3] = 0
    at = rng.uniform(-1.45, 0.35, (stars, 1, 1, 1)) + rng.uniform(-0.05, 0.05, dense.shape)
    moments = np.array([dense * at**k for k in range(3)]).transpose(3, 2, 4, 0, 1).reshape(-1, 3, stars)
    order = rng.permutation(stars)
    blocks = [pack(part, moments[..., part].astype(np.float32, "C"), log_mass, 2) for part in np.split(order, [20])]
    response = Response(shape, tuple(blocks), np.zeros((2 * log_mass.size, 91)))
    weights = np.outer([0.7, 0.3], np.exp(1.5 * log_mass)).ravel()
    kernel = (dense * np.exp(1.5 * at) @ [0.7, 0.3]).reshape(stars, -1)
    born, factors = 1e6 * rng.random(91), rng.random(stars)
    np.testing.assert_allclose(as_arrays([(response, weights)])[0], kernel, rtol=1e-3)
    np.testing.assert_allclose(response.intensity(weights, born), kernel @ born, rtol=2e-4)
    np.testing.assert_allclose(response.gather(weights, factors), factors @ kernel, rtol=2e-4)


@pytest.mark.parametrize("span", [0.15, 0.35, 0.55, 0.9, 1.3])
@pytest.mark.parametrize(("slope", "tolerance"), [(-3, 0.001), (0, 0.01), (3, 0.2)])
def test_a_steep_imf_holds_in_a_faint_cell_whose_mass_is_far_from_the_others(span, slope, tolerance):
    """As for a giant on a wide grid, which is heavy if young, and light in the few old cells."""
    log_mass, at = np.linspace(-1, 1.5, 251), -0.2 + span * np.array([0, 0.3, *np.linspace(0.8, 1, 10)])
    density = np.array([0.01, 0.1, *[1] * 10])
    moments = np.array([density * at**k for k in range(3)], np.float32).T[:, :, None].copy()
    response = Response((12, 1), (pack(np.arange(1), moments, log_mass, 1),), np.zeros((251, 12)))
    kernel = response.gather(np.exp((slope + 2) * log_mass), np.ones(1))
    np.testing.assert_allclose(kernel, density * np.exp((slope + 2) * at), rtol=tolerance)


def test_a_response_in_parts_gives_the_same_bits_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("sbfkit.engine.likelihood.matrix.kernel.PART_BYTES", 1000)
    rng, log_mass = np.random.default_rng(0), np.linspace(-1, 1, 201)
    density, born, factors = rng.random((12, 60)), rng.random(12), rng.random(60)
    moments = np.stack([density * 0.2**k for k in range(3)], axis=1).astype(np.float32)
    blocks = tuple(pack(part, moments[..., part].copy(), log_mass, 1) for part in np.split(np.arange(60), 6))
    response, found = Response((12, 1), blocks, np.zeros((201, 12))), []
    assert response.in_parts(lambda part: part.size) == [10] * 6
    for count in (1, 3):
        with open_workers(count):
            found.append([*response.intensity(np.ones(201), born), *response.gather(np.ones(201), factors)])
    assert found[0] == found[1] == pytest.approx([*(born @ density), *(density @ factors)], rel=1e-5)
