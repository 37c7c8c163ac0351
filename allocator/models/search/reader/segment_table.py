"""Segments from a table alone: a name, a POA and an area, and perhaps a centre."""

import numpy as np

from allocator.errors import InputError
from allocator.models.search import Segments
from allocator.models.search.plane import Plane
from allocator.models.search.reader.coordinates import may_be_degrees, plane_amid
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.nautical import KM_PER_MILE, metric_column, with_twins
from allocator.models.search.reader.poa import table_poa
from allocator.models.search.reader.segment_names import means_rest_of_world
from allocator.reading.source import Column, Source, Table
from allocator.space import Array

_AREAS = {
    "area_km2": (1.0, ("km2", "area_sq_km", "area_sqkm")),
    "area_ha": (0.01, ("ha", "hectares", "area_hectares")),
    "area_acres": (0.0040468564224, ("acres", "area_ac")),
    "area_nm2": (KM_PER_MILE**2, ("nm2", "area_sq_nm", "area_nmi2")),
}
_DEGREES = {"longitude": ("lon", "long", "lng"), "latitude": ("lat",)}
TABLE_COLUMNS = [
    *(  # checked below, by the segment's name
        Column(key, required=False, aliases=aliases, minimum=-np.inf)
        for key, (_, aliases) in _AREAS.items()
    ),
    *with_twins(Column(key, required=False, minimum=-np.inf) for key in ("x_km", "y_km")),
    *(Column(key, "any", required=False, aliases=aliases) for key, aliases in _DEGREES.items()),
]


def table_segments(source: Source, keys: Keys, table: Table) -> tuple[Segments, np.ndarray]:
    """The segments, and their rows."""
    units = [key for key in _AREAS if key in table]
    if not units:
        raise InputError(f"{table.name} needs a column 'area_km2', 'area_ha' or 'area_acres'.")
    names, area = table.texts("name"), np.full(len(table), np.nan)
    for key in units:
        km2 = table.numbers(key) * _AREAS[key][0]
        for row in np.flatnonzero(np.abs(km2 - area) > 0.05 * area + 0.005)[:1]:
            raise table.error(row, key, f"does not agree with the {area[row]:.4g} km² beside it")
        area = np.where(np.isnan(area), km2, area)
    rest = [r for r in np.flatnonzero(~(area > 0)).tolist() if means_rest_of_world(names[r])]
    rows = np.delete(np.arange(len(table)), rest)
    for row in rows[~(area[rows] > 0)][:1]:
        raise table.error(row, units[0], f"gives segment {names[row]!r} no area above zero")
    centres, plane = _centres(table, rows, source.notes)
    poa = table_poa(source, keys, table, rest).probabilities(source.notes)[rows]
    segments = Segments([names[r] for r in rows], poa, area[rows], centres_km=centres, _plane=plane)
    return segments, rows


def _centres(table: Table, rows: np.ndarray, notes: list[str]) -> tuple[Array | None, Plane | None]:
    """A plan needs no positions, so degrees that cannot be used are only noted."""
    has_degrees = any(key in table for key in _DEGREES)
    if any(key in table for key in ("x_km", "y_km", "x_nm", "y_nm")):
        centres = np.column_stack([metric_column(table, key) for key in ("x_km", "y_km")])[rows]
        for j, axis in np.argwhere(np.isnan(centres))[:1]:
            key = "xy"[axis] + ("_nm" if "xy"[axis] + "_nm" in table else "_km")
            raise table.error(rows[j], key, "is empty; it needs a number")
        if has_degrees:
            notes.append(f"{table.name}: latitude and longitude are not used, as it has x and y.")
        return centres, None
    if not has_degrees:
        return None, None
    place = table.name
    if all(table.is_numeric(key) for key in _DEGREES):
        degrees = np.column_stack([table.numbers(key) for key in _DEGREES])[rows]
        if (good := may_be_degrees(degrees)).all():
            plane = plane_amid(degrees)
            return plane.to_km(degrees), plane
        place = table.place(rows[good.argmin()])
    notes.append(
        f"{place}: positions are not used, as each segment needs a latitude and a longitude in "
        "decimal degrees, as 39.52 and -120.07."
    )
    return None, None
