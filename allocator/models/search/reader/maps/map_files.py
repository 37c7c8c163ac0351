"""Open the file under `map`. Its content, not its name, tells its format."""

from pathlib import PurePosixPath

from allocator.errors import InputError
from allocator.models.search.reader.coordinates import side_file
from allocator.models.search.reader.maps.geojson import geojson_layer
from allocator.models.search.reader.maps.kml import kml_layer
from allocator.models.search.reader.maps.layer import Layer
from allocator.models.search.reader.maps.shapefiles import (
    SHAPEFILE_MARK,
    SIDE_ENDINGS,
    shapefile_layer,
)
from allocator.models.search.reader.rasters import geotiff
from allocator.reading.archive import ZIP_MARK, unzipped
from allocator.reading.decoding import decode, parse_json, read_bytes
from allocator.reading.source import Source


def open_layers(source: Source, name: str) -> list[Layer]:
    data = read_bytes(source.file(name))
    if data.startswith(ZIP_MARK):
        return _archive_layers(data, name, source.notes)
    if data.startswith(SHAPEFILE_MARK):
        beside = {ending: side_file(source, name, ending) for ending in SIDE_ENDINGS}
        parts = {ending: read_bytes(path) for ending, path in beside.items() if path}
        return [shapefile_layer({".shp": data, **parts}, name, source.notes)]
    if data.startswith(b"SQLite format"):
        raise InputError(f"{name} is a GeoPackage. Export its layer as GeoJSON or a shapefile.")
    if data.startswith(geotiff.MARKS):
        raise InputError(f'{name} is a raster. If it holds probability, write grid = "{name}".')
    return [_text_layer(data, name, source.notes)]


def _text_layer(data: bytes, name: str, notes: list[str]) -> Layer:
    text = decode(data, name, notes)
    if text.lstrip().startswith("<"):
        return kml_layer(text, name, notes)
    return geojson_layer(parse_json(text, name), name)


def _archive_layers(data: bytes, name: str, notes: list[str]) -> list[Layer]:
    """A shapefile holds one kind of shape, so areas, trails and markers come as several."""
    members = unzipped(data, name, (".kml", ".geojson", ".shp", *SIDE_ENDINGS))
    in_lower_case = {path.lower(): content for path, content in members.items()}
    layers = []
    for path, content in members.items():
        label, ending = f"{name}, {path}", PurePosixPath(path).suffix.lower()
        if ending == ".shp":
            beside = {end: path.lower().removesuffix(ending) + end for end in SIDE_ENDINGS}
            parts = {end: in_lower_case[at] for end, at in beside.items() if at in in_lower_case}
            layers.append(shapefile_layer({ending: content, **parts}, label, notes))
        elif ending not in SIDE_ENDINGS:
            layers.append(_text_layer(content, label, notes))
    if not layers:
        raise InputError(f"{name} holds no .kml, .shp or .geojson file.")
    return layers
