"""The contract of `IMF`."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pytest

from sbfkit.core.arrays import FloatArray
from sbfkit.core.interfaces.imf import IMF, STELLAR_MASSES
from sbfkit.engine.parameters.theta import Parameters
from sbfkit.engine.stars.mass_function import MassFunction
from sbfkit.testing.checks import assert_array, assert_pointwise
from sbfkit.testing.contracts.component import ComponentContract

MASSES = np.geomspace(*STELLAR_MASSES, 2000)


def _parameters(imf: IMF) -> Parameters:
    return Parameters(MassFunction(imf).parameters())


def _central_density(imf: IMF) -> Callable[[FloatArray], FloatArray]:
    parameters = _parameters(imf)
    return partial(MassFunction(imf).density, values=parameters.named(parameters.centre))


class IMFContract(ComponentContract):
    """Checks an `IMF`. Give the instance a prior on each parameter that can be fitted."""

    interface = IMF

    def test_it_can_be_normalised_anywhere_in_the_prior(self, component: IMF) -> None:
        parameters = _parameters(component)
        for position in np.random.default_rng(0).normal(0, 3, (50, len(parameters.names))):
            values = parameters.named(parameters.constrain(position))
            density = MassFunction(component).density(MASSES.copy(), values)
            assert_array(density, MASSES.shape, f"the density at {values}", low=0)
            assert density.any(), f"no star is born at {values}"

    def test_its_constant_does_not_depend_on_the_masses_asked_for(self, component: IMF) -> None:
        assert_pointwise(_central_density(component), MASSES, "the density")

    def test_each_fitted_parameter_changes_its_shape(self, component: IMF) -> None:
        parameters, rng = _parameters(component), np.random.default_rng(0)
        start = parameters.named(parameters.constrain(rng.standard_normal(len(parameters.names))))
        for name, free in parameters.free.items():
            one, other = (
                MassFunction(component).density(MASSES, start | {name: free.lower + share * (free.upper - free.lower)})
                for share in (0.3, 0.7)
            )
            assert not np.allclose(one / one.sum(), other / other.sum()), f"read `{name}` from `values`"

    def test_the_mass_formed_is_the_integral_of_the_density(self, component: IMF) -> None:
        density, grid = _central_density(component), MASSES[250:850]
        mass, number = component.model_copy(update={"beyond_grid": "same"}).extend(grid, density)
        expected = np.trapezoid(density(MASSES) * MASSES, MASSES) / np.trapezoid(density(grid), grid)
        assert mass / number == pytest.approx(expected, rel=0.01)
