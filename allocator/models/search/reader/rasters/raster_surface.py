"""A raster's probability, on square cells that are true to the ground or on drawn segments."""

import itertools
import math

import numpy as np
import shapely

from allocator.errors import InputError
from allocator.models.search import Segments
from allocator.models.search.plane import Plane
from allocator.models.search.reader.coordinates import GIVE_CRS, WGS84, converted, plane_amid
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.poa import probabilities
from allocator.models.search.reader.rasters.placing import placed
from allocator.models.search.reader.rasters.raster_files import open_raster
from allocator.models.search.reader.rasters.summing import sum_within
from allocator.models.search.reader.surfaces import cells_over, square_cells
from allocator.models.search.segments import MOST_SEGMENTS
from allocator.reading.source import Source
from allocator.space import Array

_COARSENED_CELLS = 20_000
_TRUE_SCALE = 0.005  # UTM and national grids are within this of the ground; Web Mercator is not
_NEARLY_NORTH = math.cos(math.radians(10))
_SAME_SIDE = 0.01
_STRAIGHT_KM = 1.0  # a line this long is straight in any projection, to within centimetres
_RIM_POINTS = 33


class RasterSurface:
    moves = False

    def __init__(self, source: Source, keys: Keys, name: str) -> None:
        raster = placed(source, keys, name, open_raster(source, keys, name))
        assert raster.affine is not None
        self.name, self._source, self._keys = name, source, keys
        self._poa = probabilities(
            raster.values, keys.poa_as, keys.rest_of_world, name, source.notes
        )
        self.total = float(self._poa.sum())
        self._axes, self._first, self._crs = raster.affine[:, :2], raster.affine[:, 2], raster.crs
        self._size = np.array(self._poa.shape[::-1])
        self._metres = self._crs.axis_info[0].unit_conversion_factor if self._crs else 1.0
        self._side = self._true_side()
        self._check_cell_m()

    def cells(self) -> Segments:
        if self._side is None:
            return self._redrawn()
        side = self._chosen_side(self._side, self._size)
        west, south = (self._first + self._axes[:, 1] * len(self._poa)).tolist()
        plane = Plane(self._crs.to_wkt(), (west, south)) if self._crs else None
        if side == self._side:
            return square_cells(self._poa, side, plane)
        # From the south-west corner, which so stays where it is.
        extent_km = self._size * self._side / 1000
        _, shape = cells_over(Plane(""), 0 * extent_km, extent_km, side, self.name, "coarsen_to_m")
        boxes = shapely.transform(
            _boxes(shape, side / self._side), lambda points: points * (1, -1) + (0, len(self._poa))
        )
        self._note_cells(shape, side, "")
        return square_cells(sum_within(self._poa, boxes).reshape(shape), side, plane)

    def onto(self, outlines: np.ndarray, plane: Plane) -> Array:
        if self._crs is None:
            raise InputError(
                f"{self.name} has no place on the earth, so it cannot be laid on the map. "
                f"{GIVE_CRS}, or its corner, as south_west = [longitude, latitude]."
            )
        if self._keys.coarsen_to_m:
            raise self._source.error("coarsen_to_m has no use where the map gives the segments.")
        return self._within(shapely.segmentize(outlines, _STRAIGHT_KM), plane)

    def _within(self, outlines: np.ndarray, plane: Plane) -> Array:
        def in_cells(km: Array) -> Array:
            assert self._crs is not None
            points = converted(plane.to_degrees(km), WGS84, self._crs)
            if self._crs.is_geographic:  # its longitudes may run past 180
                middle = (self._first + self._axes @ self._size / 2)[0]
                points[:, 0] = (points[:, 0] - middle + 180) % 360 - 180 + middle
            if not np.isfinite(points).all():
                raise InputError(f"{self.name} is in {self._crs.name!r}, far from the segments.")
            return (points - self._first) @ np.linalg.inv(self._axes).T

        return sum_within(self._poa, shapely.transform(outlines, in_cells))

    def _redrawn(self) -> Segments:
        along = np.linspace(0, 1, _RIM_POINTS)
        rim = self._degrees(np.array(list(itertools.product(along, along))) * self._size)
        plane = plane_amid(rim)
        km = plane.to_km(rim)
        own = float(f"{math.sqrt(abs(np.linalg.det(self._on_ground(self._size / 2)))):.3g}")
        side = self._chosen_side(own, np.ceil(np.ptp(km, axis=0) * 1000 / own))
        plane, shape = cells_over(plane, km.min(0), km.max(0), side, self.name, "coarsen_to_m")
        poa = self._within(_boxes(shape, side / 1000), plane).reshape(shape)
        self._note_cells(shape, side, ", which are not true squares facing north,")
        return square_cells(poa, side, plane)

    def _chosen_side(self, own: float, counts: Array) -> float:
        if wanted := self._keys.coarsen_to_m:
            if wanted < own * (1 - _SAME_SIDE):
                raise self._source.error(
                    f"coarsen_to_m is {wanted:g}, but the cells of {self.name} are {own:,.6g} m "
                    "already. Make it larger, or leave it out."
                )
            return wanted
        if counts.prod() <= MOST_SEGMENTS:
            return own
        fits = (n for n in itertools.count(2) if np.ceil(counts / n).prod() <= _COARSENED_CELLS)
        return own * next(fits)

    def _note_cells(self, shape: tuple[int, int], side: float, why: str) -> None:
        choice = "" if self._keys.coarsen_to_m else " The key coarsen_to_m chooses another side."
        self._source.notes.append(
            f"{self.name}: its {self._poa.size:,} cells{why} were summed into {shape[0]:,} rows of "
            f"{shape[1]:,} cells of {side:,.6g} m.{choice}"
        )

    def _true_side(self) -> float | None:
        """In metres, if the cells are squares on the ground, of one size, that face north."""
        side = float(self._axes[0, 0] * self._metres)
        square = np.allclose(self._axes * self._metres / side if side else 0, np.diag([1, -1]))
        if self._crs is None:
            if not square:
                raise InputError(f"{self.name} has cells that are not square. {GIVE_CRS}.")
            return side
        for corner in itertools.product(*zip((0, 0), self._size, strict=True)):
            steps = self._on_ground(np.array(corner))
            if not (square and self._crs.is_projected):
                return None
            true = np.abs(np.linalg.svd(steps, compute_uv=False) / side - 1).max() <= _TRUE_SCALE
            if not true or min(steps[0, 0], -steps[1, 1]) < _NEARLY_NORTH * side:
                return None
        return side

    def _check_cell_m(self) -> None:
        """The key may repeat the side as the file states it, or as it is on the ground."""
        if (given := self._keys.cell_m) is None:
            return
        stated = np.linalg.norm(self._axes, axis=0) * self._metres
        true = stated if self._side else np.linalg.norm(self._on_ground(self._size / 2), axis=1)
        if not any(np.allclose(sides, given, rtol=_SAME_SIDE) for sides in (stated, true)):
            raise self._source.error(
                f"cell_m is {given:g}, but the cells of {self.name} are {true[0]:,.5g} by "
                f"{true[1]:,.5g} m. Leave the key out; for larger cells, give coarsen_to_m."
            )

    def _on_ground(self, cell: Array) -> Array:
        """Metres east and north, for a step of one column and for one of a row."""
        degrees = self._degrees(cell + np.array([[0, 0], [1, 0], [0, 1]]))
        return 1000 * Plane.touching(*degrees[0]).to_km(degrees[1:])

    def _degrees(self, cells: Array) -> Array:
        assert self._crs is not None
        degrees = converted(cells @ self._axes.T + self._first, self._crs, WGS84)
        if not (np.abs(degrees) <= (540, 90)).all():
            raise InputError(
                f"{self.name}: its coordinates, as ({self._first[0]:.9g}, {self._first[1]:.9g}), "
                f"are not on the earth in {self._crs.name!r}. {GIVE_CRS}."
            )
        return degrees


def _boxes(shape: tuple[int, int], side: float) -> np.ndarray:
    """Squares in the order of a grid's cells, from an origin in the south-west."""
    row, column = np.indices(shape).reshape(2, -1)
    up = shape[0] - row
    return shapely.box(column * side, (up - 1) * side, (column + 1) * side, up * side)
