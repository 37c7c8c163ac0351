"""Small inputs, placed on the earth by pyproj alone."""

import numpy as np
import shapely
from pyproj import Geod, Transformer

EARTH = Geod(ellps="WGS84")
UTM = "EPSG:32632"
EAST, NORTH = 500_000, 6_100_000  # on the zone's meridian, where a metre is 1.0004 m on the ground
TRUE_KM2 = 1 / 0.9996**2
TEAMS = "count = 4\nsweep_width_m = 50\nspeed_kmh = 2\n"
_TO_DEGREES = Transformer.from_crs(UTM, "OGC:CRS84", always_xy=True)


def metres(km):
    return np.reshape(km, (-1, 2)) * 1000 + (EAST, NORTH)


def degrees(km):
    return np.column_stack(_TO_DEGREES.transform(*metres(km).T))


def feature(title, shape, place=degrees, **properties):
    """`shape` is in km from (EAST, NORTH)."""
    geometry = shapely.geometry.mapping(shapely.transform(shape, place))
    return {"type": "Feature", "geometry": geometry, "properties": {"title": title, **properties}}


def metres_apart(one, other):
    return np.max(EARTH.inv(*np.reshape(one, (-1, 2)).T, *np.reshape(other, (-1, 2)).T)[2])


def centres(segments):
    return segments._plane.to_degrees(segments.centres_km)


def poa_of(segments):
    return dict(zip(segments.names, segments.poa.tolist(), strict=True))
