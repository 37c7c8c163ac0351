"""A table of what was searched: PODs, coverages, hours, or numbers of teams."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from allocator.errors import InputError, did_you_mean
from allocator.models.search.operation import MOST_PERIODS
from allocator.models.search.reader.debrief import identities
from allocator.models.search.reader.debrief.run_record import RunRecord
from allocator.models.search.reader.debrief.shift import Shift, Work
from allocator.models.search.reader.debrief.team_counts import (
    ANY_OTHER,
    count_headings,
    work_of_counts,
)
from allocator.models.search.reader.ground import NAME_ALIASES
from allocator.models.search.resources import MOST_TEAMS
from allocator.models.search.subject import Floats, Ints
from allocator.models.search.sweeps import Sweeps, depth_of
from allocator.reading.columns import fold
from allocator.reading.header import listed
from allocator.reading.plan import unguarded
from allocator.reading.source import Column, Table
from allocator.reading.table import read_table

_LIKELY_PERCENT, _DOUBTFUL = 10, 4  # coverages; even the lesser is a POD of 98%
_OF_EFFORT = ("hours", "from_hour", "sweep_width_m", "speed_kmh", "track_spacing_m")
_POD_ALIASES = ("your_pod", "reported_pod", "actual_pod", "probability_of_detection")
_LIKE_A_REPORT = re.compile(r"(?<![a-z])(pod|coverage|detection)(?![a-z])", re.IGNORECASE)


def read_report(shift: Shift, path: Path) -> Work:
    record = RunRecord.of(path.parent)
    if priced := record.priced(path):
        shift.source.notes.append(f"{path.name} was read with the PODs in {priced.name} beside it.")
    return _work(shift, _open(shift, priced or path), record)


def _work(shift: Shift, table: Table, record: RunRecord) -> Work:
    _account_for_other_columns(shift, table)
    shift.hours = shift.hours or record.hours
    periods, teams = table.numbers("period").astype(np.int64), _teams(table)
    if _is_by_team(table):
        return _by_team(shift, table, periods, teams)
    segments = identities.identify(shift, table, range(len(table)), record)
    counts = [heading for heading in count_headings(shift) if heading in table]
    if counts and not ("pod" in table or "coverage" in table):
        return work_of_counts(shift, table, counts, segments, periods)
    if counts and "pos" not in table:
        shift.source.notes.append(
            f"{table.name}: the POD or coverage was used, not the numbers of teams."
        )
    depth = _reported(shift, table)
    depth = np.where(np.isnan(depth), _of_hours(shift, table, segments, np.isnan(depth)), depth)
    begins = np.where(np.isnan(table.numbers("hours")), np.nan, table.numbers("from_hour"))
    passes = Counter(zip(periods.tolist(), segments.tolist(), strict=True))
    if "expected_pod" not in table and (again := [j for (_, j), n in passes.items() if n > 1]):
        names = listed([shift.operation.segments.names[j] for j in again])
        shift.source.notes.append(f"{table.name}: each row of {names} counts as a separate pass.")
    return Work(Sweeps(segments, depth, begins, begins + table.numbers("hours")), periods, teams)


def read_plan_of(shift: Shift, path: Path) -> None:
    """Note in `shift` who was sent where in the plan's first period."""
    table = _open(shift, path)
    if not all(key in table for key in ("team", "name", "hours")):
        raise InputError(f"{path.name} is no plan: it needs the columns team, segment and hours.")
    work = _work(shift, table, RunRecord.of(path.parent))
    kinds = map(unguarded, table.texts("resource"))
    teams, is_first = np.array(work.teams), work.periods == work.periods.min()
    for team in dict.fromkeys(teams[is_first].tolist()):
        shift.planned[team] = work.sweeps.among(is_first & (teams == team))
    shift.planned_kinds = dict(zip(work.teams, kinds, strict=True))
    names = map(unguarded, table.texts("name"))
    shift.planned_segments = dict(zip(names, work.sweeps.segments.tolist(), strict=True))


def _open(shift: Shift, path: Path) -> Table:
    columns = [
        Column("name", "text", required=False, aliases=NAME_ALIASES),
        Column("team", "text", required=False, aliases=("callsign", "searcher", "crew")),
        Column("resource", "text", required=False),
        Column("period", "whole", required=False, default=1, minimum=1, maximum=MOST_PERIODS),
        Column("pod", required=False, maximum=1, aliases=_POD_ALIASES),
        Column("expected_pod", required=False, maximum=1),
        *(Column(key, required=False) for key in ("coverage", *_OF_EFFORT)),
        *(Column(key, "text", required=False) for key in ("poa", "pos", "expected_coverage")),
        *identities.COLUMNS,
    ]
    counts = [
        Column(h, required=False, default=0, maximum=MOST_TEAMS) for h in count_headings(shift)
    ]
    taken = {fold(column.name) for column in counts}
    columns = [column for column in columns if fold(column.name) not in taken]
    return read_table(path, [*columns, *counts, Column(ANY_OTHER, "text")], shift.source.notes)


def _account_for_other_columns(shift: Shift, table: Table) -> None:
    others = list(table.matching(ANY_OTHER))
    for heading in filter(_LIKE_A_REPORT.search, others):
        if "pod" not in table and "coverage" not in table:
            raise InputError(
                f"{table.name} has the column {heading!r}. If that is what the teams report, "
                "head it 'pod' or 'coverage'; if not, remove it."
            )
    if others and "pos" not in table:
        shift.source.notes.append(f"{table.name}: these columns are not used: {listed(others)}.")


