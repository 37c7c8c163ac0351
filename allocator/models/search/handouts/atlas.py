"""The shapes of segments and of teams' patches, on the flat map and on the earth."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.ops import polylabel

from allocator.errors import InputError
from allocator.models.search.briefing import Leg
from allocator.models.search.formula import Floats
from allocator.models.search.handouts.antimeridian import (
    DECIMALS,
    cut,
    from_geojson,
    gathered,
    may_cross,
    parts_of,
    rounded,
)
from allocator.models.search.plane import Plane
from allocator.models.search.segments import Segments

# Programs join points in different ways. Over this length they agree to 0.2 m, up to 80 degrees.
_LONGEST_EDGE_KM = 1.0
_LONGEST_EDGE_DEGREES = 0.009
_CRACK_KM = 2e-4  # rounding leaves gaps like this between neighbours
_STRAIGHT_KM = 2e-5


@dataclass(frozen=True, eq=False)
class Atlas:
    """Where the segments are.

    Attributes:
        shapes: In km, for each segment: its outline, a trail's centre line, or only its centre.
        plane: Of those km, where the place on the earth is known.
    """

    segments: Segments
    shapes: Any
    plane: Plane | None
    landmarks: Mapping[str, Any]
    _joined: dict[frozenset[int], Any] = field(default_factory=dict)

    @classmethod
    def of(cls, segments: Segments) -> "Atlas | None":
        """None for a bare table."""
        plane, landmarks = segments._plane, segments._landmarks
        if segments.geojson is not None and not (segments._grid and plane):
            shapes, plane = _as_drawn(segments, segments.geojson)
        elif segments.outlines is not None:
            shapes = segments.outlines.copy()
        elif segments.centres_km is not None:
            shapes = shapely.points(segments.centres_km)
        else:
            return None
        if plane is not segments._plane:  # what the segments hold in km is on some other plane
            return cls(segments, shapes, plane, {})
        for j, line in segments._trails.items():
            shapes[j] = line
        return cls(segments, shapes, plane, landmarks)

    @cached_property
    def index(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def patch(self, legs: Iterable[Leg]) -> list[Any]:
        """The ground of these legs: polygons with no inner borders, then trails and centres."""
        chosen = frozenset(leg.segment for leg in legs)
        if chosen not in self._joined:
            shapes = self.shapes[sorted(chosen)]
            is_area = shapely.get_dimensions(shapes) == 2
            others = [part for shape in shapes[~is_area] for part in parts_of(shape)]
            self._joined[chosen] = parts_of(_joined(shapes[is_area])) + others
        return self._joined[chosen]

    def anchor(self, segment: int) -> Floats:
        """A point that is in the segment, or on it."""
        shape = self.shapes[segment]
        centre = shape.centroid
        inside = centre if shape.contains(centre) else shape.representative_point()
        return shapely.get_coordinates(inside)[0]

    def degrees(self, km: Floats) -> Floats:
        assert self.plane is not None
        return self.plane.to_degrees(km).round(DECIMALS) if len(km) else km

    def on_earth(self, shapes: Sequence[Any]) -> Any:
        """Shapes in longitude and latitude, with short edges, cut at the antimeridian."""
        dense = shapely.segmentize(np.array(shapes, dtype=object), _LONGEST_EDGE_KM)
        placed = shapely.transform(dense, self.degrees)
        for at in np.flatnonzero(may_cross(placed)):
            placed[at] = cut(placed[at])
        for at in np.flatnonzero(~shapely.is_valid(placed)):  # rounding has closed a narrow neck
            placed[at] = rounded(placed[at])
        return placed


def middle_of(parts: list[Any]) -> Floats:
    """A point well inside the largest part, or halfway along it."""
    largest = max(parts, key=lambda part: (part.area, part.length))
    if not largest.area:
        return shapely.get_coordinates(largest.interpolate(0.5, normalized=True))[0]
    centre, across = largest.centroid, np.sqrt(largest.area)
    is_deep = largest.contains(centre.buffer(across / 4))
    return shapely.get_coordinates(centre if is_deep else polylabel(largest, across / 30))[0]


def _as_drawn(segments: Segments, geometries: Sequence[Mapping[str, Any]]) -> tuple[Any, Plane]:
    """GeoJSON's edges are straight in degrees, and so are a little curved on the plane."""
    drawn = np.empty(len(segments), dtype=object)
    for j, geometry in enumerate(geometries):
        try:
            shape = from_geojson(geometry)
            is_placed = (np.abs(shape.bounds) <= (360, 90, 360, 90)).all()
        except (TypeError, ValueError, LookupError, shapely.errors.ShapelyError):
            is_placed = False
        if not is_placed:
            raise InputError(
                f"geojson of segment {segments.names[j]!r} is no GeoJSON geometry in longitude "
                "and latitude. Give one for each segment, or leave geojson out."
            )
        drawn[j] = cut(shape)
    plane = segments._plane or Plane.touching(*shapely.get_coordinates(drawn[0])[0])
    shapes = shapely.transform(shapely.segmentize(drawn, _LONGEST_EDGE_DEGREES), plane.to_km)
    in_doubt = (shapely.get_num_geometries(shapes) > 1) | ~shapely.is_valid(shapes)
    for at in np.flatnonzero(in_doubt & (shapely.get_dimensions(shapes) == 2)):
        shapes[at] = _joined(shapely.make_valid(parts_of(shapes[at])))
    return shapes, plane


def _joined(areas: Any) -> Any:
    if len(areas) == 1:
        return gathered(parts_of(areas[0]))
    whole = shapely.union_all(areas)
    if whole.geom_type != "Polygon" or whole.interiors:
        wider = whole.buffer(_CRACK_KM, join_style="mitre")
        whole = wider.buffer(-_CRACK_KM, join_style="mitre")
    return whole.simplify(_STRAIGHT_KM)
