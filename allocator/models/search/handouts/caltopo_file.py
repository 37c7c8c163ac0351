"""assignments.geojson, whose features CalTopo knows as Assignments.

The fields and their fixed choices are those of Nevada County SAR's caltopo_python. There an
Assignment is one line or one ring, so a shape in several parts is several features here, and each
hole is opened to the outside by a slit. Priority and the three PODs are ratings of low, medium or
high, which are the planner's to give and are left out.
"""

import json
import re
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from allocator.models.search.handouts.antimeridian import as_geojson, parts_of, rounded
from allocator.models.search.handouts.atlas import Atlas
from allocator.models.search.handouts.pieces import Piece
from allocator.report.text import printable

# The first whose word is in the name of a type of team.
_RESOURCE_TYPES = {
    "DOG": "dog|k ?9|canine",
    "AIR": "air|aircraft|drone|uav|s?uas|rpas|helicopter|heli|helo|plane|airplane|fixed wing",
    "WATER": "water|boat|lifeboat|vessel|ship|cutter|kayak|diver",
    "MOUNTED": "mounted|horse|equine",
    "OHV": "ohv|atv|utv|quad|snowmobile",
    "BIKE": "bike|bicycle",
    "GROUND": "ground|foot|hasty|walker",
}
_SLIT = 1e-6  # degrees: half its width, about 10 cm
_STRAIGHT_DEGREES = 1e-6


def to_geojson(title: str, atlas: Atlas, pieces: Sequence[Piece]) -> str:
    placed = atlas.on_earth([piece.shape for piece in pieces])
    ids, taken = atlas.segments._ids, set[str]()
    features: list[dict[str, Any]] = []
    # Edges are straight in degrees here, so only a curve needs the points between corners.
    for piece, shape in zip(pieces, shapely.simplify(placed, _STRAIGHT_DEGREES), strict=True):
        own = ids[piece.legs[0].segment] if ids and "segment" in piece.facts else None
        parts = [ring for part in parts_of(shape) for ring in _without_holes(part)]
        sizes = np.array([part.area or part.length or 1 for part in parts])
        for number, part in enumerate(parts, 1):
            properties = _properties(piece, part) | ({"segment_id": own} if own else {})
            if len(parts) > 1:
                properties |= _as_part(properties, number, sizes / sizes.sum())
            name = own if own and own not in taken else _new_id(title, len(features), properties)
            taken.add(name)
            features.append(_feature(name, as_geojson(part), properties))
    features += _operational_periods(features)
    lines = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'


def _feature(name: str, geometry: Any, properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "id": name, "geometry": geometry, "properties": properties}


def _new_id(*content: Any) -> str:
    """The same for the same plan, and another for the next day's."""
    return str(uuid.uuid5(uuid.NAMESPACE_OID, json.dumps(content)))


def _properties(piece: Piece, part: Any) -> dict[str, Any]:
    letter, number = printable(piece.place), printable(piece.briefing.team)
    properties = {
        "class": "Marker" if part.geom_type == "Point" else "Assignment",
        "title": f"{letter} {number}",
        "letter": letter,
        "number": number,
        "description": piece.description,
        "status": "DRAFT",
        "timeAllocated": round(piece.facts["hours"], 2),
    }
    words = piece.briefing.resource.lower().replace("_", " ").replace("-", " ")
    for kind, pattern in _RESOURCE_TYPES.items():
        if re.search(rf"\b({pattern})s?\d*\b", words):
            return properties | {"resourceType": kind} | piece.facts
    return properties | piece.facts


def _as_part(whole: dict[str, Any], number: int, shares: Any) -> dict[str, Any]:
    """Hours and area are shared out by size, so that they still add up over the file."""
    letter, share = f"{whole['letter']}:{number}", float(shares[number - 1])
    return {
        "title": f"{letter} {whole['number']}",
        "letter": letter,
        "description": f"Part {number} of {len(shares)}. In all: {whole['description']}",
        "timeAllocated": round(whole["hours"] * share, 2),
        "hours": round(whole["hours"] * share, 6),
        "area_km2": round(whole["area_km2"] * share, 6),
        "part": number,
    }


def _operational_periods(features: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Puts each feature in its period, where there are several, and gives the periods' own."""
    by_period: dict[int, list[dict[str, Any]]] = {}
    for feature in features:
        by_period.setdefault(feature["properties"]["period"], []).append(feature["properties"])
    periods = []
    for period, members in by_period.items() if len(by_period) > 1 else ():
        name = _new_id([member["description"] for member in members])
        for member in members:
            member["operationalPeriodId"] = name
        periods.append(
            _feature(name, None, {"class": "OperationalPeriod", "title": f"Period {period}"})
        )
    return periods


def _without_holes(part: Any) -> list[Any]:
    """Each hole is joined to the next edge north of it, which leaves the polygon in one piece."""
    if not getattr(part, "interiors", ()):
        return [part]
    # A hole that touches another, or the outside, needs no slit once it is a little wider.
    holes = shapely.buffer(shapely.polygons(list(part.interiors)), _SLIT, join_style="mitre")
    opened, waiting = [], parts_of(part.difference(shapely.union_all(holes)))
    while waiting:
        if (polygon := waiting.pop()).interiors:
            waiting += parts_of(polygon.difference(_slit(polygon)))
        else:
            opened += parts_of(rounded(polygon))
    return opened


def _slit(polygon: Any) -> Any:
    """From the first hole."""
    west, south, east, _ = polygon.interiors[0].bounds
    x = west + (east - west) / np.pi  # clear of a grid's lines
    ray = shapely.LineString([(x, south - _SLIT), (x, polygon.bounds[3] + _SLIT)])
    start = shapely.get_coordinates(ray.intersection(polygon.interiors[0]))[:, 1].max()
    met = shapely.get_coordinates(ray.intersection(polygon.boundary))[:, 1]
    end = met[met > start + _SLIT / 100].min(initial=polygon.bounds[3])
    return shapely.box(x - _SLIT, start - _SLIT, x + _SLIT, end + _SLIT)
