"""An ESRI ASCII grid: a few lines of header, then the cells from the north-west."""

import re

import numpy as np

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.models.search.reader.rasters.raster import Raster, north_up
from allocator.reading import size_limits
from allocator.space import Array

_WORDS = "ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata(?:_value)?"
_HEADER_LINE = re.compile(rf"\s*({_WORDS})[ \t;,]+([^\s;]*[^\s;,]).*\n?", re.IGNORECASE)
_COUNT_LINE = re.compile(r"^\s*(ncols|nrows)\b", re.IGNORECASE | re.MULTILINE)
_HEAD = 2000  # characters within which a header begins


def has_header(text: str) -> bool:
    return bool(_COUNT_LINE.search(text[:_HEAD]))


def read_esri_ascii(text: str, name: str) -> Raster:
    header, at = {}, 0
    while line := _HEADER_LINE.match(text, at):
        header[line[1].lower().removesuffix("_value")], at = line[2], line.end()

    def number(*words: str) -> float:
        for word in filter(header.__contains__, words):
            value = _numbers([header[word]], f"{name}, {word}")[0]
            if np.isfinite(value):
                return value
        raise InputError(
            f"{name}: the header, at the top of the file, needs a line {words[0]} with a number."
        )

    columns, rows = int(number("ncols")), int(number("nrows"))
    width, height = number("cellsize", "dx"), number("cellsize", "dy")
    if min(columns, rows, width, height) <= 0:
        raise InputError(f"{name}: ncols, nrows and cellsize must be above zero.")
    within_limit(columns * rows, size_limits.CELLS, "cells", name)
    west = number("xllcorner", "xllcenter") - width / 2 * ("xllcorner" not in header)
    south = number("yllcorner", "yllcenter") - height / 2 * ("yllcorner" not in header)
    cells = text[at:].split()
    if len(cells) != columns * rows:
        raise InputError(
            f"{name} has {len(cells):,} values parted by spaces, but its header promises {rows:,} "
            f"rows of {columns:,}. Export it again."
        )
    values = _numbers(cells, name).reshape(rows, columns)
    mark = _numbers([header.get("nodata", "-9999")], f"{name}, NODATA_value")[0]
    # The header may give a huge mark with more digits than the cells do.
    values[np.isclose(values, mark, rtol=1e-6, atol=0)] = np.nan
    return Raster(values, north_up(west, south + rows * height, width, height))


def _numbers(cells: list[str], place: str) -> Array:
    """ArcGIS writes decimal commas where Windows is set to them."""
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        try:
            values[at] = float(cell.replace(",", "."))
        except ValueError:
            where = f", value {at + 1:,}" * (len(cells) > 1)
            raise InputError(f"{place}{where}: {cell!r:.40} is not a number.") from None
    return values
