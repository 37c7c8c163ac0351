"""A map's features as polygons, lines and markers on one plane."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from shapely.errors import ShapelyError

from allocator.errors import InputError
from allocator.models.search.plane import Plane
from allocator.models.search.reader.coordinates import GIVE_CRS, WGS84, may_be_degrees, settled_crs
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.maps.layer import Feature, Layer, as_text
from allocator.models.search.reader.maps.map_files import open_layers
from allocator.reading.columns import fold
from allocator.reading.header import listed
from allocator.reading.source import Source
from allocator.space import Array

POLYGON, LINE, MARKER, NOTHING = "polygon", "line", "marker", "feature with no area"
_TITLES = ("title", "name", "segment", "label", "letter", "number")
_LEAST_KM2 = 1e-8
_UNREADABLE = (TypeError, ValueError, LookupError, OverflowError, RecursionError, ShapelyError)


@dataclass(eq=False)
class Figure:
    """`shape` is in the map's km, but a marker's in degrees. Properties' keys are folded."""

    name: str
    title: str
    id: str
    properties: dict[str, Any]
    kind: str = NOTHING
    shape: Any = None

    @property
    def is_assignment(self) -> bool:
        """Whether CalTopo has it as a task for a team."""
        return self.properties.get("class") == "Assignment"


@dataclass
class Drawing:
    """The plane touches the earth at the first point that was placed on it."""

    name: str
    figures: list[Figure] = field(default_factory=list)
    plane: Plane | None = None

    def of_kind(self, *kinds: str) -> list[Figure]:
        return [figure for figure in self.figures if figure.kind in kinds]

    def markers(self) -> list[tuple[str, Array]]:
        """The title, and the longitude and latitude, of each marker."""
        return [(figure.title, np.array(figure.shape.coords[0])) for figure in self.of_kind(MARKER)]


def read_drawing(source: Source, keys: Keys, name: str) -> Drawing:
    drawing, pending, mended = Drawing(name), [], []
    for layer in open_layers(source, name):
        place = _Placing(drawing, _system_of(source, keys, layer))
        for number, feature in enumerate(layer.features, 1):
            figure = _figure(feature, len(drawing.figures) + 1)
            drawing.figures.append(figure)
            try:
                drawn = shapely.MultiPolygon(list(_polygons(feature.geometry, place)))
                outline = _mended(drawn)
            except _UNREADABLE as error:
                why = error if isinstance(error, InputError) else "its coordinates cannot be read."
                where = f"{layer.name}, feature {number} ({figure.name!r})"
                raise InputError(f"{where}: {why}") from None
            if outline.area > _LEAST_KM2:
                figure.kind, figure.shape = POLYGON, outline
                mended += [figure.name] * (abs(outline.area - drawn.area) > 1e-6 * outline.area)
            else:
                pending.append((figure, feature.geometry, place))
    for figure, geometry, place in pending:  # last, so that a stray line cannot move the plane
        figure.kind, figure.shape = _line_or_marker(geometry, place)
    if mended:
        source.notes.append(
            f"{name}: outlines that cross themselves were mended: {listed(mended)}."
        )
    return drawing


def _figure(feature: Feature, number: int) -> Figure:
    # "POA (%)" must not fold to "poa" and so lose its unit.
    properties = {
        fold(key): f"{as_text(value).removesuffix('%')}%"
        if "%" in key and as_text(value)
        else value
        for key, value in feature.properties.items()
    }
    title = next((text for key in _TITLES if (text := as_text(properties.get(key)))), "")
    return Figure(title or f"Feature {number}", title, feature.id, properties)


def _system_of(source: Source, keys: Keys, layer: Layer) -> CRS | None:
    """None for longitude and latitude, which stay as they are."""
    system = settled_crs(source, keys, layer.name, layer.crs)
    if system is None or system.equals(WGS84, ignore_axis_order=True):
        return None
    if system.is_projected and _seems_in_degrees(layer):
        if layer.crs or not (keys.grid or keys.particles):  # else the key is for that other file
            source.notes.append(
                f"{layer.name} was read as longitude and latitude: its coordinates are too small "
                f"for {system.name!r}."
            )
        return None
    return system


