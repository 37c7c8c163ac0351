"""Read the segments: from a table, or from a map or a grid with a table beside it."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from allocator.errors import InputError, did_you_mean
from allocator.models.search import Segments
from allocator.models.search.particles import Trajectories
from allocator.models.search.reader.drift.cloud import Cloud
from allocator.models.search.reader.geojson import Area, Map, as_text, read_map
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.poa import property_poa, table_poa
from allocator.models.search.reader.rasters.raster_surface import RasterSurface
from allocator.reading.columns import fold
from allocator.reading.header import listed
from allocator.reading.plan import unguarded
from allocator.reading.source import Column, Source, Table
from allocator.space import Array

NAME_ALIASES = ("segment", "title", "segment_name", "cell")
_KM2_PER = {"area_km2": 1.0, "area_ha": 0.01, "area_acres": 0.0040468564224}
_AREAS = [
    Column(key, required=False, aliases=aliases, minimum=-np.inf)  # checked below, by name
    for key, aliases in (
        ("area_km2", ("km2", "area_sq_km", "area_sqkm")),
        ("area_ha", ("ha", "hectares", "area_hectares")),
        ("area_acres", ("acres", "area_ac")),
    )
]
_POSITIONS = [Column(key, required=False, minimum=-np.inf) for key in ("x_km", "y_km")]
_POA = [Column("poa", required=False, aliases=("probability",)), Column("weight", required=False)]
_REST_OF_WORLD = ("row", "restofworld", "restoftheworld", "restofworldrow", "rowrestofworld")


@dataclass
class Ground:
    """The segments, and what else the files say of them. `rows` are theirs in `table`, or -1."""

    segments: Segments
    table: Table | None
    rows: np.ndarray
    map: Map | None = None
    terrain: list[str] = field(default_factory=list)
    particles: Trajectories | None = None
    # Names that come from a feature's place in its file, and so shift when the map is edited.
    makeshift_names: frozenset[str] = frozenset()
    other_names: dict[str, int] = field(default_factory=dict)

    def column(self, key: str) -> Array:
        """A number for each segment; NaN where the table gives none."""
        if self.table is None:
            return np.full(len(self.rows), np.nan)
        return np.append(self.table.numbers(key), np.nan)[self.rows]


def read_ground(source: Source, keys: Keys, further: Sequence[Column]) -> Ground:
    """`further` are the table's optional columns that the caller will ask for."""
    own = [] if keys.grid or keys.particles else _POA if keys.map else [*_POA, *_AREAS, *_POSITIONS]
    name = Column("name", "name", aliases=NAME_ALIASES)
    columns = [name, *own, Column("terrain", "text", required=False), *further]
    table = source.table(keys.table, columns) if keys.table else None
    if keys.rings or keys.map and (keys.grid or keys.particles):
        raise source.error("give a map, a grid or particles.")
    if keys.grid:
        segments = RasterSurface(source, keys, keys.grid).cells()
        ground = Ground(segments, table, _rows_of(table, segments.names))
    elif keys.particles:
        cloud = Cloud(source, keys, keys.particles)
        segments = cloud.cells()
        assert segments._plane is not None
        ground = Ground(segments, table, _rows_of(table, segments.names))
        ground.particles = cloud.trajectories(segments._plane)
    elif keys.map:
        ground = _from_map(source, keys, keys.map, table)
    elif table is not None:
        ground = _from_table(source, keys, table)
    if table is not None:
        cells, known = [*table.texts("terrain"), ""], ground.terrain or [""] * len(ground.rows)
        ground.terrain = [cells[row] or was for row, was in zip(ground.rows, known, strict=True)]
    return ground


def find_names(
    table: Table,
    key: str,
    names: Sequence[str],
    rows: Sequence[int],
    other_names: Mapping[str, int] | None = None,
) -> list[int]:
    """Which of `names` each of these rows means, however its accents and spaces are encoded."""
    known: dict[str, int] = {}
    for words in (other_names or {}, {name: j for j, name in enumerate(names)}):
        known |= {unicodedata.normalize("NFKC", word): j for word, j in words.items()}
        known |= words
    cells, found = table.texts(key), []
    for row in rows:
        cell = cells[row]
        spellings = (cell, unguarded(cell), unicodedata.normalize("NFKC", cell))
        if (j := next((known[each] for each in spellings if each in known), None)) is None:
            error = table.error(row, key, "is not a segment on the map")
            raise InputError(f"{error}{did_you_mean(cell, names)}")
        found.append(j)
    return found


def means_rest_of_world(name: str) -> bool:
    return fold(name) in _REST_OF_WORLD


def _rows_of(table: Table | None, names: Sequence[str], skipped: Sequence[int] = ()) -> np.ndarray:
    rows = np.full(len(names), -1)
    if table is not None:
        real = [row for row in range(len(table)) if row not in skipped]
        for row, j in zip(real, find_names(table, "name", names, real), strict=True):
            if rows[j] >= 0:
                raise table.error(row, "name", "names a segment that an earlier row names")
            rows[j] = row
    return rows


