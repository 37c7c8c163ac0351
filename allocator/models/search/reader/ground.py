"""Read the segments and their POA, from whichever of the inputs the scenario gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from allocator.errors import InputError, located
from allocator.models.search import Segments
from allocator.models.search.particles import Trajectories
from allocator.models.search.reader.drift.cloud import Cloud
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.maps.drawing import Drawing, read_drawing
from allocator.models.search.reader.maps.drawn_segments import WIDTH, DrawnSegments
from allocator.models.search.reader.maps.layer import as_text
from allocator.models.search.reader.maps.properties import note_cut_names, property_column
from allocator.models.search.reader.nautical import metric_column, with_twins
from allocator.models.search.reader.places import Markers, base_position, landmarks, on_earth
from allocator.models.search.reader.poa import has_poa, poa_columns, require_planners
from allocator.models.search.reader.rasters.raster_surface import RasterSurface
from allocator.models.search.reader.rings import Rings
from allocator.models.search.reader.segment_names import (
    NAME_ALIASES,
    find_names,
    means_rest_of_world,
    rows_of,
)
from allocator.models.search.reader.segment_table import TABLE_COLUMNS, table_segments
from allocator.models.search.reader.surfaces import Surface
from allocator.reading.header import find_header, open_sheets
from allocator.reading.source import Column, Source, Table
from allocator.reading.table import table_under
from allocator.space import Array

__all__ = ["NAME_ALIASES", "Ground", "find_names", "means_rest_of_world", "read_ground"]

_ROUNDED = 0.01


@dataclass
class Ground:
    """The segments, and what else the files say of them.

    Attributes:
        rows: Each segment's in `table`, or -1.
        properties: By column, the numbers that the map's features give in its place.
        makeshift_names: Those that come from a feature's place in its file, and so shift when the
            map is edited.
        other_names: The segment that an id, a letter or a label means.
    """

    segments: Segments
    table: Table | None
    rows: np.ndarray
    terrain: list[str] = field(default_factory=list)
    properties: dict[str, Array] = field(default_factory=dict)
    particles: Trajectories | None = None
    base_km: Array | None = None
    makeshift_names: frozenset[str] = frozenset()
    other_names: dict[str, int] = field(default_factory=dict)

    def column(self, key: str) -> Array:
        """A number for each segment, from the table or else the map; NaN where there is none."""
        on_map = self.properties.get(key, np.full(len(self.rows), np.nan))
        if self.table is None:
            return on_map
        in_table = np.append(metric_column(self.table, key), np.nan)[self.rows]
        return np.where(np.isnan(in_table), on_map, in_table)


def read_ground(source: Source, keys: Keys, further: Sequence[Column]) -> Ground:
    """`further` are the table's optional columns that the caller will ask for."""
    table = _table(source, keys, keys.table, further) if keys.table else None
    drawing = read_drawing(source, keys, keys.map) if keys.map else None
    markers = drawing.markers() if drawing else []
    surface = _surface(source, keys, markers)
    if surface and table is not None and has_poa(table) and not _repeats(keys, table, surface):
        raise source.error(f"{table.name} and {surface.name} both give the probability. Keep one.")
    if drawing:
        ground = _from_map(source, keys, drawing, table, surface, further)
    elif surface:
        ground = _from_cells(surface, table)
    else:
        assert table is not None
        segments, rows = table_segments(source, keys, table)
        ground = Ground(segments, table, rows)
    if table is not None:
        cells, known = [*table.texts("terrain"), ""], ground.terrain or [""] * len(ground.rows)
        ground.terrain = [cells[row] or was for row, was in zip(ground.rows, known, strict=True)]
    if isinstance(surface, Cloud) and ground.segments._plane:
        ground.particles = surface.trajectories(ground.segments._plane)
    _mark_places(source, keys, ground, markers)
    return ground


