"""Open the file under `grid`. Its content, not its name, tells its format."""

import io
import math
from dataclasses import replace

import numpy as np

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.models.search.reader.coordinates import crs_beside, settled_crs
from allocator.models.search.reader.drift.opendrift import NETCDF_MARKS
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.rasters import esri_ascii, geotiff, xyz
from allocator.models.search.reader.rasters.raster import Raster
from allocator.reading import size_limits
from allocator.reading.decoding import decode, read_bytes
from allocator.reading.grid import read_grid
from allocator.reading.source import Source
from allocator.space import Array

_NPY_MARK = b"\x93NUMPY"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_USUAL_NODATA = (99, 127, 255, 999, 9999, 32767, 65535, 99999, 999999, 2**31 - 1, 2**32 - 1)
_HUGE = 1e19  # float rasters mark gaps with 1e20, 9.97e36 or 3.4e38
_STANDS_APART = 2.5  # 255 does, even among percents


def open_raster(source: Source, keys: Keys, name: str) -> Raster:
    """With zero where there is no data."""
    raster = _by_format(source, name)
    values = _without_gaps(raster.values, keys.nodata, name)
    if raster.affine is None:
        return replace(raster, values=values, crs=settled_crs(source, keys, name, None))
    own = raster.crs or crs_beside(source, name)
    return replace(raster, values=values, crs=settled_crs(source, keys, name, own))


def _by_format(source: Source, name: str) -> Raster:
    path = source.file(name)
    data = read_bytes(path)
    if data.startswith(geotiff.MARKS):
        return geotiff.read_geotiff(source, data, name)
    if data.startswith(_NPY_MARK):
        return Raster(_numpy_array(data, name), first_row=None)
    if data.startswith(NETCDF_MARKS):
        raise InputError(
            f'{name} is NetCDF. If it holds drift particles, write particles = "{name}". Save a '
            "raster as GeoTIFF."
        )
    if name.lower().endswith(".npz"):
        raise InputError(f"{name} is an archive of arrays. Save the one array with numpy.save.")
    if not data.startswith(_WORKBOOK_MARKS) and esri_ascii.has_header(decode(data, name, [])):
        return esri_ascii.read_esri_ascii(decode(data, name, source.notes), name)
    if headed := xyz.headed_points(path, source.notes):
        return headed
    values = read_grid(path, source.notes, minimum=-math.inf, gaps=True)
    return xyz.bare_points(values, name, source.notes) or Raster(values)


def _numpy_array(data: bytes, name: str) -> Array:
    stream, formats = io.BytesIO(data), np.lib.format
    try:
        old = formats.read_magic(stream) == (1, 0)
        header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
        shape, _, kind = header(stream)
    except Exception:  # numpy lets the errors of Python's own parser through
        raise InputError(f"{name} is a damaged .npy file. Save it again.") from None
    if kind.kind not in "biuf" or len(shape) < 2 or math.prod(shape[:-2]) != 1 or min(shape) < 1:
        raise InputError(
            f"{name} holds an array of {kind} with the shape {shape}. Save one of plain numbers, "
            "in rows and columns."
        )
    within_limit(math.prod(shape), size_limits.CELLS, "cells", name)
    try:
        return np.load(io.BytesIO(data), allow_pickle=False).reshape(shape[-2:]).astype(float)
    except (ValueError, EOFError):
        raise InputError(f"{name} is cut short. Save it again.") from None


def _without_gaps(values: Array, nodata: float | None, name: str) -> Array:
    gaps = np.isnan(values)
    if nodata is not None:
        gaps |= np.isclose(values, nodata, rtol=1e-5 * (abs(nodata) > _HUGE) + 1e-7, atol=0)
    values = np.where(gaps, 0.0, values)
    for row, column in np.argwhere((values < 0) | np.isinf(values))[:1]:
        value = values[row, column]
        cure = f" If it marks cells with no data, set nodata = {value:.9g}." * math.isfinite(value)
        raise InputError(
            f"{name}, row {row + 1}, column {column + 1} of the grid: {value:.9g} cannot be a "
            f"probability.{cure}"
        )
    top = values.max()
    if nodata is None and (top in _USUAL_NODATA or top > _HUGE):
        below = values[values < top].max(initial=0)
        # 99 may well be a percentage, unless all the rest are fractions.
        if 0 < below < top / _STANDS_APART and (top > 100 or below < 1 < (values == top).sum()):
            raise InputError(
                f"{name} has {top:.9g} in {(values == top).sum():,} of its cells, and nothing else "
                f"above {below:.6g}. If that marks cells with no data, set nodata = {top:.9g}. If "
                "it is a weight, set nodata = 0."
            )
    return values
