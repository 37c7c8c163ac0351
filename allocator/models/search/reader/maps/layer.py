"""A map's features as their file has them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pyproj import CRS


class Feature(NamedTuple):
    """`geometry` is in GeoJSON's form, unchecked. `id` is empty unless it outlasts an edit."""

    geometry: Mapping[str, Any]
    properties: Mapping[str, Any]
    id: str = ""


class Layer(NamedTuple):
    """`crs` is None where the file does not say."""

    name: str
    features: list[Feature]
    crs: CRS | None


def as_text(value: Any) -> str:
    return str(value).strip() if isinstance(value, str | int | float) else ""
