"""The share of a Gaussian that lies inside a polygon, and its derivatives.

Where the Gaussian is a unit one, its mass in the triangle on an edge at the distance h is ∫ h (1 − exp(−r²/2)) / r² du
over 2π, along that edge. The derivatives are integrals of the Gaussian itself along the edges.
"""

import math

import numpy as np

from sbfkit.core.arrays import FloatArray
from sbfkit.engine.runtime.compiling import compiled

FAR = 5.5
"""An edge further than this many standard deviations from a Gaussian does not cut it."""
PLACES, WEIGHTS = np.polynomial.legendre.leggauss(16)


def anticlockwise(vertices: FloatArray) -> FloatArray:
    x, y = vertices.T
    return vertices if x @ np.roll(y, -1) > y @ np.roll(x, -1) else vertices[::-1]


@compiled
def _bell(z: float) -> float:
    return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)


@compiled
def _white(vertices: FloatArray, k: int, x: float, y: float, root: tuple[float, float, float]) -> tuple[float, float]:
    return root[0] * (vertices[k, 0] - x), root[1] * (vertices[k, 0] - x) + root[2] * (vertices[k, 1] - y)


@compiled
def _far_side(vertices: FloatArray, x: float, y: float, root: tuple[float, float, float]) -> int:
    """1 for a Gaussian that is well inside, 0 for one that is well outside, and −1 for one near an edge."""
    inside, (ax, ay) = 0, _white(vertices, len(vertices) - 1, x, y, root)
    for k in range(len(vertices)):
        bx, by = _white(vertices, k, x, y, root)
        dx, dy = bx - ax, by - ay
        along = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy), 0.0), 1.0)
        if (ax + along * dx) ** 2 + (ay + along * dy) ** 2 < FAR**2:
            return -1
        inside ^= ((ay > 0) != (by > 0)) and (ax * dy > ay * dx) == (dy > 0)
        ax, ay = bx, by
    return inside


@compiled
def _angle(offset: float, first: float, last: float) -> float:
    """That which a stretch of an edge takes up."""
    return math.atan2(offset * (last - first), offset * offset + first * last) if last > first else 0.0


@compiled
def share_inside(
    vertices: FloatArray, x: float, y: float, xx: float, xy: float, yy: float
) -> tuple[float, tuple[float, float, float, float, float]]:
    """For anticlockwise vertices, and a Gaussian of this mean and covariance. The gradient is in those five numbers."""
    xx = max(xx, 1e-10)
    across = 1 / math.sqrt(max(yy - xy * xy / xx, 1e-10))
    root = 1 / math.sqrt(xx), -xy / xx * across, across
    side = _far_side(vertices, x, y, root)
    if side >= 0:
        return float(side), (0.0, 0.0, 0.0, 0.0, 0.0)
    angle = d_x = d_y = d_xx = d_xy = d_yy = 0.0
    bx, by = _white(vertices, len(vertices) - 1, x, y, root)
    for k in range(len(vertices)):
        (ax, ay), (bx, by) = (bx, by), _white(vertices, k, x, y, root)
        length = math.hypot(bx - ax, by - ay)
        dx, dy = (bx - ax) / length, (by - ay) / length
        offset, first = ax * dy - ay * dx, ax * dx + ay * dy
        low, high = max(first, -FAR), min(first + length, FAR)
        if abs(offset) > FAR or low >= high:
            angle += _angle(offset, first, first + length)
            continue
        angle += _angle(offset, first, low) + _angle(offset, high, first + length)
        for point in range(PLACES.size):
            square = offset**2 + (low + (high - low) * (1 + PLACES[point]) / 2) ** 2 + 1e-30
            angle -= WEIGHTS[point] * (high - low) / 2 * offset * math.expm1(-square / 2) / square
        mass = _bell(offset) * (math.erf(high / math.sqrt(2)) - math.erf(low / math.sqrt(2))) / 2
        lean = _bell(offset) * (_bell(low) - _bell(high))
        # The outward normal, and the mass's first moment, back in the polygon's own units.
        out_x, out_y = root[0] * dy - root[1] * dx, -root[2] * dx
        moment_x = offset * mass * out_x + lean * (root[0] * dx + root[1] * dy)
        moment_y = offset * mass * out_y + lean * root[2] * dy
        d_x, d_y = d_x - out_x * mass, d_y - out_y * mass
        d_xx, d_yy = d_xx - out_x * moment_x / 2, d_yy - out_y * moment_y / 2
        d_xy -= (out_x * moment_y + out_y * moment_x) / 2
    return angle / (2 * math.pi), (d_x, d_y, d_xx, d_xy, d_yy)
