"""The compiled log density of a surrogate, and its gradient. `expansion` explains the rows."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sbfkit.core.arrays import FloatArray, IntArray
from sbfkit.engine.likelihood.matrix.lattice import spline
from sbfkit.engine.runtime.compiling import compiled, inlined

LATTICE_REACH = 40
"""Nodes on each side of the origin."""
EMPTY = 3e-3
"""Cells that would give fewer stars than this are skipped. Under a smooth prior, most cells are such."""

u64 = np.uint64


LAYOUT = np.dtype(
    [
        ("detected", np.int64),
        ("count_derivatives", np.int64),
        ("linear", np.int64),
        ("shape_derivatives", np.int64),
        ("directions", np.int64),
        ("exact", np.int64),
        ("end", np.int64),
        ("first_ratio", np.int64),
        ("end_ratio", np.int64),
    ]
)
"""For one observation: the row at which each part of its expansion starts, its end, and its range of ratios."""


def leading_rows(weighted: int) -> int:
    """The number of an observation's rows that come before its directions."""
    return 2 + 2 * weighted


def layout_of(first: int, weighted: int, directions: int, end: int, ratios: slice) -> tuple[int, ...]:
    """An entry of `LAYOUT`, for an expansion in the rows from `first` to `end` that has so many directions."""
    linear, start = first + 1 + weighted, first + leading_rows(weighted)
    return first, first + 1, linear, linear + 1, start, start + directions, end, ratios.start, ratios.stop


class Tables(NamedTuple):
    """A surrogate as arrays. Rows of all observations stand one after another."""

    rows: FloatArray
    """Shape (slot, cell, row)."""
    slots: IntArray
    """Each node's slot, or −1; flat over the lattice."""
    wanted: FloatArray
    """Set to 1 and θ where the density needs a node that has no slot. The density is then NaN."""
    contaminants: FloatArray
    """Shape (ratio, row)."""
    origin: FloatArray
    layout: NDArray[np.void]
    """A `LAYOUT` for each observation."""
    stars: FloatArray
    areas: FloatArray
    """0 where unknown."""
    curvatures: FloatArray
    """Shape (observation, shape or count, weighted, weighted)."""
    centre: FloatArray
    """θ of the expansion."""
    lattice_origin: FloatArray
    lattice_inverse: FloatArray
    fence: FloatArray
    """Shape (2, dimension): the places on the lattice beyond which the density is zero."""
    parameters: FloatArray
    usual_log_ratios: FloatArray
    scale_free: bool
    exposure: FloatArray
    """Roughly the stars that each cell would give if it had all the births."""
    direct: bool
    """True for a posterior that stands in for its own surrogate. `forward` then calls it back."""


@inlined
def _log_product(values: FloatArray, low: int, high: int) -> float:
    """Σ log(values), for values near 1, with few logarithms."""
    product = 1.0
    for row in range(u64(low), u64(high)):
        product *= max(values[row], 1e-12)
    if 1e-150 < product < 1e150:
        return math.log(product)
    total = 0.0
    for row in range(u64(low), u64(high)):
        total += math.log(max(values[row], 1e-12))
    return total


@inlined
def _expected(tables: Tables, o: int, features: FloatArray, theta: FloatArray, catalog_ratio: float) -> float:
    """The count of observation `o`. Its log is a parabola in the weighted parameters, about their centre."""
    at, growth = tables.layout[o], 0.0
    for k in range(tables.curvatures.shape[2]):
        rate = features[at["count_derivatives"] + k] / features[at["detected"]]
        for j in range(tables.curvatures.shape[2]):
            rate += tables.curvatures[o, 1, k, j] * (theta[j] - tables.centre[j]) / 2
        growth += rate * (theta[k] - tables.centre[k])
    return float(tables.areas[o] * features[at["detected"]] * math.exp(growth) * catalog_ratio)


