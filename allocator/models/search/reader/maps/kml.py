"""KML's placemarks, with their extended data as properties."""

import html
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from allocator.errors import InputError
from allocator.models.search.reader.coordinates import WGS84
from allocator.models.search.reader.maps.layer import Feature, Layer
from allocator.reading.decoding import parse_xml

# Most programs number their placemarks afresh in each export.
_STABLE_ID = re.compile(r"[0-9a-f-]{20,}", re.IGNORECASE)
_HTML_TAG = re.compile(r"</?[a-zA-Z!?][^<>]*>")
_UNREAD = {"NetworkLink": "links to other files", "GroundOverlay": "pictures laid on the ground"}


def kml_layer(text: str, name: str, notes: list[str]) -> Layer:
    root = parse_xml(text, name)
    for element in root.iter():  # the namespace differs from one version and program to the next
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise InputError(
            f"{name} is XML of the kind {root.tag!r:.40}, not KML. Export the map as GeoJSON, KML "
            "or a shapefile."
        )
    for tag, noun in _UNREAD.items():
        if root.find(f".//{tag}") is not None:
            notes.append(f"{name}: {noun} ({tag}) are not read.")
    return Layer(name, [_feature(placemark) for placemark in root.iter("Placemark")], WGS84)


def _feature(placemark: Element) -> Feature:
    properties = {}
    for entry in placemark.iterfind("ExtendedData//*[@name]"):
        value = entry.findtext("value") if entry.tag == "Data" else entry.text
        properties[entry.attrib["name"]] = value or ""
    if title := placemark.findtext("name", "").strip():
        properties["title"] = title
    if (description := placemark.find("description")) is not None:
        words = _HTML_TAG.sub(" ", " ".join(description.itertext()))
        properties["description"] = " ".join(html.unescape(words).split())
    parts, own = list(_geometries(placemark)), placemark.get("id", "")
    geometry = parts[0] if len(parts) == 1 else {"type": "GeometryCollection", "geometries": parts}
    return Feature(geometry, properties, own if _STABLE_ID.fullmatch(own) else "")


def _geometries(placemark: Element) -> Iterator[dict[str, Any]]:
    for polygon in placemark.iter("Polygon"):
        outer = _positions(polygon.find("outerBoundaryIs//coordinates"))
        holes = map(_positions, polygon.iterfind("innerBoundaryIs//coordinates"))
        yield {"type": "Polygon", "coordinates": [outer, *holes]}
    for ring in placemark.findall("LinearRing") + placemark.findall(".//MultiGeometry/LinearRing"):
        yield {"type": "Polygon", "coordinates": [_positions(ring.find("coordinates"))]}
    for line in placemark.iter("LineString"):
        yield {"type": "LineString", "coordinates": _positions(line.find("coordinates"))}
    for track in placemark.iter("Track"):
        positions = [(each.text or "").split() for each in track.iter("coord")]
        yield {"type": "LineString", "coordinates": [each for each in positions if each]}
    for point in placemark.iter("Point"):
        for position in _positions(point.find("coordinates"))[:1]:
            yield {"type": "Point", "coordinates": position}


def _positions(coordinates: Element | None) -> list[list[str]]:
    """Spaces part the positions, and should not stand beside a comma, but often do."""
    text = "" if coordinates is None else coordinates.text or ""
    return [each.split(",") for each in re.sub(" ?, ?", ",", " ".join(text.split())).split()]
