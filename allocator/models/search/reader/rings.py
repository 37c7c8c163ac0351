"""Range rings: the chance of being within each distance of a last known point."""

import numpy as np
import shapely

from allocator.models.search import Segments
from allocator.models.search.plane import EARTH, Plane
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.poa import probabilities
from allocator.models.search.reader.surfaces import cells_over, round_side, square_cells
from allocator.reading.source import Source
from allocator.space import Array

_CORNERS = 360  # of the polygon that stands for a circle; its area is short by 0.005%
_FEWEST_ACROSS, _MOST_ACROSS = 40, 140  # cells, by default
_ACROSS_INNERMOST = 8
_MOST_KM = 2000


class Rings:
    """Each ring's share is spread evenly over it."""

    name, moves = "rings", False

    def __init__(self, source: Source, keys: Keys, centre: Array) -> None:
        assert keys.rings is not None
        self._centre, self._radii_km = centre, np.array(keys.rings.distances_km)
        self._notes, self._cell_m = source.notes, keys.cell_m
        if self._radii_km[-1] > _MOST_KM:
            raise source.error(
                f"rings: a distance is {self._radii_km[-1]:,.6g} km; the limit is {_MOST_KM:,}."
            )
        own = np.diff(keys.rings.shares, prepend=0)
        form = keys.poa_as or ("percent" if keys.rings.shares[-1] > 1 else "fraction")
        self._shares = probabilities(own, form, keys.rest_of_world, self.name, source.notes)
        self.total = float(self._shares.sum())

    def cells(self) -> Segments:
        inner_m, outer_m = 2000 * self._radii_km[[0, -1]]
        fine = min(inner_m / _ACROSS_INNERMOST, outer_m / _FEWEST_ACROSS)
        side = self._cell_m or round_side(max(fine, outer_m / _MOST_ACROSS))
        reach = np.full(2, self._radii_km[-1])
        around = Plane.touching(*self._centre)
        plane, shape = cells_over(around, -reach, reach, side, self.name, "cell_m")
        if not self._cell_m:
            self._notes.append(
                f"The rings were cut into cells of {side:,.6g} m. The key cell_m chooses another "
                "side."
            )
        squares = square_cells(np.ones(shape), side, plane).outlines
        return square_cells(self.onto(squares, plane).reshape(shape), side, plane)

    def onto(self, outlines: np.ndarray, plane: Plane) -> Array:
        discs = [self._disc(radius, plane) for radius in self._radii_km]
        in_rings = np.diff([_area_within(outlines, disc) for disc in discs], axis=0, prepend=0)
        density = self._shares / np.diff(shapely.area(discs), prepend=0)
        return density @ in_rings.clip(0)

    def _disc(self, radius_km: float, plane: Plane) -> shapely.Polygon:
        bearings = np.linspace(0, 360, _CORNERS, endpoint=False)
        longitude, latitude, metres = np.outer([*self._centre, 1000 * radius_km], np.ones(_CORNERS))
        rim = EARTH.fwd(longitude, latitude, bearings, metres)[:2]
        return shapely.Polygon(plane.to_km(np.column_stack(rim)))


def _area_within(outlines: np.ndarray, disc: shapely.Polygon) -> Array:
    shapely.prepare(disc)
    inside = shapely.contains(disc, outlines)
    cut = shapely.intersects(disc, outlines) & ~inside
    areas = np.where(inside, shapely.area(outlines), 0.0)
    areas[cut] = shapely.area(shapely.intersection(outlines[cut], disc))
    return areas
