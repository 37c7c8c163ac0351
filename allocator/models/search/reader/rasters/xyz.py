"""A raster listed as points, a row for the centre of each cell; and coordinates that are not."""

import math
from pathlib import Path

import numpy as np

from allocator.errors import InputError
from allocator.models.search.reader.coordinates import WGS84
from allocator.models.search.reader.rasters.raster import Raster, north_up
from allocator.reading import size_limits
from allocator.reading.columns import Column, fold
from allocator.reading.header import find_header, listed, open_sheets
from allocator.reading.table import table_under
from allocator.space import Array

_LONGITUDE, _LATITUDE = ("lon", "longitude", "long", "lng"), ("lat", "latitude")
_VALUES = ("z", "value", "probability", "prob", "p", "weight", "band1", "grid_code")
_COLUMNS = [
    Column("x", aliases=(*_LONGITUDE, "easting", "east", "x_m", "x_km"), minimum=-math.inf),
    Column("y", aliases=(*_LATITUDE, "northing", "north", "y_m", "y_km"), minimum=-math.inf),
    Column("poa", required=False, aliases=_VALUES, minimum=-math.inf),
]
_OFF_CENTRE = 0.1  # of a cell: coordinates are often rounded
_SAME_LINE = 1e-7  # of the whole width
_FEWEST_POINTS, _MOST_COLUMNS = 4, 6  # of a list of positions with no header
_LONG_LIST = 20  # rows
_LEAST_METRES = 1e4
_NARROW = 0.05  # of their size: how little the coordinates of one search differ


def headed_points(path: Path, notes: list[str]) -> Raster | None:
    """None unless a header names coordinates."""
    own_notes: list[str] = []
    header = find_header(open_sheets(path, own_notes, spaces=True), _COLUMNS, path.name, own_notes)
    if header.score[0] < 2:
        return None
    notes += own_notes
    table = table_under(header, _COLUMNS, notes)
    if "poa" not in table:
        raise InputError(
            f"{path.name} lists positions ({listed(table.headings)}), not a grid of probability. "
            f'If they are drift particles, write particles = "{path.name}" in place of grid. If '
            "a column holds each cell's probability, head it poa."
        )
    points = np.column_stack([table.numbers(key) for key in ("x", "y", "poa")])
    points[:, :2] *= [1000 if fold(table.keys[key]).endswith("km") else 1 for key in "xy"]
    raster = _on_lattice(points) or _refuse_scatter(path.name)
    in_degrees = fold(table.keys["x"]) in _LONGITUDE
    return Raster(raster.values, raster.affine, WGS84 if in_degrees else None)


def bare_points(values: Array, name: str, notes: list[str]) -> Raster | None:
    """None if these numbers, which have no header, are a plain grid."""
    rows, columns = values.shape
    if columns == 3 and name.lower().removesuffix(".gz").endswith(".xyz"):
        return _on_lattice(values) or _refuse_scatter(name)
    # Four rows of small weights can form a lattice by chance.
    largest_weight = 1 if rows > _FEWEST_POINTS or (values[:, :2] % 1).any() else 100
    if columns == 3 and rows >= _FEWEST_POINTS and np.abs(values[:, :2]).max() > largest_weight:
        raster = _on_lattice(values)
        if raster and raster.values.size == rows and min(raster.values.shape) > 1:
            notes.append(f"{name} was read as x, y and the probability of each cell.")
            return raster
    if columns <= _MOST_COLUMNS and rows >= _FEWEST_POINTS:
        for at in range(columns - 1):
            if _are_positions(values[:, at : at + 2]):
                raise InputError(
                    f"{name}: columns {at + 1} and {at + 2} look like coordinates, not "
                    "probability. Give the file a header: x, y, poa for cells, or lon, lat under "
                    "the key particles. If they are weights, write them as fractions."
                )
    if min(rows, columns) > 3 and _are_labels(values):
        raise InputError(
            f"{name}: the first row and column look like coordinates, not probability. Delete "
            "them: a grid has no header."
        )
    return None


def _refuse_scatter(name: str) -> Raster:
    raise InputError(
        f"{name}: the points are not the centres of evenly spaced cells, each given once. If they "
        f'are drift particles, write particles = "{name}" in place of grid.'
    )


def _on_lattice(points: Array) -> Raster | None:
    """Cells that are not listed have no data."""
    across, up = _steps(points[:, 0]), _steps(points[:, 1])
    if across is None or up is None or not (across[1] or up[1]):
        return None
    (column, width), (rise, height) = across, up
    width, height, row = width or height, height or width, rise.max() - rise
    shape = (int(row.max()) + 1, int(column.max()) + 1)
    if math.prod(shape) > size_limits.CELLS or len(np.unique(row * shape[1] + column)) < len(row):
        return None
    values = np.full(shape, np.nan)
    values[row, column] = points[:, 2]
    west, north = points[:, 0].min() - width / 2, points[:, 1].max() + height / 2
    return Raster(values, north_up(west, north, width, height))


def _steps(along: Array) -> tuple[np.ndarray, float] | None:
    """How many steps each coordinate is from the least, and the size of a step."""
    if not np.isfinite(along).all():
        return None
    span, gaps = float(np.ptp(along)), np.diff(np.unique(along))
    if not span:
        return np.zeros(len(along), dtype=int), 0.0
    gaps = gaps[gaps > _SAME_LINE * span]
    step = span / np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
    steps = (along - along.min()) / step
    if np.abs(steps - steps.round()).max() > _OFF_CENTRE:
        return None
    return steps.round().astype(int), step


def _are_positions(pair: Array) -> bool:
    """Two columns that each keep to a band of their own, in metres or in degrees with decimals."""
    size, spread = np.abs(pair).min(0), np.ptp(pair, axis=0)
    in_degrees = size.max() > 1 and not np.allclose(pair, pair.round(1), rtol=0)
    if not (spread > 0).all() or not (in_degrees or size.min() > _LEAST_METRES):
        return False
    narrow = (spread < np.maximum(_NARROW * size, 1)).all()
    if len(pair) >= _LONG_LIST:  # hardly a map, so that either sign is enough
        return bool(narrow or pair.min(0).max() > pair.max(0).min())
    return bool(narrow and abs(pair[0, 0] - pair[0, 1]) > 2 * spread.max())


def _are_labels(values: Array) -> bool:
    edges = (values[0, 1:], values[1:, 0])
    even = all(e[1] != e[0] and np.allclose(np.diff(e), e[1] - e[0], rtol=0.02) for e in edges)
    return even and max(np.abs(e).min() for e in edges) > 2 * np.nan_to_num(values[1:, 1:]).max()