def _from_table(source: Source, keys: Keys, table: Table) -> Ground:
    units = [key for key in _KM2_PER if key in table]
    if not units:
        raise InputError(f"{table.name} needs a column 'area_km2', 'area_ha' or 'area_acres'.")
    names, area = table.texts("name"), np.full(len(table), np.nan)
    for key in units:
        km2 = table.numbers(key) * _KM2_PER[key]
        for row in np.flatnonzero(np.abs(km2 - area) > 0.05 * area + 0.005)[:1]:
            raise table.error(row, key, f"does not agree with the {area[row]:.4g} km² beside it")
        area = np.where(np.isnan(area), km2, area)
    rest = [r for r in np.flatnonzero(~(area > 0)).tolist() if means_rest_of_world(names[r])]
    rows = np.delete(np.arange(len(table)), rest)
    for row in rows[~(area[rows] > 0)][:1]:
        raise table.error(row, units[0], f"gives segment {names[row]!r} no area above zero")
    centres = None
    if "x_km" in table or "y_km" in table:
        centres = np.column_stack([table.numbers("x_km"), table.numbers("y_km")])[rows]
        for j, axis in np.argwhere(np.isnan(centres))[:1]:
            raise table.error(rows[j], "xy"[axis] + "_km", "is empty; it needs a number")
    poa = table_poa(source, keys, table, rest)[rows]
    return Ground(
        Segments([names[r] for r in rows], poa, area[rows], centres_km=centres), table, rows
    )


def _from_map(source: Source, keys: Keys, name: str, table: Table | None) -> Ground:
    found = read_map(source.json(name), name, source.notes)
    names = [area.name for area in found.areas]
    cells = [] if table is None else table.texts("name")
    rest = [r for r, cell in enumerate(cells) if means_rest_of_world(cell) and cell not in names]
    rows = _rows_of(table, names, rest)
    if table is not None:
        _refuse_shared_titles(found.areas, rows, table)
    if table is not None and ("poa" in table or "weight" in table):
        poa = np.append(table_poa(source, keys, table, rest), np.nan)[rows]
    else:
        poa = property_poa(source, keys, name, found.areas)
    kept = np.flatnonzero(~np.isnan(poa))
    if lacking := [names[j] for j in np.flatnonzero(np.isnan(poa))]:
        source.notes.append(f"{name}: polygons with no POA were left out: {listed(lacking)}.")
    areas = [found.areas[j] for j in kept]
    segments = Segments(
        [area.name for area in areas],
        poa[kept],
        [area.km2 for area in areas],
        outlines=[area.outline for area in areas],
        geojson=[area.geometry for area in areas],
        _plane=found.plane,
        _ids=[area.id for area in areas] if any(area.id for area in areas) else None,
    )
    _note_overlap(segments, name, source.notes)
    terrain = [as_text(area.properties.get("terrain")) for area in areas]
    titles = Counter(area.title for area in found.areas)
    makeshift = frozenset(a.name for a in areas if not a.title or titles[a.title] > 1)
    index = {at: j for j, at in enumerate(kept.tolist())}
    others = {word: index[at] for word, at in _other_names(found.areas).items() if at in index}
    return Ground(segments, table, rows[kept], found, terrain, None, makeshift, others)


def _other_names(areas: list[Area]) -> dict[str, int]:
    """The ids, letters and labels that each belong to one area only."""
    owners: dict[str, set[int]] = {}
    for j, area in enumerate(areas):
        labels = (area.properties.get(key) for key in ("name", "segment", "label", "letter"))
        for word in {area.name, area.title, area.id, *map(as_text, labels)} - {""}:
            owners.setdefault(word, set()).add(j)
    return {word: min(these) for word, these in owners.items() if len(these) == 1}


def _refuse_shared_titles(areas: list[Area], rows: np.ndarray, table: Table) -> None:
    """A title that several polygons share means the first only if the table names the others."""
    unnamed = Counter(area.title for area, row in zip(areas, rows, strict=True) if row < 0)
    for area, row in zip(areas, rows, strict=True):
        if row >= 0 and area.title == area.name and unnamed[area.title]:
            others = [a.name for a in areas if a.title == area.title and a is not area]
            fault = f"is the title of several polygons. Retitle them, or also list {listed(others)}"
            raise table.error(row, "name", fault)


def _note_overlap(segments: Segments, name: str, notes: list[str]) -> None:
    outlines = segments.outlines
    tree = shapely.STRtree(outlines)
    first, second = tree.query(outlines, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.area(shapely.intersection(outlines[first], outlines[second]))
    large = shared > 0.05 * np.minimum(segments.area_km2[first], segments.area_km2[second])
    for i, j in zip(first[large][:1], second[large][:1], strict=True):
        notes.append(
            f"{name}: {segments.names[i]!r} and {segments.names[j]!r} overlap, one of "
            f"{large.sum():,} such pairs. Each segment is planned as separate ground."
        )
