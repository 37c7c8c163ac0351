"""Where to measure around a point, so that no measurement leaves the bounds or the grid.

Near a bound the points move inwards together. The gradient estimate is
(estimator.coefficients @ costs at the points) * weights, and a weight is zero where the bounds
leave no room to probe.
"""

import numpy as np

from allocator.space import Array
from allocator.spsa.estimators import Estimator, TwoSided

Limits = tuple[Array, Array]


def unbounded(
    estimator: Estimator, point: Array, width: Array | float, delta: Array
) -> tuple[Array, Array]:
    points = point + np.multiply.outer(estimator.stencil, width * delta)
    return points, estimator.weights(delta, width)


def in_box(
    estimator: Estimator,
    point: Array,
    width: Array | float,
    delta: Array,
    limits: Limits,
    largest: float,
) -> tuple[Array, Array]:
    """A draw whose |delta| is above `largest` is cut."""
    low, high = limits
    furthest = largest * estimator.stencil.max()
    fitted = np.minimum(width, (high - low) / (2 * furthest))
    centre = np.clip(point, low + fitted * furthest, high - fitted * furthest)
    delta = np.clip(delta, -largest, largest)
    points = centre + np.multiply.outer(estimator.stencil, fitted * delta)
    weights = estimator.weights(delta, np.where(fitted > 0, fitted, np.inf))
    return np.clip(points, low, high), weights


def on_grid(
    estimator: TwoSided, point: Array, width: Array | float, delta: Array, limits: Limits
) -> tuple[Array, Array]:
    """Along a diagonal of a box of the grid; at the least, of the unit cell that holds `point`."""
    low, high = limits
    steps = estimator.order // 2
    span = np.minimum(np.maximum(np.rint(2 * width), 1), np.floor((high - low) / steps))
    if steps > 1:
        span -= span % 2
    side = steps * span
    corner = np.minimum(np.maximum(np.floor(point + (1 - side) / 2), low), high - side)
    sign = np.copysign(1, delta)
    points = corner + side / 2 + np.multiply.outer(estimator.stencil, sign * span / 2)
    return points, estimator.weights(sign, np.where(span > 0, span / 2, np.inf))
