"""Read tasks: what was searched without a find, and a tasking table to be evaluated."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.models.search import SearchStudy
from allocator.models.search.operation import MOST_PERIODS, column_name
from allocator.models.search.reader.ground import NAME_ALIASES, find_names
from allocator.models.search.resources import MOST_TEAMS
from allocator.reading import plan
from allocator.reading.header import find_header, open_sheets
from allocator.reading.source import Column, Source, Table
from allocator.reading.table import table_under

_BESIDE = [Column(key, "text", required=False) for key in ("area_km2", "poa", "pos")]


def read_searched(
    source: Source, name: str, names: Sequence[str], kinds: Sequence[str]
) -> list[pd.DataFrame]:
    """Tables for `SearchStudy.after`, in order: from a plan, or from each segment's POD."""
    headings = [*kinds, *(column_name(k, t + 1) for t in range(MOST_PERIODS) for k in kinds)]
    columns = [
        Column("name", "text", aliases=NAME_ALIASES),
        Column("period", "whole", required=False, default=1, minimum=1, maximum=MOST_PERIODS),
        Column("pod", required=False, maximum=1),
        Column("coverage", required=False),
        *(Column(h, "whole", required=False, default=0, maximum=MOST_TEAMS) for h in headings),
    ]
    table = source.table(name, [*columns, *_BESIDE])
    index = pd.Index([names[j] for j in find_names(table, "name", names, range(len(table)))])
    counts = {heading: table.numbers(heading) for heading in headings if heading in table}
    if "pod" in table or "coverage" in table:
        if counts:
            source.notes.append(f"{name}: the POD or coverage was used, not the numbers of teams.")
        done = pd.DataFrame({"pod": _pod(table)}, index)
    elif counts:
        done = pd.DataFrame(counts, index)
    else:
        raise InputError(
            f"{name} needs a column 'pod', a column 'coverage', or one for a resource, such as "
            f"{kinds[0]!r}."
        )
    periods = table.numbers("period").astype(int)
    _refuse_repeats(table, index, periods)
    return [done[periods == period] for period in range(periods.min(), periods.max() + 1)]


def read_plan(path: Path, notes: list[str], study: SearchStudy) -> pd.DataFrame:
    """A plan like `allocation.csv`, or like the `tasking.csv` of several periods."""
    operation, names = study._operation, study.segments.names
    needed = [
        Column("name", "text", aliases=NAME_ALIASES),
        Column("period", "whole", minimum=1, maximum=operation.periods),
        *(Column(kind, "whole") for kind in operation.kinds),
    ]
    columns = [*needed, *_BESIDE, *(Column(k, "text", required=False) for k in ("pod", "coverage"))]
    own_notes: list[str] = []
    header = find_header(open_sheets(path, own_notes), columns, path.name, own_notes)
    if header.score[0] < len(needed):
        return plan.read_plan(path, notes, names, operation.columns)
    table = table_under(header, columns, own_notes)
    notes += own_notes
    rows, periods = find_names(table, "name", names, range(len(table))), table.numbers("period")
    _refuse_repeats(table, pd.Index(rows), periods)
    teams = np.zeros(operation.formula.shape)
    teams[periods.astype(int) - 1, rows] = np.column_stack(
        [table.numbers(k) for k in operation.kinds]
    )
    return operation.frame(teams)


def _refuse_repeats(table: Table, segments: pd.Index, periods: np.ndarray) -> None:
    for row in np.flatnonzero(pd.MultiIndex.from_arrays([segments, periods]).duplicated())[:1]:
        raise table.error(row, "name", "is there twice for one period")


def _pod(table: Table) -> np.ndarray:
    pod = table.numbers("pod")
    pod = np.where(np.isnan(pod), -np.expm1(-table.numbers("coverage")), pod)
    for row in np.flatnonzero(np.isnan(pod))[:1]:
        key = "pod" if "pod" in table else "coverage"
        raise table.error(row, key, "holds no number; write 0 for a segment that was not searched")
    return pod
