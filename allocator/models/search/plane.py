"""The flat map on which a search is planned, and its place on the earth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS, Geod, Transformer

from allocator.models.search.formula import Floats

EARTH = Geod(ellps="WGS84")
_DEGREES = "OGC:CRS84"  # WGS 84, longitude first


@dataclass(frozen=True)
class Plane:
    """Kilometres along the axes of the projection `crs`, from `origin`, which is in its own units.

    Points are rows of two numbers: x and y, or longitude and latitude.
    """

    crs: str
    origin: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def touching(cls, longitude: float, latitude: float) -> "Plane":
        """The equal-area plane whose origin is this point."""
        return cls(f"+proj=laea +lon_0={float(longitude)} +lat_0={float(latitude)} +datum=WGS84")

    def to_km(self, degrees: Floats) -> Floats:
        projected = self._projection.transform(*np.transpose(degrees))
        return (np.column_stack(projected) - self.origin) * self._km_per_unit

    def to_degrees(self, km: Floats) -> Floats:
        x, y = np.transpose(np.asarray(km) / self._km_per_unit + self.origin)
        return np.column_stack(self._projection.transform(x, y, direction="INVERSE"))

    def north_at(self, km: Floats) -> float:
        """Degrees clockwise from the y axis to true north, at one point."""
        ((longitude, latitude),) = self.to_degrees(km[None])
        ahead = EARTH.fwd(longitude, latitude, 0, 100)[:2]
        return float(np.degrees(np.arctan2(*(self.to_km(np.array([ahead]))[0] - km))))

    @cached_property
    def _projection(self) -> Transformer:
        return Transformer.from_crs(_DEGREES, self.crs, always_xy=True)

    @cached_property
    def _km_per_unit(self) -> float:
        return CRS(self.crs).axis_info[0].unit_conversion_factor / 1000
