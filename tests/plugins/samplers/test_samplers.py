"""Each sampler on posteriors whose answer is known. Errors are judged in units of the chains' own noise."""

from functools import cache

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

from sbfkit.engine.inference.chains import Draws, sample
from sbfkit.plugin import InputError, Latent, Prior
from sbfkit_plugins.optimizers.em import ExpectationMaximization
from sbfkit_plugins.priors import Flat, Lomax, Parametric
from sbfkit_plugins.samplers import Emcee, Hamiltonian, Langevin, Metropolis
from tests.engine.inference import toy

BORN = (250, 130, 180)
SPREAD = 1.5


class _Softmax(Latent):
    size = 2

    def born(self, z):
        return np.exp([0, *(SPREAD * z)])

    def log_density(self, z):
        return -0.5 * float(z @ z)


class Softmax(Prior):
    """In plain NumPy: the log of each cell's births over the first's is normal."""

    kind: str = "softmax"

    def on(self, grid):
        return _Softmax()


def peak_of(posterior):
    return ExpectationMaximization().maximize(posterior, posterior.parameters.centre, np.random.default_rng(0))


def columns(draws):
    born = draws.born.reshape(*draws.born.shape[:2], -1).astype(float)
    return draws.parameters | {f"born_{cell}": born[..., cell] for cell in range(born.shape[-1])}


def draw(posterior, kind, ess=400):
    sampler = kind(chains=2, min_ess=ess, **({"warm_up_steps": 100} if kind is Emcee else {}))
    sampled = sample(posterior, sampler, peak_of(posterior), seed=1)
    assert sampled.diagnostics.converged(ess)
    return columns(sampled.draws)


def assert_distributed(draws, quantile, name):
    """The shares of the draws below some true quantiles are right, to four standard errors."""
    for share in (0.1, 0.5, 0.9):
        below = (draws < quantile(share)).astype(float)
        effective = min(float(array_stats.ess(below, method="mean")), below.size)
        assert effective > 100, name
        error = np.sqrt(share * (1 - share) * (1 / effective + 1 / 10_000))
        assert abs(below.mean() - share) < 4 * error, (name, share, below.mean(), effective)


@cache
def overlapping(seed=0):
    return toy.Catalog.draw(BORN, 2.0, seed, contaminants=25), toy.Catalog.draw(BORN, 1.0, 7, area=0.3)


@cache
def answer(prior, sliding):
    """Weighted points of the posterior of `overlapping`, by importance sampling in plain NumPy."""
    first, second = overlapping()

    def log_density(x):
        slope, shift, ratio, born = x[:, :1], x[:, 1:2], np.exp(x[:, 2:3]), np.exp(x[:, 3:])
        value = first.log_likelihood(slope, shift * sliding, ratio, born)
        value += second.log_likelihood(slope, shift * sliding, 0, born)
        value += (np.log(ratio / (1 + ratio) ** 2) - 0.5 * (shift / toy.SHIFT.sd) ** 2)[:, 0]
        if prior is Lomax:
            return value + (np.log(born) - 0.4 * np.log1p(born / 2)).sum(axis=1)
        return value - 0.5 * (((x[:, 4:] - x[:, 3:4]) / SPREAD) ** 2).sum(axis=1)

    x, weights = toy.importance_sample(log_density, np.array([1, 0, -2, *np.log(BORN)]))
    named = {"slope": x[:, 0], "shift": x[:, 1], "share_0": 1 / (1 + np.exp(-x[:, 2]))}
    return named | {f"born_{cell}": np.exp(x[:, 3 + cell]) for cell in range(3)}, weights


def assert_matches(found, prior, sliding):
    points, weights = answer(prior, sliding)
    assert len(found) == 5 + sliding
    for name, draws in found.items():
        quantiles = {
            share: np.quantile(points[name], share, weights=weights, method="inverted_cdf") for share in (0.1, 0.5, 0.9)
        }
        assert_distributed(draws, quantiles.get, name)


