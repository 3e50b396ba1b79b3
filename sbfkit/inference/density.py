"""The compiled log density of a surrogate, and its gradient. `expansion` explains the rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from sbfkit.arrays import FloatArray, IntArray
from sbfkit.compiling import compiled
from sbfkit.response.lattice import spline

LATTICE_REACH = 40
"""Nodes on each side of the origin. Beyond them the density is zero."""


class Tables(NamedTuple):
    """A surrogate as arrays. Rows of all observations stand one after another."""

    rows: FloatArray
    """Shape (slot, row, cell)."""
    slots: IntArray
    """Each node's slot, or −1; flat over the lattice."""
    wanted: FloatArray
    """Set to 1 and θ where the density needs a node that has no slot. The density is then NaN."""
    contaminants: FloatArray
    origin: FloatArray
    layout: IntArray
    """For each observation: its first row, first direction, first exact star and end; its ratios' range."""
    stars: FloatArray
    areas: FloatArray
    """0 where unknown."""
    curvatures: FloatArray
    """Shape (observation, shape or count, weighted, weighted)."""
    centre: FloatArray
    """θ of the expansion."""
    lattice_origin: FloatArray
    lattice_inverse: FloatArray
    parameters: FloatArray
    scale_free: bool


@compiled
def score(
    tables: Tables, features: FloatArray, theta: FloatArray, ratios: FloatArray, slopes: FloatArray
) -> float:
    """The log likelihood from features = rows @ born.

    Unless it is empty, `slopes` is filled with the gradient in the features, then θ, then the ratios.
    """
    weighted, wants = tables.curvatures.shape[2], slopes.size > 0
    at_theta, at_ratio = features.size, features.size + theta.size
    slopes[:] = 0
    value, total, counted, unit = 0.0, 0.0, 0.0, 1.0
    # The second sweep adds the counts' gradient, which needs their total.
    for sweep in range(2 if wants else 1):
        for o in range(tables.layout.shape[0]):
            first, directions, exact, end = (
                tables.layout[o, 0],
                tables.layout[o, 1],
                tables.layout[o, 2],
                tables.layout[o, 3],
            )
            low, high = tables.layout[o, 4], tables.layout[o, 5]
            if not features[first] > 0:
                return -math.inf
            stars, per, crowding, growth = tables.stars[o], 1 / features[first], 1.0, 0.0
            for e in range(low, high):
                crowding += ratios[e]
            for k in range(weighted):
                move = theta[k] - tables.centre[k]
                growth += move * features[first + 1 + k] * per
                for j in range(weighted):
                    bend = move * (theta[j] - tables.centre[j]) / 2
                    growth += bend * tables.curvatures[o, 1, k, j]
                    value += bend * tables.curvatures[o, 0, k, j] * (sweep == 0)
            expected = tables.areas[o] * features[first] * math.exp(growth) * crowding

            if sweep == 1:
                surplus = stars - unit * expected if expected > 0 else 0.0
                slopes[first] += surplus * per
                for k in range(weighted):
                    move, rate = theta[k] - tables.centre[k], features[first + 1 + k] * per
                    slopes[first + 1 + k] = surplus * move * per
                    slopes[first] -= surplus * move * rate * per
                    slopes[at_theta + k] += surplus * rate
                    for j in range(weighted):
                        both = tables.curvatures[o, 0, k, j] + surplus * tables.curvatures[o, 1, k, j]
                        slopes[at_theta + k] += both * (theta[j] - tables.centre[j])
                for e in range(low, high):
                    slopes[at_ratio + e] += (surplus - stars) / crowding
                continue

            value -= stars * math.log(crowding)
            if tables.areas[o] > 0:
                value, total, counted = value + stars * math.log(expected), total + expected, counted + stars
            product = 1.0
            for row in range(first + 1 + weighted, end):
                y = features[row] * per
                for e in range(low, high):
                    y += tables.contaminants[row, e] * ratios[e]
                if row >= exact:
                    y = max(y, 1e-12)
                    product, slope = product * y, 1 / y
                    if not 1e-250 < product < 1e250:
                        value, product = value + math.log(product), 1.0
                elif row >= directions:
                    slope = tables.origin[row] - y
                    value -= slope**2 / 2
                else:
                    k = row - first - weighted - 2
                    slope = 1.0 if k < 0 else theta[k] - tables.centre[k]
                    value += slope * y
                    if wants and k >= 0:
                        slopes[at_theta + k] += y
                if wants:
                    slopes[row] = slope * per
                    slopes[first] -= slope * features[row] * per**2
                    for e in range(low, high):
                        slopes[at_ratio + e] += slope * tables.contaminants[row, e]
            value += math.log(product)
        if tables.scale_free:
            unit = counted / total
    return value - (counted * math.log(total) if tables.scale_free else total)