def _table(source: Source, keys: Keys, name: str, further: Sequence[Column]) -> Table:
    is_beside = keys.map or keys.grid or keys.particles or keys.rings
    columns = [
        Column("name", "name", aliases=NAME_ALIASES),
        Column("terrain", "text", required=False),
        *with_twins([*further, WIDTH] if keys.map else further),
        *([] if is_beside else TABLE_COLUMNS),
    ]
    path = source.file(name)
    sheets = open_sheets(path, source.notes)
    header = find_header(sheets, columns + poa_columns(keys, ()), path.name, [])
    columns += poa_columns(keys, header.row.cells)
    header = find_header(sheets, columns, path.name, source.notes)
    table = table_under(header, columns, source.notes)
    require_planners(keys, table)
    return table


def _surface(source: Source, keys: Keys, markers: Markers) -> Surface | None:
    if keys.grid:
        return RasterSurface(source, keys, keys.grid)
    if keys.particles:
        return Cloud(source, keys, keys.particles)
    if keys.rings is None:
        return None
    with located(f"{source.path.name}: rings.centre: "):
        centre = on_earth(keys.rings.centre, markers)
    return Rings(source, keys, centre)


def _repeats(keys: Keys, table: Table, surface: Surface) -> bool:
    """Whether a side table's POA is only that of its cells again, on any scale."""
    columns = [key for key in ("poa", "weight") if key in table]
    if keys.map or not (keys.grid and columns):
        return False
    segments = surface.cells()
    rows = rows_of(table, segments.names)
    given, own = table.numbers(columns[0])[rows[rows >= 0]], segments.poa[rows >= 0]
    given, own = given[~np.isnan(given)], own[~np.isnan(given)]
    scales = (1, 100, given.sum() / own.sum() if len(own) > 1 and own.any() else 1)
    return any(np.allclose(given, scale * own, _ROUNDED, scale * _ROUNDED**2) for scale in scales)


def _from_cells(surface: Surface, table: Table | None) -> Ground:
    segments = surface.cells()
    return Ground(segments, table, rows_of(table, segments.names))


def _from_map(
    source: Source,
    keys: Keys,
    drawing: Drawing,
    table: Table | None,
    surface: Surface | None,
    further: Sequence[Column],
) -> Ground:
    has_shapes = any(figure.shape is not None and figure.shape.length for figure in drawing.figures)
    drawn = DrawnSegments(source, keys, drawing, table if has_shapes else None)
    segments = drawn.under(surface) if surface else drawn.with_given_poa()
    if segments is None:  # the map only marks places
        assert surface is not None
        if not drawing.markers():
            raise InputError(f"{drawing.name} holds no polygon, no trail and no marker.")
        source.notes.append(f"{drawing.name} draws no segment, so the segments are square cells.")
        return _from_cells(surface, table)
    if keys.cell_m and not keys.grid:
        raise source.error("cell_m has no use where the map gives the segments.")
    figures = drawn.figures
    note_cut_names(figures, further, drawing.name, source.notes)
    return Ground(
        segments,
        table,
        drawn.rows,
        terrain=[as_text(figure.properties.get("terrain")) for figure in figures],
        properties={each.name: property_column(figures, each, drawing.name) for each in further},
        makeshift_names=frozenset(f.name for f in figures if drawn.naming.is_makeshift(f)),
        other_names=drawn.other_names(),
    )


def _mark_places(source: Source, keys: Keys, ground: Ground, markers: Markers) -> None:
    segments = ground.segments
    marks = landmarks(segments, markers)
    if keys.rings and not isinstance(keys.rings.centre, str):
        marks = landmarks(segments, [("Centre", np.array(keys.rings.centre))]) | marks
    if keys.base is not None:
        if segments.centres_km is None:
            raise source.error(
                "base needs a map, a grid, or the columns latitude and longitude or x_km and y_km."
            )
        with located(f"{source.path.name}: base: "):
            ground.base_km = base_position(keys.base, segments, markers, ground.other_names)
        if not isinstance(keys.base, str):
            marks.setdefault("Base", ground.base_km)
    if marks:
        ground.segments = replace(segments, _landmarks=marks)
