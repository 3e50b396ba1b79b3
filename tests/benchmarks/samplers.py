"""Worst ESS per second on the reference catalog, warm-up included, with every sampler held to one core.

The peers sample the same exact posterior for a set time. Whatever they have not finished by then is
counted in their favour: each of their iterations is then taken as an independent draw.
"""

import os
import time

import numpy as np

import sbfkit
from sbfkit.engine.inference.chains import Draws, sample
from sbfkit.engine.inference.convergence import Diagnostics
from sbfkit.engine.problem.problem import Problem
from sbfkit_plugins.samplers.hamiltonian import Hamiltonian
from tests.benchmarks.plain_posterior import plain_log_density
from tests.benchmarks.timing import posterior_of
from tests.data import DATA

NUTS_SECONDS, WALK_SECONDS = float(os.environ.get("SBFKIT_BENCH_NUTS_SECONDS", 100)), 60
NUTS_WARM_UP = 100


def _worst_ess(posterior, chain):
    draws = Draws.at(posterior, np.array(chain)[None])
    halves = {name: values[:, : len(chain) // 2 * 2].reshape(2, -1) for name, values in draws.parameters.items()}
    return Diagnostics.of(halves, draws.born[:, : len(chain) // 2 * 2].reshape(2, -1, *posterior.shape)).min_ess


def assert_same(density, posterior, start):
    nearby = start + 0.002 * np.random.default_rng(0).standard_normal(start.size)
    ours = posterior.log_density(nearby) - posterior.log_density(start)
    assert abs(float(density(nearby) - density(start)) - ours) < 0.1, "the two posteriors differ"


def _nuts(posterior, start):
    import jax
    from numpyro.infer import NUTS

    jax.config.update("jax_enable_x64", True)
    density = plain_log_density(posterior, jax.numpy, jax.ops.segment_sum)
    assert_same(density, posterior, start)
    kernel = NUTS(potential_fn=lambda position: -density(position))
    state = kernel.init(jax.random.PRNGKey(0), NUTS_WARM_UP, jax.numpy.asarray(start), (), {})
    step, chain = jax.jit(lambda state: kernel.sample(state, (), {})), []
    state = jax.block_until_ready(step(state))
    began = time.perf_counter()
    while (seconds := time.perf_counter() - began) < NUTS_SECONDS:
        state = step(state)
        chain.append(np.asarray(state.z))
    finished = len(chain) > NUTS_WARM_UP + 40
    return (_worst_ess(posterior, chain[NUTS_WARM_UP:]) if finished else len(chain)) / seconds, len(chain)


def walk(posterior, start, limit=WALK_SECONDS):
    rng, position, step, chain = np.random.default_rng(0), start, 1e-3, []
    log_density, began = posterior.log_density(start), time.perf_counter()
    while (seconds := time.perf_counter() - began) < limit:
        trial = position + step * rng.standard_normal(start.size)
        new = posterior.log_density(trial)
        if accepted := new - log_density > -rng.exponential():
            position, log_density = trial, new
        if seconds < limit / 4:
            step *= np.exp(0.1 * (accepted - 0.234))
        else:
            chain.append(position)
    return _worst_ess(posterior, chain) / seconds


def at_peak(prior):
    """The reference case's posterior under a prior, and its peak."""
    spec = sbfkit.Spec.load(DATA / "reference/run.toml").changed(prior={"kind": prior})
    problem = Problem.of(spec)
    posterior = posterior_of(problem)
    return posterior, spec.optimizer.maximize(posterior, problem.parameters.centre, np.random.default_rng(0))


def hamiltonian(posterior, start, **options):
    began = time.perf_counter()
    return sample(posterior, Hamiltonian(**options), start, seed=1).diagnostics.min_ess / (time.perf_counter() - began)


def run():
    cores, figures = os.sched_getaffinity(0), {}
    os.sched_setaffinity(0, [min(cores)])
    for prior in ("lomax", "log-gaussian"):
        posterior, start = at_peak(prior)
        ours, (nuts, iterations) = hamiltonian(posterior, start), _nuts(posterior, start)
        figures |= {
            f"{prior}_ess_per_second": ours,
            f"{prior}_nuts_iterations": iterations,
            f"{prior}_over_nuts": ours / nuts,
            f"{prior}_over_random_walk": ours / walk(posterior, start),
        }
    os.sched_setaffinity(0, cores)
    return figures
