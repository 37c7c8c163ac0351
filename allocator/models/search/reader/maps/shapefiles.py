"""An ESRI shapefile, through pyshp: shapes, a table of fields, and what else lies beside them."""

import codecs
import io
import warnings
from collections.abc import Mapping

import shapefile

from allocator.errors import InputError
from allocator.models.search.reader.coordinates import parse_crs
from allocator.models.search.reader.maps.layer import Feature, Layer
from allocator.reading.decoding import decode

SHAPEFILE_MARK = b"\0\0\x27\x0a"
SIDE_ENDINGS = (".dbf", ".shx", ".prj", ".cpg")


def shapefile_layer(parts: Mapping[str, bytes], name: str, notes: list[str]) -> Layer:
    """`parts` are its files, by ending."""
    if ".dbf" not in parts:
        raise InputError(f"{name} has no .dbf file beside it, which holds the names and the POA.")
    declared = _declared_encoding(parts.get(".cpg", b""))
    features = _features(parts, declared or "utf-8")
    if features is None:
        notes.append(f"{name} was read as Windows-1252. If a name is spelt wrong, save as UTF-8.")
        features = _features(parts, "cp1252")
    if features is None:
        raise InputError(
            f"{name} is a damaged shapefile, or its .dbf belongs to another. Export it again, with "
            "text in UTF-8."
        )
    projection = decode(parts.get(".prj", b""), name, notes).strip()
    return Layer(name, features, parse_crs(projection, f"{name}, .prj") if projection else None)


def _declared_encoding(page: bytes) -> str | None:
    """A .cpg file holds a name such as UTF-8, or a number such as 1252, "ANSI 1252" or 88591."""
    word = page.decode("ascii", "ignore").strip().upper().removeprefix("ANSI").strip()
    if word.isdigit():
        word = f"iso8859-{word[4:]}" if word.startswith("8859") else f"cp{word}"
    try:
        return codecs.lookup(word).name
    except (LookupError, ValueError):
        return None


def _features(parts: Mapping[str, bytes], encoding: str) -> list[Feature] | None:
    """None if the files are damaged, or not in this encoding."""
    # Given a name instead of streams, pyshp might take it for an address.
    streams = {end[1:]: io.BytesIO(parts[end]) for end in (".shp", ".shx", ".dbf") if end in parts}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if cut_short := getattr(shapefile, "CorruptShpRecord", None):  # in newer versions
                warnings.simplefilter("error", cut_short)
            reader = shapefile.Reader(**streams, encoding=encoding)  # type: ignore[arg-type]
            # One by one, or a deleted record would shift the rest onto the wrong shapes.
            records = [reader.record(at) for at in range(reader.numRecords or 0)]
            return [
                Feature(shape.__geo_interface__ if shape and shape.points else {}, record.as_dict())
                for shape, record in zip(reader.iterShapes(), records, strict=True)
                if record is not None
            ]
    except Exception:  # a damaged file can fail anywhere in pyshp
        return None
