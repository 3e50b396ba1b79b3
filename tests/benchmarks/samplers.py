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
from tests.benchmarks.jax_posterior import log_density_in_jax
from tests.benchmarks.timing import posterior_of
from tests.data import DATA

NUTS_SECONDS, WALK_SECONDS = float(os.environ.get("SBFKIT_BENCH_NUTS_SECONDS", 100)), 60
NUTS_WARM_UP = 100


def _worst_ess(posterior, chain):
    draws = Draws.at(posterior, np.array(chain)[None])
    halves = {name: values[:, : len(chain) // 2 * 2].reshape(2, -1) for name, values in draws.parameters.items()}
    return Diagnostics.of(halves, draws.born[:, : len(chain) // 2 * 2].reshape(2, -1, *posterior.shape)).min_ess


def _nuts(posterior, start):
    import jax
    from numpyro.infer import NUTS

    density = log_density_in_jax(posterior)
    nearby = start + 0.002 * np.random.default_rng(0).standard_normal(start.size)
    ours = posterior.log_density(nearby) - posterior.log_density(start)
    assert abs(float(density(nearby) - density(start)) - ours) < 0.1, "the two posteriors differ"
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


def _walk(posterior, start):
    rng, position, step, chain = np.random.default_rng(0), start, 1e-3, []
    height, began = posterior.log_density(start), time.perf_counter()
    while (seconds := time.perf_counter() - began) < WALK_SECONDS:
        trial = position + step * rng.standard_normal(start.size)
        new = posterior.log_density(trial)
        if accepted := new - height > -rng.exponential():
            position, height = trial, new
        if seconds < WALK_SECONDS / 4:
            step *= np.exp(0.1 * (accepted - 0.234))
        else:
            chain.append(position)
    return _worst_ess(posterior, chain) / seconds


def run():
    cores, figures = os.sched_getaffinity(0), {}
    os.sched_setaffinity(0, [min(cores)])
    for prior in ("lomax", "log-gaussian"):
        spec = sbfkit.Spec.load(DATA / "reference/run.toml").changed(prior={"kind": prior}, sampler={})
        problem = Problem.of(spec)
        posterior = posterior_of(problem)
        start = spec.optimizer.maximize(posterior, problem.parameters.centre, np.random.default_rng(0))
        began = time.perf_counter()
        sampled = sample(posterior, spec.sampler, start, spec.seed)
        ours = sampled.diagnostics.min_ess / (time.perf_counter() - began)
        nuts, iterations = _nuts(posterior, start)
        figures |= {
            f"{prior}_ess_per_second": ours,
            f"{prior}_nuts_iterations": iterations,
            f"{prior}_over_nuts": ours / nuts,
            f"{prior}_over_random_walk": ours / _walk(posterior, start),
        }
    os.sched_setaffinity(0, cores)
    return figures
