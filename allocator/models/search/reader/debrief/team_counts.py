"""What was searched, where a table gives only numbers of teams."""

from dataclasses import replace

import numpy as np

from allocator.errors import InputError, did_you_mean
from allocator.models.search.evaluation import SEARCHED, mean_miss
from allocator.models.search.operation import MOST_PERIODS, column_name
from allocator.models.search.reader.debrief.shift import Shift, Work
from allocator.models.search.subject import Ints
from allocator.models.search.sweeps import Sweeps, depth_of
from allocator.models.search.tasker import SEARCHED_RUNS
from allocator.reading.columns import fold
from allocator.reading.source import Table

_NO_TEAMS = {"no", "nr", "number", "row", "day", "rank", "order", "priority", "ha", "acres"}
ANY_OTHER = "*"  # the pattern for columns that were not asked for


def count_headings(shift: Shift) -> list[str]:
    kinds = shift.operation.kinds
    return [*kinds, *(column_name(kind, t + 1) for t in range(MOST_PERIODS) for kind in kinds)]


def work_of_counts(
    shift: Shift, table: Table, counts: list[str], segments: Ints, periods: Ints
) -> Work:
    """Numbers of teams say nothing of what they did, so today's figures stand in."""
    _refuse_other_counts(shift, table)
    operation, first = shift.operation, periods - periods.min()
    hours = shift.hours or operation.hours
    places = [operation._place(heading, None) for heading in counts]
    span = max(t for t, _ in places) + 1
    teams = np.zeros((span * (first.max() + 1), *operation.formula.shape[1:]))
    depth, searched = np.zeros(teams.shape[:2]), table.numbers("hours")
    for (t, k), heading in zip(places, counts, strict=True):
        numbers, where = table.numbers(heading), (span * first + t, segments)
        np.add.at(teams[:, :, k], where, numbers * np.isnan(searched))
        coverage = numbers * np.nan_to_num(searched) * operation.sorties[k].pace[segments]
        np.add.at(depth, where, shift.depth(k, coverage))
    types = [
        replace(each, count=0, start=None, hours=each.hours and min(each.hours, hours))
        for each in operation.resources
    ]
    then = operation.with_teams(types, hours, 1)
    if (teams % 1).any():
        depth += depth_of(1 - then.formula.miss(teams))
    else:
        depth += depth_of(1 - mean_miss(then, teams.astype(np.int64), (SEARCHED,), SEARCHED_RUNS))
    if teams.any() and not shift.keys.hours:
        shift.warn(
            f"{table.name} gives only numbers of teams. They were taken to have had a period of "
            f"{hours:g} hours, with today's sweep widths and speeds. If that is not so, add a "
            "column 'hours' or 'pod', or name that run's assignments.csv instead."
        )
    when, j = np.nonzero(depth + (np.arange(depth.shape[1]) == 0))  # an idle period still passes
    return Work(Sweeps.untimed(j, depth[when, j]), periods.min() + when, [""] * len(j))


def _refuse_other_counts(shift: Shift, table: Table) -> None:
    for heading, key in table.matching(ANY_OTHER).items():
        cells = [cell for cell in table.texts(key) if not table.is_blank(cell)]
        numbers = [cell.replace(",", "", 1).replace(".", "", 1) for cell in cells]
        are_counts = all(map(str.isdecimal, numbers)) and any(map(int, numbers))
        if are_counts and fold(heading) not in _NO_TEAMS and not fold(heading).startswith("area"):
            raise InputError(
                f"{table.name} has the column {heading!r}, which is none of today's resources, so "
                f"its search cannot be counted.{did_you_mean(heading, shift.operation.kinds)} "
                "Keep that resource in the scenario with count = 0, or give each segment's pod. "
                "If the column holds no teams, remove it."
            )