@compiled
def _blend(tables: Tables, theta: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """The slots around θ (−1 if missing, −2 if out of reach), their weights, and those weights' gradients."""
    dimensions = tables.lattice_inverse.shape[0]
    slots, weights = np.empty(3**dimensions, np.int64), np.ones(3**dimensions)
    gradients = np.zeros((3**dimensions, theta.size))
    for n in range(slots.size):
        flat = 0
        for d in range(dimensions):
            place = 0.0
            for k in range(theta.size):
                place += tables.lattice_inverse[d, k] * (theta[k] - tables.lattice_origin[k])
            if not abs(place) < LATTICE_REACH - 1:
                slots[:] = -2
                return slots, weights, gradients
            nearest, side = round(place), n // 3**d % 3 - 1
            weight, slope = spline(place - nearest, side)
            for k in range(theta.size):
                gradients[n, k] = gradients[n, k] * weight + weights[n] * slope * tables.lattice_inverse[d, k]
            weights[n] *= weight
            flat = flat * (2 * LATTICE_REACH + 1) + nearest + side + LATTICE_REACH
        slots[n] = tables.slots[flat]
    return slots, weights, gradients


@compiled
def surrogate_density(model: Any, position: FloatArray, gradient: FloatArray) -> float:
    """The surrogate's log posterior density. Fills `gradient`, unless it is empty.

    `model` is what `Surrogate.call` hands to a kernel. On NaN, the kernel must return at once.
    """
    tables, forward, backward, data = model
    fitted, cells, size = tables.centre.size, tables.rows.shape[2], tables.rows.shape[1]
    start = fitted + tables.contaminants.shape[1]
    theta, ratios, born = np.empty(fitted), np.exp(position[fitted:start]), np.empty(cells)
    value: float = forward(position[start:], data, born)
    lower, upper, mean, precision = (
        tables.parameters[0],
        tables.parameters[1],
        tables.parameters[2],
        tables.parameters[3],
    )
    shares = 1 / (1 + np.exp(-position[:start]))
    for k in range(start):
        value -= abs(position[k]) + 2 * math.log1p(math.exp(-abs(position[k])))
    for k in range(fitted):
        theta[k] = lower[k] + (upper[k] - lower[k]) * shares[k]
        value -= precision[k] * (theta[k] - mean[k]) ** 2 / 2
    slots, weights, by_weight = _blend(tables, theta)
    if slots.min() == -2 or not math.isfinite(value):
        return -math.inf
    if slots.min() == -1:
        tables.wanted[0], tables.wanted[1:] = 1, theta
        return math.nan

    single, scale = np.empty(cells, np.float32), born.sum()
    for c in range(cells):
        single[c] = born[c] / scale if born[c] > 1e-15 * scale else 0.0
    parts, features = np.empty((slots.size, size), np.float32), np.zeros(size)
    for n in range(slots.size):
        np.dot(tables.rows[slots[n]], single, parts[n])
        for row in range(size):
            features[row] += weights[n] * scale * parts[n, row]
    slopes = np.empty(size + start if gradient.size else 0)
    value += score(tables, features, theta, ratios, slopes)
    if not math.isfinite(value):
        return -math.inf
    if gradient.size == 0:
        return value

    by_born, by_feature = np.zeros(cells), (slopes[:size] * scale).astype(np.float32)
    # From the last node, which is the likeliest to be still in the cache.
    for n in range(slots.size - 1, -1, -1):
        np.dot(by_feature, tables.rows[slots[n]], single)
        for c in range(cells):
            by_born[c] += weights[n] / scale * single[c]
        if slots.size > 1:
            pull = 0.0
            for row in range(size):
                pull += slopes[row] * scale * parts[n, row]
            for k in range(fitted):
                slopes[size + k] += pull * by_weight[n, k]
    backward(position[start:], data, born, by_born, gradient[start:])
    for k in range(start):
        if k < fitted:
            slope = slopes[size + k] - precision[k] * (theta[k] - mean[k])
            gradient[k] = slope * (upper[k] - lower[k]) * shares[k] * (1 - shares[k])
        else:
            gradient[k] = slopes[size + k] * ratios[k - fitted]
        gradient[k] += 1 - 2 * shares[k]
    return value
