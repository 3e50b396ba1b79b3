import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import approx_fprime

from sbfkit.core.errors import InputError
from sbfkit.core.sightline import Sightline
from sbfkit.engine.parameters.theta import Parameters, declared
from tests.specs import small


def of(**keys):
    return Parameters(declared(Sightline(**keys)))


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ({"uniform": (1, 3)}, stats.uniform(1, 2)),
        ({"normal": (0.1, 0.2)}, stats.truncnorm(-0.5, 6, 0.1, 0.2)),
    ],
)
def test_the_density_of_the_position_gives_the_stated_prior(prior, expected):
    parameters, line = of(extinction_av=prior), np.linspace(-14, 14, 1401)
    below = cumulative_trapezoid(np.exp([parameters.log_density(x) for x in line[:, None]]), initial=0)
    np.testing.assert_allclose(below / below[-1], expected.cdf(parameters.constrain(line)), atol=1e-4)


def test_gradient_and_round_trip():
    parameters = of(distance_modulus={"normal": (20, 0.1)}, extinction_av={"uniform": (0, 2)})
    position, pull = np.array([0.3, -1.2]), np.array([2.0, -3.0])
    differences = approx_fprime(position, lambda x: parameters.log_density(x) + pull @ parameters.constrain(x))
    np.testing.assert_allclose(parameters.gradient(position, pull), differences, rtol=1e-4)
    np.testing.assert_allclose(parameters.unconstrain(parameters.constrain(position)), position)


def test_fixed_parameters_are_named_but_not_fitted():
    parameters = of(distance_modulus=20, extinction_av={"uniform": (0, 2)})
    assert parameters.names == ("extinction_av",)
    assert parameters.named(parameters.centre) == {"distance_modulus": 20, "extinction_av": 1}


@pytest.mark.parametrize(
    "value",
    [True, "0.3", np.nan, 1.5, {}, {"uniform": (0.5, 0.1)}, {"uniform": (0, 2)}, {"normal": (0.3, 0)}],
    ids=str,
)
def test_a_bad_parameter_is_refused_by_its_key(value):
    with pytest.raises(InputError, match=r"binaries\.fraction"):
        small(binaries={"fraction": value})