def _teams(table: Table) -> list[str]:
    return (
        [""] * len(table) if table.is_numeric("team") else list(map(unguarded, table.texts("team")))
    )


def _is_by_team(table: Table) -> bool:
    if "name" not in table and "team" not in table:
        raise InputError(
            f"{table.name} needs a column 'segment', or 'name', to say what was searched."
        )
    for row, cell in enumerate(table.texts("name") if "name" in table else ()):
        if not cell:
            raise table.error(row, "name", "is empty")
    return "name" not in table


def _reported(shift: Shift, table: Table) -> Floats:
    """The depth by each row's POD, or else its coverage; NaN where it has neither."""
    pod = table.numbers("pod")
    coverage = np.where(np.isnan(pod), table.numbers("coverage"), 0)
    for row in np.flatnonzero(coverage > _LIKELY_PERCENT)[:1]:
        raise table.error(
            row,
            "coverage",
            f"would mean that the segment was swept {coverage[row]:g} times over. If it is a "
            f"percentage, write {coverage[row]:g}%; if it is meant, give the pod instead",
        )
    for row in np.flatnonzero(coverage > _DOUBTFUL)[:1]:
        shift.warn(
            f"{table.place(row, 'coverage')}: {coverage[row]:g} was read as swept that many times "
            f"over, which leaves almost nothing there. If it is a percentage, add a % sign."
        )
    return np.where(np.isnan(pod), coverage, depth_of(pod))


def _of_hours(shift: Shift, table: Table, segments: Ints, wanted: np.ndarray) -> Floats:
    """A plan's row has its expected POD, in proportion to any change in the distance searched."""
    operation, hours = shift.operation, table.numbers("hours")
    width_m, speed_kmh = table.numbers("sweep_width_m"), table.numbers("speed_kmh")
    area = table.numbers("area_km2") if table.is_numeric("area_km2") else np.nan
    done = hours * speed_kmh * table.numbers("track_spacing_m") / 1000 / area
    depth = depth_of(table.numbers("expected_pod")) * np.where(np.isnan(done), hours > 0, done)
    depth[~np.isnan(width_m) | np.isnan(hours)] = np.nan
    teams, kinds = _teams(table), table.texts("resource")
    for row in np.flatnonzero(wanted & np.isnan(depth)).tolist():
        if np.isnan(hours[row]):
            raise _says_nothing(shift, table, row)
        team, kind, j = shift.team_in(teams[row]), unguarded(kinds[row]), segments[row]
        k = shift.kind_of(team, teams[row]) if not kind else None
        k = operation.kinds.index(kind) if kind in operation.kinds else k
        figures = np.array([width_m[row], speed_kmh[row]])
        if k is not None:
            todays = operation.widths_m[k][j], operation.speeds_kmh[k][j]
            figures = np.where(np.isnan(figures), todays, figures)
        if np.isnan(figures).any():
            raise table.row_error(
                row,
                f"its hours are of none of today's resources, {listed(operation.kinds)}. Name one "
                "in a column 'resource', or give the row a pod",
            )
        coverage = figures.prod() * hours[row] / 1000 / operation.segments.area_km2[j]
        depth[row] = shift.depth(k, coverage)
    return depth


def _says_nothing(shift: Shift, table: Table, row: int) -> InputError:
    if key := next((key for key in ("pod", "coverage", "hours") if key in table), None):
        return table.error(row, key, "holds no number; write 0 for a segment that was not searched")
    return InputError(
        f"{table.name} needs a column 'pod', a column 'coverage', a column 'hours', or one for a "
        f"resource, such as {shift.operation.kinds[0]!r}."
    )


def _by_team(shift: Shift, table: Table, periods: Ints, teams: list[str]) -> Work:
    """A team's POD is of its whole patch, and is shared over it as the plan shared its effort."""
    if not shift.planned:
        raise InputError(
            f"{table.name} has teams but no segments. Add a column 'segment', or name the "
            "assignments that the teams were given, with the key plan."
        )
    parts, operation = [], shift.operation
    subject = operation.subject_for(hours := shift.hours or operation.hours, 1)
    teams = [shift.team_in(team) for team in teams]
    for row, (team, depth) in enumerate(zip(teams, _reported(shift, table), strict=True)):
        if team not in shift.planned:
            error = table.error(row, "team", "is no team of the plan")
            raise InputError(f"{error}{did_you_mean(table.texts('team')[row], shift.planned)}")
        if np.isnan(depth):
            raise table.row_error(row, "a team's report needs a pod or a coverage")
        stays = shift.planned[team]
        poa = stays.exposure(subject, 0, hours) @ subject.start
        parts.append(stays._replace(depth=_scaled(stays.depth, poa + 1e-300, depth)))
    sizes = [len(part.depth) for part in parts]
    return Work(Sweeps.joined(parts), np.repeat(periods, sizes), np.repeat(teams, sizes).tolist())


def _scaled(planned: Floats, poa: Floats, depth: float) -> Floats:
    """The depths in the planned proportions whose chance of a miss, over all, is exp(-depth)."""
    shape = np.maximum(planned, 1e-6 * (planned.max() or 1))

    def excess(factor: float) -> float:
        return float(np.average(np.exp(-factor * shape), weights=poa) - np.exp(-depth))

    low, high = depth / shape.max(), depth / shape.min()
    return shape * (brentq(excess, low, high) if excess(low) > 0 > excess(high) else low)
