import numpy as np
import pytest
from scipy.integrate import quad

from sbfkit.engine.problem.problem import Problem
from tests.specs import small


def kroupa(mass):
    return np.where(mass < 0.5, 2 * mass**-1.3, mass**-2.3)


def chabrier(mass):
    """Table 1 of Chabrier 2003, whose two rounded coefficients meet at 1 M☉ to 0.5%."""
    bell = 0.158 * np.exp(-(np.log10(mass / 0.079) ** 2) / (2 * 0.69**2))
    return np.where(mass < 1, bell, 4.43e-2 * mass**-1.3) / mass


def salpeter(mass):
    return mass**-2.35


def population(imf, **sections):
    problem = Problem.of(small(imf=imf, **sections))
    return problem.population, problem.parameters.named(problem.parameters.centre)


@pytest.mark.parametrize("published", [salpeter, kroupa, chabrier])
def test_presets_and_their_mass_per_born(published):
    model, values = population({"kind": published.__name__, "beyond_grid": "same"})
    mass, slack = np.geomspace(0.08, 100, 50), 6e-3 if published is chabrier else 2e-4
    ratio = model.imf_density(mass, values) / published(mass)
    np.testing.assert_allclose(ratio, ratio[0], rtol=slack)
    formed = quad(lambda m: m * published(m), 0.08, 100, points=(0.5, 1))[0]
    counted = quad(published, 0.4, 1.3, points=(0.5, 1))[0]
    assert model.mass_per_born(values) == pytest.approx(formed / counted, rel=slack)


def test_a_power_law_goes_on_with_kroupas_slopes_and_companions_add_their_mass():
    binaries = {"fraction": 0.3, "mass_ratio": {"power": 1.0, "min": 0.5}}
    model, values = population({"slope": 0.0}, binaries=binaries)
    below = 0.4**1.3 * (0.4**0.7 - 0.08**0.7) / 0.7
    above = 1.3**2.3 * (1.3**-0.3 - 100**-0.3) / 0.3
    singles = (below + (1.3**2 - 0.4**2) / 2 + above) / 0.9
    assert model.mass_per_born(values) == pytest.approx(singles * (1 + 0.3 * 7 / 9), rel=2e-4)


def test_the_mass_formed_ends_at_100_suns_wherever_the_grid_does():
    model, _ = population({"kind": "salpeter"})
    mass, _ = model.imf.model_copy(update={"beyond_grid": "same"}).extend(np.geomspace(0.05, 300, 500), salpeter)
    assert mass == pytest.approx((0.08**-0.35 - 100**-0.35) / 0.35, rel=1e-4)
