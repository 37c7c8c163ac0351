"""Coordinate systems, as files and the key `crs` state them."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from allocator.errors import InputError
from allocator.models.search.plane import Plane
from allocator.models.search.reader.keys import Keys
from allocator.reading.decoding import read_text
from allocator.reading.source import Source
from allocator.space import Array

WGS84 = CRS("OGC:CRS84")
GIVE_CRS = 'Give its coordinate system, as crs = "EPSG:32632"'


def parse_crs(text: str, place: str) -> CRS:
    try:
        system = CRS.from_user_input(text.strip()).to_2d()
        if system.is_projected or system.is_geographic:
            Transformer.from_crs(system, WGS84)
            return system
    except ProjError:
        pass
    raise InputError(
        f"{place}: {text!r:.60} is no known coordinate system on the earth. One is like "
        '"EPSG:32632".'
    )


def settled_crs(source: Source, keys: Keys, name: str, own: CRS | None) -> CRS | None:
    """A file's own system, or else the key's. The key may be meant for another file."""
    given = parse_crs(keys.crs, f"{source.path.name}, crs") if keys.crs else None
    alone = not (keys.map and (keys.grid or keys.particles))
    if own and given and alone and not _alike(own, given):
        raise source.error(
            f"crs is {given.name!r}, but {name} says that it is in {own.name!r}. Leave the key out."
        )
    return own or given


def side_file(source: Source, name: str, ending: str) -> Path | None:
    """The file beside `name` with this ending, in either case. It is recorded as an input."""
    for each in (ending, ending.upper()):
        beside = str(PurePosixPath(name.replace("\\", "/").removesuffix(".gz")).with_suffix(each))
        if (source.path.parent / beside).is_file():
            return source.file(beside)
    return None


def crs_beside(source: Source, name: str) -> CRS | None:
    path = side_file(source, name, ".prj")
    return parse_crs(read_text(path, source.notes), path.name) if path else None


def may_be_degrees(points: Array) -> np.ndarray:
    return np.asarray((np.abs(points) <= (360, 90)).all(-1))


def converted(points: Array, old: CRS | str, new: CRS | str) -> Array:
    """Rows of x and y, or of longitude and latitude, in another system."""
    return np.column_stack(Transformer.from_crs(old, new, always_xy=True).transform(*points.T))


def position(given: Sequence[float]) -> Array:
    """A key's longitude and latitude."""
    if len(given) != 2 or not may_be_degrees(np.array(given)):
        raise InputError(f"{list(given)} is no [longitude, latitude].")
    return np.array(given, dtype=float)


def plane_amid(degrees: Array) -> Plane:
    """An equal-area plane in the middle of these points, which may straddle 180°."""
    longitude = np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean(), deg=True)
    return Plane.touching(round(longitude, 6), round(degrees[:, 1].mean(), 6))


def _alike(one: CRS, other: CRS) -> bool:
    """ESRI's dialect words the same system otherwise, so compare what they do to a point."""
    point = np.array([[10.0, 50.0] if one.is_geographic else [500_000.0, 1_000_000.0]])
    return np.allclose(converted(point, one, other), point, rtol=1e-7, atol=0)
