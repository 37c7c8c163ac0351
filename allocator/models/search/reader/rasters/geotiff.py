"""A GeoTIFF, through rasterio."""

import warnings
from typing import Any

import numpy as np

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.models.search.reader.coordinates import parse_crs, side_file
from allocator.models.search.reader.rasters.raster import Raster
from allocator.models.search.reader.surfaces import from_maps_extra
from allocator.reading import size_limits
from allocator.reading.decoding import read_text
from allocator.reading.source import Source
from allocator.space import Array

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_geotiff(source: Source, data: bytes, name: str) -> Raster:
    rasterio = from_maps_extra("rasterio", name, "a GeoTIFF")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            # From memory and with one driver, GDAL follows no link to another file or a host.
            with rasterio.MemoryFile(data) as memory, memory.open(driver="GTiff") as image:
                values = _only_band(image, name)
                transform, system = image.transform, image.crs
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError):
        raise InputError(f"{name} is a damaged TIFF file. Export it again.") from None
    affine = np.reshape(transform[:6], (2, 3))
    on_earth = system and (system.is_projected or system.is_geographic)
    return Raster(
        values,
        _world_file(source, name) if transform.is_identity else affine,
        parse_crs(system.to_wkt(), name) if on_earth else None,
    )


def _only_band(image: Any, name: str) -> Array:
    bands = [at for at, use in enumerate(image.colorinterp) if use.name != "alpha"]
    if (layers := max(len(bands), len(image.subdatasets))) != 1:
        raise InputError(
            f"{name} has {layers} bands or pages, and any could be the probability. Export that "
            "one alone, as numbers and not as colours: gdal_translate -b 1 does so."
        )
    if image.gcps[0] and image.transform.is_identity:
        raise InputError(f"{name} is placed by control points only. Warp it first, with gdalwarp.")
    within_limit(image.width * image.height, size_limits.CELLS, "cells", name)
    (band,) = bands
    values = image.read(band + 1, masked=True).astype(float).filled(np.nan)
    return values * image.scales[band] + image.offsets[band]


def _world_file(source: Source, name: str) -> Array | None:
    path = side_file(source, name, ".tfw")
    if path is None:
        return None
    words = read_text(path, source.notes).replace(",", ".").split()
    try:
        affine = np.array(words, dtype=float).reshape(3, 2).T
    except ValueError:
        raise InputError(f"{path.name} is no world file: it must hold six numbers.") from None
    affine[:, 2] -= affine[:, :2].sum(1) / 2  # it places the centre of the first cell
    return affine