@inlined
def score(tables: Tables, features: FloatArray, theta: FloatArray, ratios: FloatArray, y: FloatArray) -> float:
    """The log likelihood from features = rows @ born. Fills `y` with the features for one detection."""
    per_star = y
    weighted, value, total, counted = tables.curvatures.shape[2], 0.0, 0.0, 0.0
    for o in range(tables.layout.shape[0]):
        at = tables.layout[o]
        per, catalog_ratio = 1 / max(features[at["detected"]], 1e-300), 1.0
        for row in range(u64(at["detected"]), u64(at["end"])):
            per_star[row] = features[row] * per
        for e in range(at["first_ratio"], at["end_ratio"]):
            catalog_ratio += ratios[e]
            for row in range(u64(at["detected"]), u64(at["end"])):
                per_star[row] += tables.contaminants[e, row] * ratios[e]
        value += per_star[at["linear"]] + _log_product(per_star, at["exact"], at["end"])
        for k in range(weighted):
            rate = per_star[at["shape_derivatives"] + k]
            for j in range(weighted):
                rate += tables.curvatures[o, 0, k, j] * (theta[j] - tables.centre[j]) / 2
            value += rate * (theta[k] - tables.centre[k])
        for row in range(u64(at["directions"]), u64(at["exact"])):
            value -= (per_star[row] - tables.origin[row]) ** 2 / 2
        expected = _expected(tables, o, features, theta, catalog_ratio)
        value += tables.stars[o] * math.log((expected if tables.areas[o] > 0 else 1.0) / catalog_ratio)
        total, counted = total + expected, counted + tables.stars[o] * (tables.areas[o] > 0)
    return value - (counted * math.log(total) if tables.scale_free else total)


@compiled
def _score_gradient(
    tables: Tables, features: FloatArray, theta: FloatArray, ratios: FloatArray, per_star: FloatArray
) -> FloatArray:
    """The gradient of `score` in the features, then in θ, then in the ratios."""
    weighted, count = tables.curvatures.shape[2], tables.layout.shape[0]
    d_score = np.zeros(features.size + theta.size + ratios.size)
    at_theta, at_ratio = features.size, features.size + theta.size
    catalog_ratio, expected, counted = np.ones(count), np.empty(count), 0.0
    for o in range(count):
        catalog_ratio[o] += ratios[tables.layout[o]["first_ratio"] : tables.layout[o]["end_ratio"]].sum()
        expected[o] = _expected(tables, o, features, theta, catalog_ratio[o])
        counted += tables.stars[o] * (tables.areas[o] > 0)
    unit = counted / expected.sum() if tables.scale_free else 1.0
    for o in range(count):
        at = tables.layout[o]
        surplus = tables.stars[o] - unit * expected[o] if tables.areas[o] > 0 else 0.0
        # First the derivatives in per_star; then, through the division by the detections, in the features.
        d_score[at["linear"]] = 1
        for k in range(weighted):
            move = theta[k] - tables.centre[k]
            d_score[at["count_derivatives"] + k], d_score[at["shape_derivatives"] + k] = surplus * move, move
            d_score[at_theta + k] += (
                surplus * per_star[at["count_derivatives"] + k] + per_star[at["shape_derivatives"] + k]
            )
            for j in range(weighted):
                both = tables.curvatures[o, 0, k, j] + surplus * tables.curvatures[o, 1, k, j]
                d_score[at_theta + k] += both * (theta[j] - tables.centre[j])
        for row in range(u64(at["directions"]), u64(at["exact"])):
            d_score[row] = tables.origin[row] - per_star[row]
        for row in range(u64(at["exact"]), u64(at["end"])):
            d_score[row] = 1 / max(per_star[row], 1e-12)
        for e in range(at["first_ratio"], at["end_ratio"]):
            pull = (surplus - tables.stars[o]) / catalog_ratio[o]
            for row in range(u64(at["detected"]), u64(at["end"])):
                pull += d_score[row] * tables.contaminants[e, row]
            d_score[at_ratio + e] = pull
        per, pull = 1 / max(features[at["detected"]], 1e-300), 0.0
        for row in range(u64(at["detected"]), u64(at["end"])):
            d_score[row] *= per
            pull += d_score[row] * features[row]
        d_score[at["detected"]] = (surplus - pull) * per
    return d_score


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
            if not tables.fence[0, d] < place < tables.fence[1, d]:
                slots[:] = -2
                return slots, weights, gradients
            nearest, side = round(place), n // 3**d % 3 - 1
            weight, derivative = spline(place - nearest, side)
            for k in range(theta.size):
                gradients[n, k] = gradients[n, k] * weight + weights[n] * derivative * tables.lattice_inverse[d, k]
            weights[n] *= weight
            flat = flat * (2 * LATTICE_REACH + 1) + nearest + side + LATTICE_REACH
        slots[n] = tables.slots[flat]
    return slots, weights, gradients


@compiled
def _combine(rows: FloatArray, filled: IntArray, shares: FloatArray, out: FloatArray) -> None:
    """out = shares @ rows[filled], four cells at a time."""
    out[:] = 0
    for k in range(0, filled.size, 4):
        a, b, c, d = u64(filled[k]), u64(filled[k + 1]), u64(filled[k + 2]), u64(filled[k + 3])
        p, q, r, s = shares[k], shares[k + 1], shares[k + 2], shares[k + 3]
        for row in range(u64(out.size)):
            out[row] += p * rows[a, row] + q * rows[b, row] + r * rows[c, row] + s * rows[d, row]


