"""GeoJSON, as CalTopo and GIS programs export it."""

from typing import Any

from pyproj import CRS

from allocator.errors import InputError
from allocator.models.search.reader.coordinates import parse_crs
from allocator.models.search.reader.maps.layer import Feature, Layer, as_text


def geojson_layer(data: Any, name: str) -> Layer:
    features = data
    if isinstance(data, dict):
        features = [data] if data.get("type") == "Feature" else data.get("features")
    if not isinstance(features, list):
        raise InputError(f"{name} is not GeoJSON: it has no list of features.")
    return Layer(name, [_feature(each) for each in features], _declared_crs(data, name))


def _member(parent: Any, key: str) -> dict[str, Any]:
    found = parent.get(key) if isinstance(parent, dict) else None
    return found if isinstance(found, dict) else {}


def _feature(given: Any) -> Feature:
    own = as_text(given.get("id")) if isinstance(given, dict) else ""
    # A whole number is the feature's place in the file, or may well be.
    stable = "" if own.isdigit() else own
    return Feature(_member(given, "geometry"), _member(given, "properties"), stable)


def _declared_crs(data: Any, name: str) -> CRS | None:
    """RFC 7946 dropped the member `crs`, but GDAL and QGIS still write it for a projection."""
    declared = _member(_member(data, "crs"), "properties")
    try:
        return parse_crs(as_text(declared.get("name") or declared.get("code")), name)
    except InputError:
        return None  # coordinates that are not degrees will then ask for the key
