"""Settle a raster's size and place from its file and the keys."""

from dataclasses import replace

import numpy as np

from allocator.errors import InputError, located
from allocator.models.search.plane import Plane
from allocator.models.search.reader.coordinates import (
    WGS84,
    converted,
    may_be_degrees,
    parse_crs,
    position,
)
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.rasters.raster import Raster, north_up
from allocator.reading.source import Source
from allocator.space import Array


def placed(source: Source, keys: Keys, name: str, raster: Raster) -> Raster:
    """With an affine, in metres where there is no `crs`; north-up unless it is rotated."""
    if raster.affine is None:
        return _pinned(source, keys, name, _sized(source, keys, name, raster))
    if keys.first_row:
        raise source.error(f"{name} says itself which way is north. Leave first_row out.")
    if not np.isfinite(raster.affine).all() or not np.linalg.det(raster.affine[:, :2]):
        raise InputError(f"{name} gives its cells no size. Export it again.")
    raster = _upright(raster, raster.affine)
    assert raster.affine is not None
    if raster.crs:
        if keys.south_west:
            raise source.error(f"{name} has coordinates of its own. Leave south_west out.")
        return raster
    if may_be_degrees(raster.affine[:, 2]) and np.abs(raster.affine[:, :2]).max() <= 1:
        raise InputError(
            f"{name} does not say what its coordinates are, and its cells are too small for "
            'metres. For longitude and latitude, set crs = "EPSG:4326".'
        )
    if not keys.south_west:
        source.notes.append(
            f"{name} does not say what its coordinates are, so they were taken as metres. To have "
            'positions on the earth, give its system, as crs = "EPSG:32632".'
        )
    return _pinned(source, keys, name, raster)


def _sized(source: Source, keys: Keys, name: str, raster: Raster) -> Raster:
    if keys.cell_m is None:
        raise source.error(f"{name} does not say how large its cells are. Give cell_m, in metres.")
    first_row = keys.first_row or raster.first_row
    if first_row is None:
        raise source.error(
            f"{name} does not say which way is north, and a wrong guess would mirror the map. Set "
            'first_row = "north" (as in an image) or first_row = "south" (as on a plot).'
        )
    if raster.crs and not (keys.south_west or keys.map):
        raise source.error(f"{name} has no coordinates for crs to apply to. Give south_west too.")
    values = raster.values if first_row == "north" else raster.values[::-1]
    affine = north_up(0, len(values) * keys.cell_m, keys.cell_m, keys.cell_m)
    return replace(raster, values=values, affine=affine)


def _pinned(source: Source, keys: Keys, name: str, raster: Raster) -> Raster:
    """Put the corner of a raster in metres at `south_west`. Its sides follow a projected `crs`."""
    if keys.south_west is None:
        return replace(raster, crs=None)
    with located(f"{source.path.name}: south_west: "):
        corner = position(keys.south_west)
    assert raster.affine is not None
    system = raster.crs
    if system is None or not system.is_projected:
        system = parse_crs(Plane.touching(*corner).crs, name)
    axes = raster.affine[:, :2] / system.axis_info[0].unit_conversion_factor
    first = converted(corner[None], WGS84, system)[0] - axes[:, 1] * len(raster.values)
    return replace(raster, affine=np.column_stack([axes, first]), crs=system)


def _upright(raster: Raster, affine: Array) -> Raster:
    values, affine = raster.values, affine.copy()
    for axis, backwards in enumerate((affine[0, 0] < 0, affine[1, 1] > 0)):
        if backwards:
            values = np.flip(values, 1 - axis)
            affine[:, 2] += affine[:, axis] * values.shape[1 - axis]
            affine[:, axis] *= -1
    return replace(raster, values=values, affine=affine)
