"""Read a plan that is to be evaluated."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from allocator.models.search import SearchStudy
from allocator.models.search.reader.debrief.run_record import RunRecord
from allocator.models.search.reader.ground import NAME_ALIASES, find_names
from allocator.reading import plan
from allocator.reading.header import find_header, open_sheets
from allocator.reading.source import Column, Table
from allocator.reading.table import table_under

_NAME = Column("name", "text", aliases=NAME_ALIASES)
_BESIDE_TASKS = ("area_km2", "poa", "pos", "pod", "coverage")
_BESIDE_HOURS = (
    "from_hour", "speed_kmh", "track_spacing_m", "expected_coverage", "expected_pod", "area_km2",
    "longitude", "latitude", "x_km", "y_km", "id",
)  # fmt: skip


def read_plan(path: Path, notes: list[str], study: SearchStudy) -> pd.DataFrame:
    """A plan like `assignments.csv`, `allocation.csv`, or the `tasking.csv` of several periods."""
    operation, names = study._operation, study.segments.names
    if (priced := RunRecord.of(path.parent).priced(path)) and priced.name == "assignments.csv":
        notes.append(f"{path.name} was read with the teams in {priced.name} beside it.")
        path = priced
    period = Column("period", "whole", minimum=1, maximum=operation.periods)
    needed = [_NAME, Column("team", "text"), Column("hours")]
    optional = [replace(period, required=False, default=1), *_texts("resource", *_BESIDE_HOURS)]
    if table := _table(path, needed, optional, notes):
        return _assignments(table, names)
    counts = [Column(kind, "whole") for kind in operation.kinds]
    if not (table := _table(path, [_NAME, period, *counts], _texts(*_BESIDE_TASKS), notes)):
        return plan.read_plan(path, notes, names, operation.columns)
    rows, periods = find_names(table, "name", names, range(len(table))), table.numbers("period")
    for row in np.flatnonzero(pd.MultiIndex.from_arrays([rows, periods]).duplicated())[:1]:
        raise table.error(row, "name", "is there twice for one period")
    teams = np.zeros(operation.formula.shape)
    teams[periods.astype(int) - 1, rows] = np.column_stack(
        [table.numbers(k) for k in operation.kinds]
    )
    return operation.frame(teams)


def _table(
    path: Path, needed: list[Column], optional: list[Column], notes: list[str]
) -> Table | None:
    columns, own_notes = [*needed, *optional], list[str]()
    header = find_header(open_sheets(path, own_notes), columns, path.name, own_notes)
    if header.score[0] < len(needed):
        return None
    table = table_under(header, columns, own_notes)
    notes += own_notes
    return table


def _texts(*keys: str) -> list[Column]:
    return [Column(key, "text", required=False) for key in keys]


def _assignments(table: Table, names: Sequence[str]) -> pd.DataFrame:
    columns: dict[str, Any] = {
        key: list(map(plan.unguarded, table.texts(key))) for key in ("team", "resource")
    }
    columns["segment"] = [names[j] for j in find_names(table, "name", names, range(len(table)))]
    numbers = {key: table.numbers(key) for key in ("period", "hours") if key in table}
    return pd.DataFrame(columns | numbers)
