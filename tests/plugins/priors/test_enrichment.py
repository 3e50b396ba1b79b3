import pickle

import numpy as np
import pytest

import sbfkit
from sbfkit.plugin import Grid
from sbfkit_plugins.priors import Enrichment
from tests.specs import RED, photometry

GRID = {
    "mass": {"min": 0.6, "max": 2.5},
    "age": {"edges": [1.0, 1.4, 2, 2.7, 3.5, 4.5, 5.6, 7, 8.5, 10, 11.5, 13.5]},
    "feh": {"min": -1.9, "max": -0.4, "step": 0.15},
}
LASTING = {"kind": "constant", "start_gyr": 13.4, "start_feh": -1.6, "feh_scatter": 0.12}
HISTORIES = {
    "a burst": {"kind": "bursts", "bursts": [{"age_gyr": 4, "age_sd": 0.2, "feh": -0.9, "feh_sd": 0.08}]},
    "an ancient dwarf": LASTING | {"end_gyr": 10.0, "end_feh": -1.2},
    "a star-forming galaxy": LASTING | {"end_gyr": 1.0, "end_feh": -0.8},
}


def test_the_mean_metallicity_never_falls_with_time():
    grid = Grid.model_validate(GRID)
    latent = Enrichment().on(grid)
    for z in np.random.default_rng(0).normal(0, 2, (50, latent.size)):
        born = latent.born(z).reshape(grid.shape)
        assert np.diff(born @ grid.feh.centres / born.sum(axis=1)).max() < 1e-9


def test_each_rise_of_the_relation_has_an_exponential_prior():
    """On a grid so wide that the relation never nears its ends. The oldest piece spans ages 11.9 to 13.5."""
    ages = {"edges": [1.0, 11.9, 12.0, 13.4, 13.5]}
    grid = Grid.model_validate(GRID | {"age": ages, "feh": {"min": -4.0, "max": 1.0, "step": 0.1}})
    latent, places = Enrichment().on(grid), np.linspace(-1, 8, 400)
    zs = latent.guesses(np.ones(grid.size), None)[0] + places[:, None] * (np.arange(latent.size) == 2)
    births = [latent.born(z).reshape(grid.shape) for z in zs]
    means = np.array([born @ grid.feh.centres / born.sum(axis=1) for born in births])
    rises = (means[:, 1] - means[:, 3]) * (12.5 / 8) / 1.5
    densities = np.array([latent.log_density(z) for z in zs]) - np.log(np.gradient(rises, places))
    assert np.ptp((densities + rises / 0.14)[1:-1]) < 0.02


@pytest.mark.parametrize("history", HISTORIES)
def test_one_prior_recovers(history):
    spec = {
        "grid": GRID,
        "imf": {"kind": "kroupa"},
        "observations": [photometry(cuts={RED: (-4, 5)})],
        "prior": {"kind": "enrichment"},
        "sampler": {"chains": 2},
        "simulation": {"born": 6000, "history": HISTORIES[history]},
    }
    result = sbfkit.fit(sbfkit.simulate(spec).spec)
    assert result.converged
    for curve in ("fraction_older", "fraction_poorer"):
        draws, (truth,) = getattr(result.history, curve), getattr(result.truth, curve)
        assert (np.abs(draws.mean(axis=0) - truth) < 3.5 * draws.std(axis=0) + 0.02).all()
    assert result.history.age_shares.mean(axis=0)[result.truth.age_shares[0] == 0].sum() < 0.05


def test_another_process_gets_the_kernels_that_are_compiled_already():
    kernels = Enrichment().on(Grid(**GRID)).kernels
    sent = pickle.dumps(kernels)
    assert b"numba" not in sent
    assert pickle.loads(sent).forward is kernels.forward and np.array_equal(pickle.loads(sent).data, kernels.data)
