"""The way of tasking in which each team shares its hours over one connected patch."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.models.search import simple_plans, wording
from allocator.models.search.areas.appraisal import appraise, compare, mean_miss, pos_by_run
from allocator.models.search.areas.patch_rules import check
from allocator.models.search.areas.planner import (
    AreaPlanner,
    PlannedAreas,
    continuous_bound,
    textbook_types,
)
from allocator.models.search.areas.terrain import Terrain
from allocator.models.search.areas.timed_search import TimedSearch
from allocator.models.search.areas.timetable import FIGURES_A_LEG, Timetables
from allocator.models.search.assignment import Plan, in_fractions, is_same, one_segment_each
from allocator.models.search.assignment_table import from_table, is_assignments
from allocator.models.search.evaluation import SEARCHED, Evaluation
from allocator.models.search.operation import Operation
from allocator.models.search.planner import best_plan
from allocator.models.search.refine import LEAST_BUDGET, Account
from allocator.models.search.subject import Floats, Ints, Subject
from allocator.models.search.tasker import (
    MOST_OWN_PLANS,
    PLANNING_SECONDS,
    POOL_SECONDS,
    SEARCHED_RUNS,
    Tasker,
)
from allocator.running.options import Options

_USUAL_LEGS = 10  # in a patch; for estimates alone
_SECONDS_A_TEAM, _SECONDS_A_RIVAL, _SECONDS_A_RUN = 0.1, 0.004, 3e-4  # the last for each team


class AreaTasker(Tasker[Plan]):
    """An allocation holds fractions of teams, which do not say who goes where.

    So the plans behind those that were handed out are kept, and an allocation can be given back.
    """

    covers_areas = True

    def __init__(self, operation: Operation) -> None:
        super().__init__(operation)
        self._terrain = Terrain(operation)
        self._issued: dict[Plan, None] = {}

    def by_formula(self) -> Account[Plan]:
        terrain = self._terrain
        if not self.refines:
            return Account(self.operation, self._planned.plan)

        def on_time(plan: Plan) -> float:
            return terrain.subject.found(Timetables(terrain, plan).formula_miss())

        return TimedSearch(terrain, max([*self._planned, self._one_segment_each], key=on_time))

    def baselines(self) -> dict[str, Plan]:
        operation, formula = self.operation, self.operation.formula
        plans = {
            "even": self._whole(simple_plans.even(formula)),
            "proportional": self._whole(simple_plans.proportional(formula)),
            "one segment each": self._one_segment_each,
        }
        if operation.periods > 1:
            plans["period by period"] = self._planned.period_by_period
        if not operation.is_textbook:
            planner = AreaPlanner(self._terrain, textbook_types(self._terrain))
            plans["formula"] = planner.best(self._one_segment_each).plan
        if self.refines:
            plans[wording.formula_name(operation)] = self._planned.plan
        return plans

    def read(self, table: pd.DataFrame, *, must_be_feasible: bool) -> Plan:
        operation = self.operation
        if is_assignments(table):
            plan = from_table(operation, table)
            return check(self._terrain, plan) if must_be_feasible else plan
        teams = operation.amounts(table, operation.periods)
        for plan in reversed(self._issued):
            if np.allclose(self.teams(plan), teams, rtol=0, atol=1e-9):
                return plan
        if (teams % 1).any():
            raise InputError(
                "The plan shares teams among segments, and does not say which team goes where. "
                "Give its assignments, with the columns team, segment and hours."
            )
        return self._whole(operation.feasible(table))

    def evaluate(self, plan: Plan, baselines: Mapping[str, Plan], options: Options) -> Evaluation:
        baselines = {name: plan if is_same(plan, own) else own for name, own in baselines.items()}
        for each in (*baselines.values(), plan):
            self._issue(each)
        return appraise(self._terrain, plan, baselines, options)

    def teams(self, plan: Plan) -> Floats:
        return in_fractions(plan, self.operation.formula.shape)

    def pos_runs(self, plan: Plan, stream: tuple[int, ...], options: Options) -> Floats:
        runs = compare(self._terrain, [plan], stream, options).figures[plan]
        return pos_by_run(self._terrain, plan, runs)

    def searched(self, table: pd.DataFrame) -> tuple[Subject, list[Floats]]:
        """The periods up to the last that the table has."""
        plan, terrain = self.read(table, must_be_feasible=False), self._terrain
        runs = compare(terrain, [plan], (SEARCHED,), SEARCHED_RUNS).figures[plan]
        miss = [np.clip(each, 0, 1) for each in mean_miss(Timetables(terrain, plan), runs)]
        if is_assignments(table):
            return terrain.subject, miss[: max((each.period for each in plan), default=0) + 1]
        return terrain.subject, miss[: len(self.operation.amounts(table, None))]

    def bound(self) -> float:
        return continuous_bound(self._terrain)

    def figures_a_run(self) -> int:
        return int(FIGURES_A_LEG * _USUAL_LEGS * self.operation.formula.counts.sum())

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        operation = self.operation
        teams = operation.formula.counts.sum()
        planning = min(_SECONDS_A_TEAM * teams, 2 * PLANNING_SECONDS) * (2 - operation.is_textbook)
        seconds = 3 + planning + 1e-4 * np.prod(operation.formula.shape)
        seconds += PLANNING_SECONDS * (operation.periods > 1)
        if operation.is_random:
            seconds += _SECONDS_A_RUN * teams * MOST_OWN_PLANS * confirm
            seconds += POOL_SECONDS * (workers != 1)
        if self.refines and budget >= LEAST_BUDGET:
            seconds += _SECONDS_A_RIVAL * min(budget * teams, 5000)
        return float(seconds)

    def cautions(self, evaluation: Evaluation) -> Iterator[str]:
        has_patches = any(len(briefing.legs) > 1 for briefing in evaluation.briefings)
        if self._terrain.links is None and has_patches:
            yield wording.NO_NEIGHBOURS
        for each in [briefing for briefing in evaluation.briefings if not briefing.hours][:1]:
            yield f"{each.team!r} has no time left for searching in period {each.period}."
        yield from wording.narrow_cells(self.operation, evaluation.briefings)
        yield from wording.idle_teams(self.operation, evaluation.result.unassigned)

    @property
    def refines(self) -> bool:
        return self._terrain.is_timed

    @cached_property
    def _planned(self) -> PlannedAreas:
        return AreaPlanner(self._terrain).best(self._one_segment_each)

    @cached_property
    def _one_segment_each(self) -> Plan:
        """Teams that would have no time to search stay at base, unless they are on their way."""
        formula = self.operation.formula
        return tuple(
            each
            for each in self._whole(best_plan(formula).plan)
            if formula.rate[each.segments[0], each.kind] or formula.limits[each.kind]
        )

    def _whole(self, teams: Ints) -> Plan:
        return one_segment_each(teams, self.operation.formula)

    def _issue(self, plan: Plan) -> None:
        """The latest comes last."""
        self._issued.pop(plan, None)
        self._issued[plan] = None
