"""assignments.kml: a folder for each period, and a colour for each type of team."""

import html
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import shapely
from shapely.geometry.polygon import orient

from allocator.models.search.handouts.antimeridian import parts_of
from allocator.models.search.handouts.atlas import Atlas
from allocator.models.search.handouts.phrases import xml_text
from allocator.models.search.handouts.pieces import Piece

# Blue, green and red, in KML's order. They are bright, to stand out on aerial photographs.
_COLOURS = ("e9b456", "009fe6", "a779cc", "42e4f0", "739e00", "005ed5")
_ON_THE_GROUND = "<tessellate>1</tessellate>"


def to_kml(title: str, atlas: Atlas, pieces: Sequence[Piece]) -> str:
    kinds = list(dict.fromkeys(piece.briefing.resource for piece in pieces))
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<kml xmlns="http://www.opengis.net/kml/2.2">',
        f"<Document><name>{xml_text(title)}</name>",
        *map(_style, range(len(kinds))),
    ]
    placed = zip(pieces, atlas.on_earth([piece.shape for piece in pieces]), strict=True)
    for period, members in groupby(placed, lambda pair: pair[0].briefing.period):
        lines.append(f"<Folder><name>Period {period}</name>")
        lines += [
            _placemark(piece, shape, kinds.index(piece.briefing.resource))
            for piece, shape in members
        ]
        lines.append("</Folder>")
    return "\n".join([*lines, "</Document></kml>\n"])


def _style(kind: int) -> str:
    colour = _COLOURS[kind % len(_COLOURS)]
    return (
        f'<Style id="type{kind}"><LineStyle><color>ff{colour}</color><width>3</width></LineStyle>'
        f"<PolyStyle><color>40{colour}</color></PolyStyle></Style>"
    )


def _placemark(piece: Piece, shape: Any, kind: int) -> str:
    name = piece.briefing.team + f": {piece.place}" * ("segment" in piece.facts)
    facts = "".join(
        f'<Data name="{key}"><value>{xml_text(value)}</value></Data>'
        for key, value in piece.facts.items()
        if not isinstance(value, list | None)
    )
    parts = [_geometry(part) for part in parts_of(shape)]
    geometry = parts[0] if len(parts) == 1 else f"<MultiGeometry>{''.join(parts)}</MultiGeometry>"
    description = html.escape(piece.description, quote=False)  # viewers read it as HTML
    return (
        f"<Placemark><name>{xml_text(name)}</name>"
        f"<description>{xml_text(description)}</description><styleUrl>#type{kind}</styleUrl>"
        f"<ExtendedData>{facts}</ExtendedData>{geometry}</Placemark>"
    )


def _geometry(part: Any) -> str:
    if part.geom_type == "Point":
        return f"<Point>{_coordinates(part)}</Point>"
    if part.geom_type == "LineString":
        return f"<LineString>{_ON_THE_GROUND}{_coordinates(part)}</LineString>"
    rings = "".join(
        f"<{side}BoundaryIs><LinearRing>{_coordinates(ring)}</LinearRing></{side}BoundaryIs>"
        for at, ring in enumerate(shapely.get_rings(orient(part)))
        for side in ["inner" if at else "outer"]
    )
    return f"<Polygon>{_ON_THE_GROUND}{rings}</Polygon>"


def _coordinates(part: Any) -> str:
    points = (f"{x:.7f},{y:.7f}" for x, y in shapely.get_coordinates(part).tolist())
    return f"<coordinates>{' '.join(points)}</coordinates>"
