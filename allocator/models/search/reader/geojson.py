"""Segments from GeoJSON, as CalTopo and GIS programs export it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.models.search.plane import EARTH, Plane
from allocator.reading import size_limits
from allocator.reading.columns import fold
from allocator.reading.header import listed
from allocator.space import Array

_TITLES = ("title", "name", "segment", "label", "letter", "number")
_NOUNS = {
    "Point": "marker",
    "MultiPoint": "marker",
    "LineString": "line",
    "MultiLineString": "line",
}
_LEAST_KM2 = 1e-8


class Area(NamedTuple):
    """A polygon feature. `outline` is in the map's km, and `properties` are by folded key."""

    name: str
    title: str
    km2: float
    outline: Any
    geometry: dict[str, Any]
    properties: dict[str, Any]
    id: str = ""


@dataclass
class Map:
    """A file's polygons, and its markers' longitude and latitude by title."""

    areas: list[Area] = field(default_factory=list)
    markers: dict[str, list[Any]] = field(default_factory=dict)
    plane: Any = None

    def to_km(self, points: Array) -> Array:
        """Longitude and latitude as km east and north, on a plane that touches the first point."""
        if not len(points):
            return points
        self.plane = self.plane or Plane.touching(*points[0])
        return self.plane.to_km(points)

    def to_degrees(self, points: Array) -> Array:
        return self.plane.to_degrees(points)


def read_map(data: Any, name: str, notes: list[str]) -> Map:
    found = Map()
    left_out: dict[str, list[str]] = {}
    mended: list[str] = []
    for number, feature in enumerate(_features(data, name), 1):
        given = feature.get("properties")
        properties = {fold(k): v for k, v in given.items()} if isinstance(given, dict) else {}
        title = next((t for key in _TITLES if (t := as_text(properties.get(key)))), "")
        label = title or f"Feature {number}"
        geometry = feature["geometry"] if isinstance(feature.get("geometry"), dict) else {}
        try:
            drawn = shapely.transform(shapely.MultiPolygon(_polygons(geometry)), found.to_km)
            outline = _mended(drawn)
        except (TypeError, ValueError, KeyError, IndexError, RecursionError, ShapelyError) as error:
            reason = error if isinstance(error, InputError) else "its coordinates cannot be read."
            raise InputError(f"{name}, feature {number} ({label!r}): {reason}") from None
        if outline.area > _LEAST_KM2:
            mended += [label] * (abs(outline.area - drawn.area) > 1e-6 * outline.area)
            area = _area(found, label, title, outline, properties)
            own = as_text(feature.get("id"))
            # A whole number is the feature's place in the file, or may well be.
            found.areas.append(area._replace(id="" if own.isdigit() else own))
            continue
        kind = as_text(geometry.get("type"))
        left_out.setdefault(_NOUNS.get(kind, "feature with no area"), []).append(label)
        if kind == "Point":
            found.markers.setdefault(title, []).append(geometry.get("coordinates"))
    if not found.areas:
        raise InputError(f"{name} holds no polygon. Draw each segment as a polygon, not a line.")
    within_limit(len(found.areas), size_limits.CLASSES, "polygons", name)
    for noun, labels in left_out.items():
        notes.append(f"{name}: each {noun} was left out, as it is no segment: {listed(labels)}.")
    if mended:
        notes.append(f"{name}: outlines that cross themselves were mended: {listed(mended)}.")
    _name_apart(found.areas, name, notes)
    return found


def as_text(value: Any) -> str:
    return str(value).strip() if isinstance(value, str | int | float) else ""


def degrees(positions: Any) -> Array:
    """Longitude and latitude; any further numbers of a position are dropped."""
    points = np.array([position[:2] for position in positions], dtype=float).reshape(-1, 2)
    if len(points) != len(positions):
        raise ValueError("a position has too few numbers")
    for x, y in points[~(np.abs(points) <= (360, 90)).all(1)][:1]:
        raise InputError(
            f"({x:.9g}, {y:.9g}) is no longitude and latitude. Export the map in WGS 84."
        )
    return points


def _features(data: Any, name: str) -> list[dict[str, Any]]:
    if isinstance(data, dict):
        data = [data] if data.get("type") == "Feature" else data.get("features")
    if not isinstance(data, list):
        raise InputError(f"{name} is not GeoJSON: it has no list of features.")
    return [feature if isinstance(feature, dict) else {} for feature in data]


def _polygons(geometry: Any) -> list[Any]:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind == "GeometryCollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
    if kind not in ("Polygon", "MultiPolygon"):
        return []
    parts = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
    return [
        shapely.Polygon(degrees(rings[0]), [degrees(hole) for hole in rings[1:] if len(hole) > 2])
        for rings in parts
        if rings and len(rings[0]) > 2
    ]


def _mended(drawn: Any) -> Any:
    """A valid outline: both loops of a figure of eight count, and an overlap counts once."""
    if not drawn.is_valid:
        valid = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.get_parts(drawn))))
        drawn = shapely.union_all([part for part in valid if part.geom_type == "Polygon"])
    return drawn


def _area(found: Map, name: str, title: str, outline: Any, properties: dict[str, Any]) -> Area:
    # Outer rings run anticlockwise, as both RFC 7946 and a signed area need.
    parts = [shapely.transform(orient(p), found.to_degrees) for p in shapely.get_parts(outline)]
    on_earth = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
    km2 = EARTH.geometry_area_perimeter(on_earth)[0] / 1e6
    geometry = mapping(shapely.transform(on_earth, lambda points: points.round(7)))
    return Area(name, title, km2, outline, geometry, properties)


def _name_apart(areas: list[Area], name: str, notes: list[str]) -> None:
    taken = {area.name for area in areas}
    seen: Counter[str] = Counter()
    for at, area in enumerate(areas):
        seen[area.name] += 1
        if seen[area.name] > 1:
            while (other := f"{area.name} ({seen[area.name]})") in taken:
                seen[area.name] += 1
            taken.add(other)
            areas[at] = area._replace(name=other)
    if renamed := [area.name for area in areas if area.name != area.title]:
        notes.append(f"{name}: polygons with a blank or repeated title are {listed(renamed)}.")
