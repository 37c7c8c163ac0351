"""Shapes in longitude and latitude, wound and cut as RFC 7946 asks (sections 3.1.6 and 3.1.9)."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import shape
from shapely.geometry.polygon import orient

from allocator.models.search.formula import Floats

DECIMALS = 7  # of a degree: a centimetre
_COLLECTIONS = (shapely.MultiPoint, shapely.MultiLineString, shapely.MultiPolygon)  # by dimension


def cut_at_antimeridian(geometry: Mapping[str, Any]) -> dict[str, Any]:
    """A GeoJSON geometry with no part that crosses 180 degrees. Edges take the short way round."""
    if geometry["type"] == "GeometryCollection":
        parts = [cut_at_antimeridian(part) for part in geometry["geometries"]]
        return {"type": "GeometryCollection", "geometries": parts}
    return as_geojson(cut(from_geojson(geometry)))


def from_geojson(geometry: Mapping[str, Any]) -> Any:
    """A shapely geometry, without the heights and times that positions may carry."""
    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection([from_geojson(part) for part in geometry["geometries"]])
    return shape({"type": geometry["type"], "coordinates": _flat(geometry["coordinates"])})


def as_geojson(geometry: Any) -> dict[str, Any]:
    if shapely.get_dimensions(geometry) == 2 and not geometry.is_empty:
        geometry = gathered([orient(part) for part in parts_of(geometry)])
    return json.loads(shapely.to_geojson(geometry))


def cut(geometry: Any) -> Any:
    if not may_cross(geometry):
        return geometry
    pieces = [piece for part in parts_of(geometry) for piece in _split(_unwrapped(part))]
    return rounded(gathered(pieces))


def rounded(geometry: Any) -> Any:
    """To `DECIMALS`, and valid."""
    if shapely.get_dimensions(geometry) == 2:
        parts = [part for each in parts_of(geometry) for part in parts_of(shapely.make_valid(each))]
        whole = shapely.union_all([part for part in parts if part.area], grid_size=10**-DECIMALS)
        geometry = gathered(parts_of(whole))
    return shapely.transform(geometry, lambda points: points.round(DECIMALS))


def may_cross(geometries: Any) -> Any:
    west, _, east, _ = shapely.bounds(geometries).T
    return (east - west > 180) | (west < -180) | (east > 180)


def parts_of(geometry: Any) -> list[Any]:
    """The single polygons of a geometry or, where it has none, its lines or else its points."""
    if not hasattr(geometry, "geoms"):
        return [] if geometry.is_empty else [geometry]
    parts = [part for member in geometry.geoms for part in parts_of(member)]
    dimensions = shapely.get_dimensions(parts)
    return [part for part, own in zip(parts, dimensions, strict=True) if own == dimensions.max()]


def gathered(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    return _COLLECTIONS[shapely.get_dimensions(parts[0]) if parts else 2](parts)


def _flat(coordinates: Any) -> Any:
    if len(coordinates) and np.isscalar(coordinates[0]):
        return coordinates[:2]
    return [_flat(inner) for inner in coordinates]


def _unwrapped(part: Any) -> Any:
    """The same shape, with longitudes that run on past 180 instead of jumping."""
    if part.geom_type != "Polygon":
        return shapely.transform(part, _continuous)
    whole = _filled(part.exterior)
    for ring in part.interiors:
        for turn in (-360, 0, 360):
            whole = whole.difference(translate(_filled(ring), turn))
    return whole


def _continuous(points: Floats) -> Floats:
    longitudes = np.unwrap(points[:, 0], period=360)
    return np.column_stack([longitudes - 360 * np.round(longitudes[0] / 360), points[:, 1]])


def _filled(ring: Any) -> Any:
    points = _continuous(shapely.get_coordinates(ring))
    if abs(points[-1, 0] - points[0, 0]) > 180:  # it goes round a pole
        pole = np.copysign(90, points[0, 1])
        points = np.vstack([points, [(points[-1, 0], pole), (points[0, 0], pole)]])
    return gathered(parts_of(shapely.make_valid(shapely.Polygon(points))))


def _split(whole: Any) -> list[Any]:
    if whole.is_empty:
        return []
    west, _, east, _ = whole.bounds
    first = int((west + 180) // 360)
    last = max(int(np.ceil((east + 180) / 360)) - 1, first)
    if first == last:
        return parts_of(translate(whole, -360 * first))
    pieces = [
        piece
        for turn in range(first, last + 1)
        for piece in parts_of(
            shapely.clip_by_rect(translate(whole, -360 * turn), -180, -91, 180, 91)
        )
    ]
    # The two ends of a cap on a pole meet again.
    return parts_of(shapely.union_all(shapely.make_valid(pieces))) if whole.area else pieces
