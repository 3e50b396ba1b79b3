import numpy as np
import pytest
from scipy.optimize import minimize

from sbfkit_plugins.optimizers.em import ExpectationMaximization
from sbfkit_plugins.priors import Flat, LogGaussian, Lomax, Parametric
from tests.engine.inference import toy

BORN = (600, 0, 250, 400)


def maximize(posterior):
    return ExpectationMaximization().maximize(posterior, posterior.parameters.centre, np.random.default_rng(0))


@pytest.mark.parametrize(("prior", "beta"), [(Flat(), 0), (Lomax(), 0.4)])
@pytest.mark.parametrize("area", [0.5, None])
def test_a_cell_prior_peaks_where_a_general_optimizer_finds_it(prior, beta, area):
    first, second = toy.Catalog.draw(BORN, 2.5, 0, contaminants=40), toy.Catalog.draw(BORN, 1.5, 1, area=area)
    posterior = toy.posterior_of([first, second], prior, shift=toy.SHIFT)

    def loss(x):
        slope, shift, ratio, born = x[None, :1], x[None, 1:2], x[2], 100 * x[None, 3:]
        value = first.log_likelihood(slope, shift, ratio, born) + second.log_likelihood(slope, shift, 0, born)
        return beta * np.log1p(born / 2).sum() + 0.5 * (x[1] / toy.SHIFT.sd) ** 2 - value[0]

    bounds = [(-3, 3), (-0.6, 0.6), (1e-4, 1)] + [(0, 50)] * 4
    best = minimize(loss, [1, 0, 0.1, 6, 0, 2, 4], bounds=bounds, options={"ftol": 1e-13})
    state = posterior.state(maximize(posterior))
    assert loss(np.concatenate([state.theta, state.ratios, state.born / 100])) < best.fun + 0.1
    np.testing.assert_allclose(state.born, 100 * best.x[3:], rtol=0.02, atol=2)


@pytest.mark.parametrize("prior", [LogGaussian(), Parametric()], ids=lambda prior: prior.kind)
@pytest.mark.slow
def test_a_prior_that_ties_the_cells_peaks_where_a_general_optimizer_finds_it(prior):
    born = 1500 * np.outer([0.1, 0.45, 0.35, 0.1], [0.2, 0.6, 0.2]).ravel()
    catalog = toy.Catalog.draw(born, 1.5, 0, contaminants=30)
    posterior = toy.posterior_of([catalog], prior, grid=toy.grid_of(4, 3))
    best = minimize(lambda x: -posterior.log_density(x), np.zeros(posterior.size), jac=lambda x: -posterior.gradient(x))
    # The climb stops once a round gains less than 1.
    assert posterior.log_density(maximize(posterior)) > -best.fun - 0.5
