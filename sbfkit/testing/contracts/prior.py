"""The contract of `Prior`."""

from typing import ClassVar

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.core.grid import Grid
from sbfkit.core.interfaces.prior import CellLatent, Latent, Prior, births_size
from sbfkit.engine.parameters.fitted_prior import latent_of
from sbfkit.testing.checks import assert_array
from sbfkit.testing.contracts.component import ComponentContract

STEP = 1e-5
PATH_REACH, PATH_POINTS = 0.1, 64


def _places(latent: Latent, spread: float = 1.0) -> FloatArray:
    return np.random.default_rng(0).normal(0, spread, (10, latent.size))


def _mismatch(latent: Latent, by_born: FloatArray, z: FloatArray, move: FloatArray, points: int) -> float:
    """From z − move to z + move: half the change, less half the gradient's integral, over the gradient's size."""
    gradients = np.array([latent.gradient(z + (2 * k + 1 - points) / points * move, by_born) for k in range(points)])
    ahead, behind = (latent.log_density(at) + by_born @ latent.born(at) for at in (z + move, z - move))
    missed = abs((ahead - behind) / 2 - gradients.mean(axis=0) @ move) - 1e-12
    return float(missed / (np.linalg.norm(gradients, axis=1).max(initial=0) + 1e-300))


class PriorContract(ComponentContract):
    """Checks a `Prior`."""

    interface = Prior

    grid: ClassVar[Grid] = Grid.model_validate(
        {
            "mass": {"min": 0.5, "max": 1.5},
            "age": {"min": 8, "max": 12, "step": 1},
            "feh": {"min": -1.0, "max": -0.6, "step": 0.2},
        }
    )

    def test_any_z_gives_births_and_a_density(self, component: Prior) -> None:
        latent = latent_of(component, self.grid)
        names = latent.parameters(np.zeros(latent.size)).keys()
        for z in _places(latent, spread=2):
            given = z.copy()
            assert_array(latent.born(z), (births_size(latent, self.grid),), "born", low=0)
            assert latent.born(z).any(), "no star is born"
            assert_array(np.asarray(latent.log_density(z)), (), "log_density")
            assert latent.parameters(z).keys() == names, "the names of the parameters must not change"
            assert np.isfinite(list(latent.parameters(z).values())).all(), "a parameter is not finite"
            assert np.array_equal(z, given), "z was changed in place"

    def test_the_gradient_matches_finite_differences(self, component: Prior) -> None:
        """The gradient must add up, along a path, to the change between its ends. That fails for a prior that jumps.

        One that the plugin has written is also compared with finite differences. The default one is made of those.
        """
        latent, rng = latent_of(component, self.grid), np.random.default_rng(1)
        for z in _places(latent):
            by_born = 10 * rng.standard_normal(latent.born(z).size) / latent.born(z).sum()
            assert_array(latent.gradient(z, by_born), z.shape, "the gradient")
            if type(latent).gradient is not Latent.gradient:
                for move in STEP * rng.standard_normal((3, z.size)):
                    assert _mismatch(latent, by_born, z, move, 1) < 1e-3 * STEP, "the gradient is wrong"
            move = PATH_REACH * rng.standard_normal(z.size)
            assert _mismatch(latent, by_born, z, move, PATH_POINTS) < 0.05 * PATH_REACH, "z makes a jump"

    def test_its_guesses_are_places_to_start(self, component: Prior) -> None:
        latent = latent_of(component, self.grid)
        # A rough fit leaves some cells empty.
        guesses = latent.guesses(np.arange(self.grid.size) % 3 * 50.0, np.random.default_rng(0))
        assert len(guesses), "give at least one guess"
        for guess in guesses:
            assert_array(guess, (latent.size,), "a guess")

    def test_a_prior_by_cells_is_the_same_in_born_and_in_z(self, component: Prior) -> None:
        latent, gaps = latent_of(component, self.grid), []
        if not isinstance(latent, CellLatent):
            return
        for z in _places(latent):
            born = latent.born(z)
            assert np.allclose(latent.latent(born), z, atol=1e-6), "`latent` must undo `born`"
            jacobian = np.abs(latent.born(z + STEP) - latent.born(z - STEP))
            gaps.append(latent.log_density(z) - (latent.cell_log_density(born) + np.log(jacobian)).sum())
        assert np.ptp(gaps) < 1e-4, "log_density must be the sum of cell_log_density and log |d born / dz|"
