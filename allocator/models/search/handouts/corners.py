"""The corners of a patch, and positions as they are read out or typed into a GPS."""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import Proj

from allocator.models.search.formula import Floats

MOST_CORNERS = 20
_STRAIGHT = 4e-4  # a bend below this share of a patch's width is no corner
_COARSER = 1.25
_BANDS = "CDEFGHJKLMNPQRSTUVWXX"  # of UTM, each 8 degrees from 80 south; the last is 12


class Corners(NamedTuple):
    """Points in km, clockwise round each outline from its north-west, and along each trail.

    Attributes:
        stray_km: How far the outer boundary is, at most, from straight lines between them.
        is_complete: They are all the corners there are.
    """

    km: Floats
    stray_km: float
    is_complete: bool


def corners_of(patch: list[Any]) -> Corners:
    """Where there are too many to list, holes are left out first, and then the least bends."""
    west, south, east, north = shapely.total_bounds(patch)
    tolerance = _STRAIGHT * max(east - west, north - south, 1e-3)
    outer = [_line(getattr(part, "exterior", part)) for part in patch]
    holes = [_line(ring) for part in patch for ring in getattr(part, "interiors", ())]
    simpler = partial(shapely.simplify, preserve_topology=False)
    if len(km := _points(simpler(outer + holes, tolerance))) <= MOST_CORNERS:
        return Corners(km, 0.0, True)
    longest = sorted(outer, key=lambda line: -line.length)[: MOST_CORNERS // 2]
    while len(km := _points(lines := simpler(longest, tolerance))) > MOST_CORNERS:
        tolerance *= _COARSER
    joined = shapely.GeometryCollection(list(lines))
    stray = shapely.distance(shapely.points(shapely.get_coordinates(outer)), joined).max()
    return Corners(km, float(stray), False)


def decimal_degrees(longitude: float, latitude: float) -> tuple[str, str]:
    return f"{latitude:z.5f},", f"{longitude:z.5f}"


def degrees_and_minutes(longitude: float, latitude: float) -> tuple[str, str]:
    return _minutes(latitude, "NS"), _minutes(longitude, "EW")


def utm(longitude: float, latitude: float) -> tuple[str, str]:
    """In the point's own zone and band, as a GPS shows it. UTM does not reach the poles."""
    if not -80 <= latitude <= 84:
        return "none", ""
    zone, band = int((longitude + 180) // 6) % 60 + 1, _BANDS[int((latitude + 80) // 8)]
    if band == "V" and 3 <= longitude < 6:  # Norway
        zone = 32
    elif band == "X" and 0 <= longitude < 42:  # Svalbard
        zone = 31 + 2 * int((longitude + 3) // 12)
    east, north = _zone(zone, bool(latitude < 0))(longitude, latitude)
    return f"{zone}{band} {east:07.0f}E", f"{north:07.0f}N"


@cache
def _zone(zone: int, is_south: bool) -> Proj:
    return Proj(proj="utm", zone=zone, south=is_south, ellps="WGS84")


def _minutes(degrees: float, sides: str) -> str:
    whole, thousandths = divmod(round(abs(degrees) * 60_000), 60_000)
    return f"{sides[int(degrees < 0)]} {whole}° {thousandths / 1000:06.3f}′"


def _line(part: Any) -> Any:
    """A ring as a line whose ends are a true corner, since simplifying keeps the ends."""
    if part.geom_type != "LinearRing":
        return part
    points = shapely.get_coordinates(part)[:-1][:: -1 if part.is_ccw else 1]
    first = int(np.argmax(points @ (-0.9, 1)))  # not along a diagonal, where a grid's corners tie
    return shapely.linestrings(np.vstack([points[first:], points[: first + 1]]))


def _points(lines: Any) -> Floats:
    listed = [shapely.get_coordinates(line) for line in lines]
    return np.vstack([km[:-1] if len(km) > 1 and (km[0] == km[-1]).all() else km for km in listed])