@pytest.mark.parametrize("kind", [Hamiltonian, Langevin, Metropolis, Emcee])
@pytest.mark.slow
def test_separate_cells_under_a_flat_prior_are_gamma_distributed(kind):
    catalog = toy.Catalog.draw((400, 0, 5, 60), 30.0, seed=0)
    found = draw(toy.posterior_of([catalog], Flat(), slope=1.0, grid=toy.grid_of(2, 2)), kind)
    for cell, (place, detected) in enumerate(zip(catalog.places, catalog.detected(1.0), strict=True)):
        stars = (np.abs(catalog.x - place) < 15).sum()
        assert_distributed(found[f"born_{cell}"], stats.gamma(stars + 1, scale=1 / detected).ppf, cell)


@pytest.mark.parametrize(
    ("kind", "prior", "sliding"),
    [
        (Hamiltonian, Lomax, True),
        (Hamiltonian, Softmax, False),
        (Langevin, Lomax, True),
        (Langevin, Softmax, False),
        (Metropolis, Lomax, True),
        (Metropolis, Softmax, False),
        (Emcee, Softmax, False),
    ],
)
@pytest.mark.slow
def test_overlapping_cells_with_a_slope_and_outliers(kind, prior, sliding):
    posterior = toy.posterior_of(overlapping(), prior(), shift=toy.SHIFT if sliding else 0.0)
    assert_matches(draw(posterior, kind), prior, sliding)


@pytest.mark.parametrize(("kind", "prior"), [(Hamiltonian, Lomax), (Metropolis, Lomax)])
def test_a_wrong_surrogate_still_gives_the_exact_posterior(kind, prior):
    (first, second), rng = overlapping(), np.random.default_rng(0)
    # Brighter stars move the surrogate's slope by half a standard deviation.
    wrong = toy.posterior_of([toy.Catalog(**vars(first) | {"u": 0.975 * first.u}), second], prior())
    posterior = toy.posterior_of([first, second], prior())

    def run(transition, ends, draws, target=wrong):
        return [transition(target, end, draws, rng) for end in ends]

    transition, ends = kind(chains=2).warm_up(wrong, peak_of(wrong), run, rng)
    legs = run(transition, ends, 1200, posterior)
    assert np.mean([leg.statistics[0] for leg in legs]) < 0.85
    found = columns(Draws.at(posterior, np.array([leg.draws[50:] for leg in legs]), rng))
    assert_matches(found, prior, False)


def test_chains_that_are_tuned_again_keep_their_posterior(monkeypatch):
    lengths, retune = [], Hamiltonian.retune

    def counted(self, posterior, transition, draws, *others):
        lengths.append(draws.shape[1])
        return retune(self, posterior, transition, draws, *others)

    monkeypatch.setattr(Hamiltonian, "retune", counted)
    monkeypatch.setattr("sbfkit.engine.inference.chains.SLOW", np.inf)
    assert_matches(draw(toy.posterior_of(overlapping(), Lomax()), Hamiltonian, ess=600), Lomax, False)
    assert lengths[0] == 100


@pytest.mark.slow
def test_emcee_and_hamiltonian_agree_on_a_parametric_posterior():
    born = 600 * np.outer([0.1, 0.45, 0.35, 0.1], [0.2, 0.6, 0.2]).ravel()
    posterior = toy.posterior_of([toy.Catalog.draw(born, 1.5, seed=0)], Parametric(), grid=toy.grid_of(4, 3))
    one, other = (draw(posterior, kind, ess=600) for kind in (Hamiltonian, Emcee))
    for name in one:
        pair = one[name], other[name]
        error = np.sqrt(sum(part.var() / array_stats.ess(part, method="mean") for part in pair))
        assert abs(pair[0].mean() - pair[1].mean()) < 4 * error, name
        assert stats.iqr(pair[0]) == pytest.approx(stats.iqr(pair[1]), rel=0.3), name


def test_emcee_refuses_many_dimensions():
    with pytest.raises(InputError, match=r'776 dimensions.*"hamiltonian"'):
        Emcee().check(776)