@compiled
def _project(rows: FloatArray, filled: IntArray, d_score: FloatArray, out: FloatArray) -> None:
    """out = rows[filled] @ d_score. It runs backwards, since the last cells are the likeliest to be cached."""
    for k in range(filled.size - 4, -1, -4):
        a, b, c, d = u64(filled[k]), u64(filled[k + 1]), u64(filled[k + 2]), u64(filled[k + 3])
        p = q = r = s = np.float32(0)
        for row in range(u64(d_score.size)):
            p += d_score[row] * rows[a, row]
            q += d_score[row] * rows[b, row]
            r += d_score[row] * rows[c, row]
            s += d_score[row] * rows[d, row]
        out[k], out[k + 1], out[k + 2], out[k + 3] = p, q, r, s


@compiled
def _filled(born: FloatArray, exposure: FloatArray) -> tuple[IntArray, FloatArray]:
    """The cells that are not empty, and their shares of the births, padded with no share to a multiple of four."""
    filled, shares = np.zeros(born.size + 4, np.int64), np.zeros(born.size + 4, np.float32)
    per, count = 1 / born.sum(), 0
    for cell in range(born.size):
        if born[cell] * per * exposure[cell] > EMPTY:
            filled[count], shares[count] = cell, born[cell] * per
            count += 1
    count = (count + 3) // 4 * 4
    return filled[:count], shares[:count]


@compiled
def surrogate_density(model: Any, position: FloatArray, gradient: FloatArray) -> float:
    """The surrogate's log posterior density. Fills `gradient`, unless it is empty.

    `model` is what `Surrogate.call` hands to a kernel. On NaN, the kernel must return at once.
    """
    tables, forward, backward, data = model
    if tables.direct:
        exact: float = forward(position, data, gradient)
        return exact
    fitted, cells, size = tables.centre.size, tables.rows.shape[1], tables.rows.shape[2]
    start = fitted + len(tables.contaminants)
    theta, ratios, born = np.empty(fitted), np.exp(position[fitted:start]), np.empty(cells)
    value: float = forward(position[start:], data, born)
    lower, upper = tables.parameters[0], tables.parameters[1]
    mean, precision = tables.parameters[2], tables.parameters[3]
    logits = position[:start].copy()
    logits[fitted:] -= tables.usual_log_ratios
    shares = 1 / (1 + np.exp(-logits))
    for k in range(start):
        value -= abs(logits[k]) + 2 * math.log1p(math.exp(-abs(logits[k])))
    for k in range(fitted):
        theta[k] = lower[k] + (upper[k] - lower[k]) * shares[k]
        value -= precision[k] * (theta[k] - mean[k]) ** 2 / 2
    slots, weights, d_weight = _blend(tables, theta)
    if slots.min() == -2 or not math.isfinite(value):
        return -math.inf
    if slots.min() == -1:
        tables.wanted[0], tables.wanted[1:] = 1, theta
        return math.nan

    (filled, single), scale = _filled(born, tables.exposure), born.sum()
    parts, features = np.empty((slots.size, size), np.float32), np.zeros(size)
    for n in range(slots.size):
        _combine(tables.rows[slots[n]], filled, single, parts[n])
        for row in range(size):
            features[row] += weights[n] * scale * parts[n, row]
    y = np.empty(size)
    value += score(tables, features, theta, ratios, y)
    if not math.isfinite(value):
        return -math.inf
    if gradient.size == 0:
        return value

    d_score = _score_gradient(tables, features, theta, ratios, y)
    d_born, d_feature = np.zeros(cells), (d_score[:size] * scale).astype(np.float32)
    pulls = np.empty(filled.size, np.float32)
    for n in range(slots.size - 1, -1, -1):
        _project(tables.rows[slots[n]], filled, d_feature, pulls)
        for k in range(filled.size):
            d_born[filled[k]] += weights[n] / scale * pulls[k] * (single[k] > 0)
        if slots.size > 1:
            pull = 0.0
            for row in range(size):
                pull += d_score[row] * scale * parts[n, row]
            for k in range(fitted):
                d_score[size + k] += pull * d_weight[n, k]
    backward(position[start:], data, born, d_born, gradient[start:])
    for k in range(start):
        if k < fitted:
            derivative = d_score[size + k] - precision[k] * (theta[k] - mean[k])
            gradient[k] = derivative * (upper[k] - lower[k]) * shares[k] * (1 - shares[k])
        else:
            gradient[k] = d_score[size + k] * ratios[k - fitted]
        gradient[k] += 1 - 2 * shares[k]
    return value
