"""A raster as its file has it."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from allocator.space import Array


@dataclass(frozen=True, eq=False)
class Raster:
    """Values by row and column, NaN where there is no data.

    Attributes:
        affine: Two rows of three, which turn (column, row, 1) into x and y. (0, 0) is the outer
            corner of the first cell. None for a bare rectangle of numbers.
        first_row: Which side a bare rectangle begins at, where its format has a custom.
    """

    values: Array
    affine: Array | None = None
    crs: CRS | None = None
    first_row: str | None = "north"


def north_up(west: float, north: float, width: float, height: float) -> Array:
    """The affine of cells of this width and height, whose first is in the north-west."""
    return np.array([[width, 0, west], [0, -height, north]], dtype=float)
