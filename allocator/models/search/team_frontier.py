"""POS against the number of teams, and the fewest teams for a POS."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from allocator import Estimate
from allocator.checks import count, known, number, within_limit
from allocator.errors import InputError
from allocator.models.search.evaluation import CONFIRMATION, estimate
from allocator.models.search.refine import Account
from allocator.models.search.resources import MOST_ROUTED_TEAMS, MOST_TEAMS, Resource
from allocator.models.search.subject import Floats
from allocator.models.search.tasker import Tasker
from allocator.report.findings import Findings
from allocator.result import Frontier
from allocator.running.options import Options
from allocator.running.tasks.tracing import MOST_VALUES

POS = "pos"
_MOST_TRIED = 2000  # teams, in looking for a POS
_POINTS_A_TARGET = 8  # about so many are planned, and share the budget
_MOST_GROWTH = 4  # from one number tried to the next
_STALLED = 1e-4  # of POS, gained by twice the teams


class Point(NamedTuple):
    tasker: Tasker[Any]
    account: Account[Any]
    runs: Floats
    pos: Estimate


class TeamFrontier:
    """Each number of teams is planned on its own, and all are run on the same random numbers."""

    def __init__(
        self, tasker: Tasker[Any], vary: str, values: Iterable[float], options: Options
    ) -> None:
        self._tasker, self._options, operation = tasker, options, tasker.operation
        vary = POS if vary not in operation.kinds and str(vary).casefold() == POS else vary
        known(vary, [*operation.kinds, POS], "The frontier", "resource")
        self._varied = [k for k, kind in enumerate(operation.kinds) if kind == vary]
        is_for_pos = not self._varied
        self._varied = self._varied or list(range(len(operation.kinds)))
        self._name = operation.kinds[self._varied[0]] if len(self._varied) == 1 else "teams"
        self._today = operation.formula.counts.max(0)[self._varied]
        values = sorted({number(value, "A value of the frontier") for value in values})
        within_limit(len(values), MOST_VALUES, "values", "The frontier")
        if not options.confirm and operation.is_random:
            raise InputError("A frontier compares plans on fresh runs, so confirm must be above 0.")
        self._points: dict[int, Point] = {}
        self._fewest: dict[float, int | None] = {}
        if values and (is_for_pos or any(0 < value < 1 for value in values)):
            self._budget = options.budget // (_POINTS_A_TARGET * len(values))
            self._fewest = {value: self._fewest_for(value) for value in map(_pos_wanted, values)}
            answers = [teams for teams in self._fewest.values() if teams is not None]
            self._shown = max(answers or self._points)
        elif len(values) > 1:
            self._budget = options.budget // len(values)
            for value in values:
                self._point(count(value, f"The number of {vary!r}", 0, MOST_TEAMS))
            self._shown = min(self._points, key=lambda teams: abs(teams - self._today.sum()))
        else:
            raise InputError("A frontier needs two numbers of teams or more, or a POS such as 60%.")

    @property
    def shown(self) -> Point:
        """For the highest POS that can be had, or else the nearest to today's teams."""
        return self._points[self._shown]

    def added_to(self, findings: Findings) -> Findings:
        """`findings` are those of the point that is shown."""
        rows, numbers = [], sorted(self._points)
        plans: dict[float, pd.DataFrame] = {}
        for before, teams in zip([None, *numbers], numbers, strict=False):
            point, gain = self._points[teams], [math.nan] * 3
            operation = point.tasker.operation
            if before is not None:
                saving = estimate(operation, point.runs - self._points[before].runs)
                gain = [end / (teams - before) for end in astuple(saving)]
            totals = operation.formula.counts.ravel().tolist()
            rows.append([*astuple(point.pos), *gain, math.nan, "", *totals])
            plans[teams] = operation.frame(point.tasker.teams(point.account.plan))
        columns = ["mean", "low", "high", "gain", "gain_low", "gain_high", "spend", "targets"]
        columns += [f"total {column}" for column in self._tasker.operation.columns]
        table = pd.DataFrame(rows, pd.Index(numbers, name=self._name), columns)
        spent = sum(point.account.spent for point in self._points.values())
        result = replace(findings.result, spent=spent)
        curve = Frontier(
            self._name, table, plans, result.warnings, self._shown, "resource", result,
            tuple(self._answers()),
        )  # fmt: skip
        fewest = [{"pos": pos, "teams": teams} for pos, teams in self._fewest.items()]
        figures = findings.figures | ({"fewest_teams": fewest} if fewest else {})
        return replace(findings, result=replace(result, frontier=curve), figures=figures)

    def _fewest_for(self, wanted: float) -> int | None:
        """By the secant method on the depth -log(1 - POS), which is nearly linear in the teams."""
        limits = self._tasker.operation.formula.limits
        most = MOST_ROUTED_TEAMS if any(limits[k] for k in self._varied) else _MOST_TRIED
        self._point(0), self._point(max(int(self._today.sum()), 1))
        while True:
            pos = {teams: point.pos.mean for teams, point in sorted(self._points.items())}
            high = next((teams for teams in pos if pos[teams] >= wanted), None)
            if high == 0:
                return 0
            *_, low, high = [teams for teams in pos if high is None or teams <= high]
            depths = -np.log1p(-np.minimum([pos[low], pos[high], wanted], 1 - 1e-12))
            step = (high - low) * (depths[2] - depths[0]) / max(depths[1] - depths[0], 1e-12)
            if pos[high] >= wanted:
                if high - low == 1:
                    return high
                margin = max((high - low) // 8, 1)  # so that the bracket shrinks from both ends
                self._point(int(np.clip(math.ceil(low + step), low + margin, high - margin)))
            elif high >= most or wanted >= self._reachable or self._has_stalled(high):
                return None
            else:
                further = max(low + 1.1 * step, 1.1 * high)
                self._point(min(math.ceil(further), _MOST_GROWTH * high, most))

    def _has_stalled(self, teams: int) -> bool:
        half = max(fewer for fewer in self._points if 2 * fewer <= teams)
        return self._points[teams].pos.mean - self._points[half].pos.mean < _STALLED

    @cached_property
    def _reachable(self) -> float:
        """The POS if every segment that a team can enter were searched without fail."""
        operation = self._tasker.operation
        can_enter = np.where((operation.formula.rate * operation.formula.cap).any(1), 1.0, 0.0)
        subject, times = operation.subject, range(operation.periods)
        marks = np.tile(can_enter, subject.slices)
        met = [(marks @ subject.members(t)) + subject.seen(t, can_enter, 0) for t in times]
        return subject.found([1.0 * (each == 0) for each in met])

    def _point(self, teams: int) -> Point:
        if teams not in self._points:
            operation = self._tasker.operation
            resources = list(operation.resources)
            for k, own in zip(self._varied, self._apportioned(teams), strict=True):
                resources[k] = _with_count(resources[k], own)
            tasker = type(self._tasker)(operation.with_teams(resources))
            account, part = (
                tasker.by_formula(),
                f"{self._options.journal_part} {self._name} {teams}",
            )
            if tasker.operation.formula.counts.any():
                account.refine(replace(self._options, budget=self._budget, journal_part=part))
            runs = tasker.pos_runs(account.plan, (CONFIRMATION,), self._options)
            self._points[teams] = Point(tasker, account, runs, estimate(operation, runs))
        return self._points[teams]

    def _apportioned(self, teams: int) -> list[int]:
        """By Sainte-Laguë's rule, so that no type ever gets fewer; last to those with no room."""
        formula, places = self._tasker.operation.formula, np.arange(max(teams, 1))
        room = (formula.cap * (formula.rate > 0)).sum(0)[self._varied, None]
        quotients = np.maximum(self._today, 1e-6)[:, None] / (2 * places + 1)
        order = np.argsort(-np.where(places < room, quotients, -1 / quotients), None, "stable")
        return np.bincount(order[:teams] // len(places), minlength=len(room)).tolist()

    def _answers(self) -> Iterator[str]:
        for wanted, teams in self._fewest.items():
            aim = f"POS of {100 * wanted:.6g}%"
            if teams is None:
                most = max(self._points)
                yield (
                    f"No number of teams gives a {aim}: the segments that they can search hold "
                    f"only {self._reachable:.1%}."
                    if wanted >= self._reachable
                    else f"No plan was found for a {aim}: that for {self._counted(most)} gives "
                    f"{self._points[most].pos.mean:.1%}."
                )
                continue
            pos, fewer = self._points[teams].pos, self._points.get(teams - 1)
            answer = f"A {aim} takes {self._counted(teams)}: the plan gives {pos.mean:.1%}"
            answer += f", and that for one fewer {fewer.pos.mean:.1%}." if fewer else "."
            if not (pos.low >= wanted and (fewer is None or fewer.pos.high < wanted)):
                answer += " That is too close to call; confirm with more runs."
            yield answer

    def _counted(self, teams: int) -> str:
        kinds = [self._tasker.operation.kinds[k] for k in self._varied]
        counts = zip(kinds, self._apportioned(teams), strict=True)
        parts = ", ".join(f"{kind} {own}" for kind, own in counts)
        word = "team" if teams == 1 else "teams"
        return f"{teams:,} {word} " + (f"of {kinds[0]!r}" if len(kinds) == 1 else f"({parts})")


def _pos_wanted(value: float) -> float:
    if not 0 < value < 1:
        raise InputError(
            f"A POS of {value:g} cannot be asked for: it must be between 0 and 1, as 0.6 or 60%."
        )
    return value


def _with_count(resource: Resource, teams: int) -> Resource:
    """The busiest period gets `teams`, and the others in proportion. Starts are used in turn."""
    today = np.asarray(resource.count)
    counts = np.ceil(teams * today / today.max()) if today.any() else today + teams
    start = resource.start
    if start is not None and not isinstance(start, str):
        start = [start[n % len(start)] for n in range(teams)] if len(start) else None
    return replace(resource, count=counts.astype(int).tolist(), start=start)
