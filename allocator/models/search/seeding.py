"""Fill segments evenly with particles, for a drift that is given as a speed and a direction.

Each segment gets a rank-1 lattice: point i of n is at ((i + 1/2) / n, (i g mod n + 1/2) / n) of its
bounding box, with g near n over the golden ratio. No two points share an x or a y, so the share of
a square cell that has crossed a border is right to within 1 / 2n.
"""

import math

import numpy as np
import shapely
from scipy.special import ndtri

from allocator.models.search.particles import Drifters
from allocator.models.search.segments import Segments
from allocator.models.search.subject import Floats, Ints

PARTICLES = 24_000  # in all, unless there are so many segments that each would get too few
_MOST_PARTICLES = 500_000
_SIZES = (1, 4, 8, 12, 24, 48, 72, 144, 288, 720, 1440, 2880)  # halves and quarters come out exact
_GOLDEN = (1 + math.sqrt(5)) / 2
_MOST_TRIED = 200_000  # points in the box of one thin outline
_IRRATIONALS = np.sqrt([2.0, 3.0])  # multiples of these, modulo 1, fill a square evenly


def seed(
    ground: Segments, chosen: Ints, times: int, velocity_kmh: Floats, error_kmh: float
) -> Drifters:
    """Particles whose weights add up to 1 in each chosen segment, to be used so many `times`.

    `error_kmh` is the standard deviation of each part, east and north, of a particle's velocity.
    """
    uses = len(chosen) * times
    allowed = max(PARTICLES / uses, min(_SIZES[1], _MOST_PARTICLES / uses), 1)
    size = max(each for each in _SIZES if each <= allowed)
    if ground._grid:
        bounds = shapely.bounds(ground.outlines[chosen])[:, None]
        points = list(bounds[..., :2] + _lattice(size) * (bounds[..., 2:] - bounds[..., :2]))
    else:
        points = [_inside(outline, size) for outline in ground.outlines[chosen]]
    counts = np.array([len(each) for each in points])
    uniform = (np.arange(counts.sum())[:, None] + 0.5) * _IRRATIONALS % 1
    velocity = velocity_kmh + error_kmh * ndtri(uniform)
    return Drifters(
        np.repeat(1 / counts, counts), np.repeat(chosen, counts), np.concatenate(points), velocity
    )


def _lattice(size: int) -> Floats:
    step = next(g for g in range(round(size / _GOLDEN), size + 1) if math.gcd(g, size) == 1)
    places = np.arange(size)
    return (np.column_stack([places, places * step % size]) + 0.5) / size


def _inside(outline: shapely.Geometry, size: int) -> Floats:
    low, high = np.reshape(outline.bounds, (2, 2))
    tried = min(round(size * np.prod(high - low) / outline.area), _MOST_TRIED)
    points = low + _lattice(max(tried, 1)) * (high - low)
    points = points[shapely.contains_xy(outline, *points.T)]
    return points if len(points) else shapely.get_coordinates(outline.point_on_surface())