def _seems_in_degrees(layer: Layer) -> bool:
    for feature in layer.features:
        try:
            for part in _parts(feature.geometry):
                first = part["coordinates"]
                while isinstance(first[0], list | tuple):
                    first = first[0]
                if not may_be_degrees(np.array(first[:2], dtype=float)):
                    return False
        except _UNREADABLE:
            continue
    return True


class _Placing:
    """Puts a layer's positions on the earth, and on the drawing's plane."""

    def __init__(self, drawing: Drawing, system: CRS | None) -> None:
        self._drawing, self._system = drawing, system
        self._projection = system and Transformer.from_crs(system, WGS84, always_xy=True)

    def degrees(self, positions: Any) -> Array:
        """Any numbers of a position beyond the first two are dropped."""
        degrees = given = np.array([position[:2] for position in positions], dtype=float)
        if given.shape != (len(positions), 2):
            raise ValueError("a position has too few numbers")
        fault = "no longitude and latitude"
        if self._system and self._projection:
            degrees = np.column_stack(self._projection.transform(*given.T))
            fault = f"not on the earth in {self._system.name!r}"
        for x, y in given[~may_be_degrees(degrees)][:1]:
            raise InputError(
                f"({x:.9g}, {y:.9g}) is {fault}. {GIVE_CRS}, or export the map in WGS 84."
            )
        return degrees

    def km(self, positions: Any) -> Array:
        degrees = self.degrees(positions)
        plane = self._drawing.plane = self._drawing.plane or Plane.touching(*degrees[0])
        if not np.isfinite(km := plane.to_km(degrees)).all():
            raise InputError("it is on the other side of the earth from the first polygon.")
        return km


def _parts(geometry: Any) -> Iterator[Mapping[str, Any]]:
    """Single points, lines and polygons."""
    kind = as_text(geometry.get("type")) if isinstance(geometry, Mapping) else ""
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
    elif kind.startswith("Multi"):
        for coordinates in geometry["coordinates"]:
            yield {"type": kind.removeprefix("Multi"), "coordinates": coordinates}
    elif kind:
        yield geometry


def _coordinates(geometry: Any, kind: str) -> list[Any]:
    return [part["coordinates"] for part in _parts(geometry) if part["type"] == kind]


def _polygons(geometry: Mapping[str, Any], place: _Placing) -> Iterator[shapely.Polygon]:
    if geometry.get("type") in ("MultiPoint", "MultiLineString"):
        return
    for rings in _coordinates(geometry, "Polygon"):
        if rings and len(rings[0]) > 2:
            shell = place.km(rings[0])
            yield shapely.Polygon(shell, [place.km(hole) for hole in rings[1:] if len(hole) > 2])


def _mended(drawn: Any) -> Any:
    """A valid outline: both loops of a figure of eight count, and an overlap counts once."""
    if not drawn.is_valid:
        valid = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapely.get_parts(drawn))))
        drawn = shapely.union_all([part for part in valid if part.geom_type == "Polygon"])
    return drawn


def _line_or_marker(geometry: Mapping[str, Any], place: _Placing) -> tuple[str, Any]:
    """One that cannot be read does no harm, unless it turns out to have a POA."""
    try:
        lines = [place.km(each) for each in _coordinates(geometry, "LineString") if len(each) > 1]
        line = shapely.LineString(lines[0]) if len(lines) == 1 else shapely.MultiLineString(lines)
        if line.length:
            return LINE, line
        if points := _coordinates(geometry, "Point"):
            return MARKER, shapely.Point(place.degrees(points)[0])
    except _UNREADABLE:
        pass
    return NOTHING, None
