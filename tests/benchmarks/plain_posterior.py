"""The reference posterior in plain array operations: one observation, a fitted slope, and no outliers.

`xp` is NumPy, or JAX's namesake of it, through which NumPyro takes the gradient.
"""

import numpy as np

from sbfkit_plugins.priors import log_gaussian, lomax

AGES, FEHS = 31, 25
CELLS = AGES * FEHS


def _lomax(prior, xp):
    delta, beta = prior.kernels.data

    def births(z):
        root = xp.logaddexp(0, z)
        born = lomax.UNIT * root**2
        return born, (xp.log(root) + z - root - beta * xp.log1p(born / delta)).sum()

    return births


def _log_gaussian(prior, xp):
    tables = log_gaussian._unpack(prior.kernels.data)
    scales = log_gaussian._scales(np.zeros(log_gaussian.HYPERS), prior.kernels.data)[0]

    def births(z):
        field = tables.age_sines @ (scales * z[log_gaussian.HYPERS :].reshape(scales.shape)) @ tables.feh_sines
        born = xp.exp(field.ravel() + tables.log_size - field.max())
        return born / born.sum(), -z @ z / 2

    return births


def _dense(response):
    """The kernel, with a row for each mass node of each star; and each row's node and star."""
    rows, nodes, stars = [], [], []
    for block in response.blocks:
        count = block.nodes.shape[1]
        nodes, stars = [*nodes, *block.nodes.ravel()], [*stars, *np.repeat(block.stars, count)]
        for first, start, end in zip(block.first, block.offsets, block.offsets[1:], strict=False):
            run = block.values[start:end].reshape(count, -1)[:, : CELLS - first]
            rows.append(np.pad(run, [(0, 0), (first, CELLS - first - run.shape[1])]))
    kernel = np.vstack(rows).reshape(-1, FEHS, AGES).transpose(0, 2, 1).reshape(-1, CELLS)
    return kernel, np.array(nodes), np.array(stars)


def plain_log_density(posterior, xp=np, segment_sum=lambda values, stars, count: np.bincount(stars, values, count)):
    response = posterior.terms[0].responses[()]
    log_mass = np.linspace(np.log(0.2), np.log(1.5), len(response.counts))
    kernel, nodes, stars = map(xp.asarray, _dense(response))
    births = (_log_gaussian if posterior.prior.scale_free else _lomax)(posterior.prior, xp)

    def log_density(position):
        slope, (born, log_prior) = 6 / (1 + xp.exp(-position[0])) - 3, births(position[1:])
        weights = xp.exp((slope + 2) * log_mass) / xp.trapezoid(xp.exp((slope + 1) * log_mass), log_mass)
        densities = segment_sum(weights[nodes] * (kernel @ xp.maximum(born, 1e-15).astype("f4")), stars, response.size)
        expected = weights @ response.counts @ born
        cost = response.size * xp.log(expected) if posterior.prior.scale_free else expected
        jacobian = -xp.logaddexp(0, position[0]) - xp.logaddexp(0, -position[0])
        return xp.log(densities).sum() - cost + log_prior + jacobian

    return log_density
