"""Which of today's segments an earlier table's rows mean, now that the map may have been edited."""

from collections.abc import Sequence

import numpy as np

from allocator.errors import InputError
from allocator.models.search.reader.debrief.run_record import RunRecord
from allocator.models.search.reader.debrief.shift import Shift
from allocator.models.search.reader.ground import find_names
from allocator.models.search.subject import Floats, Ints
from allocator.reading.header import listed
from allocator.reading.plan import unguarded
from allocator.reading.source import Column, Table

COLUMNS = [
    Column("id", "text", required=False),
    Column("area_km2", "any", required=False),
    *(
        Column(key, required=False, minimum=-np.inf)
        for key in ("longitude", "latitude", "x_km", "y_km")
    ),
]
_SAME_PLACE, _OTHER_PLACE = 0.01, 0.5  # of a segment's width, between its centres then and now
_SAME_AREA = 0.05


def identify(shift: Shift, table: Table, rows: Sequence[int], record: RunRecord) -> Ints:
    """By the map's own id, else as the plan named it, else by today's name."""
    ground, segments = shift.ground, shift.operation.segments
    by_id = {key: j for j, key in enumerate(segments._ids or ()) if key}
    ids, cells = ([unguarded(cell) for cell in table.texts(key)] for key in ("id", "name"))
    sure = {
        row: j
        for row in rows
        if (j := by_id.get(ids[row], by_id.get(cells[row]))) is not None
        or (j := shift.planned_segments.get(cells[row])) is not None
    }
    named = [row for row in rows if row not in sure]
    found = dict(
        zip(
            named, find_names(table, "name", segments.names, named, ground.other_names), strict=True
        )
    )
    places = np.array([sure[row] if row in sure else found[row] for row in rows], dtype=np.int64)
    moved = dict(zip(rows, _moved(shift, table, list(rows), places), strict=True))
    is_same_map = shift.map_name and record.had_input(shift.source.inputs.get(shift.map_name, ""))
    for row, j in found.items():
        if moved[row] > _OTHER_PLACE:
            raise table.error(
                row,
                "name",
                "now names another place than this file gives it. Use the map that was searched",
            )
        is_vouched = is_same_map or moved[row] < _SAME_PLACE
        if cells[row] in ground.makeshift_names and not is_vouched:
            raise _makeshift(table, row, has_id=bool(segments._ids and segments._ids[j]))
    if table.is_numeric("area_km2"):
        change = np.abs(table.numbers("area_km2")[list(rows)] / segments.area_km2[places] - 1)
        if redrawn := sorted({segments.names[j] for j in places[change > _SAME_AREA]}):
            shift.warn(
                f"{table.name}: the area of {listed(redrawn)} is not what it was. The POD of "
                "then was applied to the whole segment as it is now."
            )
    return places


def _moved(shift: Shift, table: Table, rows: list[int], places: Ints) -> Floats:
    """How far each row's position is from its segment's centre, in widths; NaN if not known."""
    segments = shift.operation.segments
    axes = ("longitude", "latitude") if segments._plane else ("x_km", "y_km")
    if segments.centres_km is None or not all(axis in table for axis in axes) or not rows:
        return np.full(len(rows), np.nan)
    points = np.column_stack([table.numbers(axis)[rows] for axis in axes])
    points = segments._plane.to_km(points) if segments._plane else points
    apart = np.linalg.norm(points - segments.centres_km[places], axis=1)
    return np.where(np.isfinite(apart), apart, np.nan) / np.sqrt(segments.area_km2[places])


def _makeshift(table: Table, row: int, has_id: bool) -> InputError:
    cure = "Give the segment a title of its own on the map, and use that here"
    return table.error(
        row,
        "name",
        "is a name that comes from a feature's place in the map file, so any edit of the map can "
        f"give it to another segment. {cure}" + ", or use the feature's id" * has_id,
    )
