"""What to do where slopes say little: look round for lower ground, and compare two points."""

import math

import numpy as np

from allocator.space import Array
from allocator.spsa.measuring import Oracle

FIRST_RADIUS = 0.1  # of the domain's size
RINGS, MOST_RINGS = 9, 12  # each twice as wide; a box is searched to its ends if that takes more
A_RING = 16  # points
FIRST_PAIRS = 8
CLEAR = 3.0  # standard errors; the comparison is made several times


def around(oracle: Oracle, centre: Array, radius: float, count: int) -> Array:
    """Random points near the centre, within the domain."""
    domain = oracle.domain
    points = centre + radius * oracle.aside.uniform(-1, 1, (count, len(centre)))
    return np.clip(np.rint(points) if domain.grid else points, domain.low, domain.high)


def lower_ground(oracle: Oracle, centre: Array, level: float) -> Array | None:
    """A point that is clearly better than a centre whose cost is always `level`, if one is seen."""
    domain = oracle.domain
    radius, side = max(FIRST_RADIUS * domain.size, domain.grid), (domain.high - domain.low).max()
    for _ in range(MOST_RINGS if side < math.inf else RINGS):
        points = around(oracle, centre, radius, A_RING)
        costs = [oracle.cost(point) for point in points]
        best = points[np.argmin(costs)]
        if min(costs) < level and is_better(oracle, best, centre, 2 * A_RING):
            return best
        if radius > side:
            break
        radius *= 2
    return None


def is_better(oracle: Oracle, point: Array, other: Array, most_pairs: int) -> bool:
    """Whether fresh pairs of runs show it. They double in number until they do."""
    gains: list[float] = []
    while len(gains) < max(most_pairs, FIRST_PAIRS):
        for _ in range(max(min(len(gains), most_pairs - len(gains)), FIRST_PAIRS)):
            stream = oracle.new_stream()
            theirs, ours = oracle.cost(other, stream), oracle.cost(point, stream)
            gains.append(0.0 if theirs == ours else theirs - ours)
        failed = np.isinf(gains)
        if failed.any() and _is_above_zero(np.sign(gains) * failed):
            return True
        if _is_above_zero(np.array(gains)[~failed]):
            return True
    return False


def _is_above_zero(samples: Array) -> bool:
    if len(samples) < 2 or not samples.any():
        return False
    samples = samples / np.abs(samples).max()
    return bool(samples.mean() > CLEAR * samples.std(ddof=1) / math.sqrt(len(samples)))
