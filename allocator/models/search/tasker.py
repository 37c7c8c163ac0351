"""What a study asks of a way of tasking teams, and the way that gives each team one segment."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Generic

import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.models.search import simple_plans, wording
from allocator.models.search.assignment import in_fractions
from allocator.models.search.assignment_table import from_table, is_assignments, who
from allocator.models.search.evaluation import (
    SEARCHED,
    Evaluation,
    evaluate_plan,
    mean_miss,
    pos_runs,
)
from allocator.models.search.operation import Operation
from allocator.models.search.planner import Planned, best_plan
from allocator.models.search.refine import Account, PlanForm, Refinement
from allocator.models.search.subject import Floats, Ints, Subject
from allocator.models.search.sweeps import Sweeps
from allocator.running.options import Options

SEARCHED_RUNS = Options(confirm=100)
PLANNING_SECONDS = 4.0  # the local search does a fixed amount of work
MOST_OWN_PLANS = 5  # the answer and its baselines
POOL_SECONDS = 2.0  # to start worker processes
_WHOLE_PERIOD = 0.99  # of a team's hours, as they may have been rounded
_OVERHEAD = 4.0  # the method's own time, over the simulation's


class Tasker(ABC, Generic[PlanForm]):
    """Plans and evaluates one operation. What form a plan has is the tasker's own affair."""

    covers_areas: bool

    def __init__(self, operation: Operation) -> None:
        self.operation = operation

    @abstractmethod
    def by_formula(self) -> Account[PlanForm]:
        """The best plan without simulation, ready to be refined."""

    @abstractmethod
    def baselines(self) -> dict[str, PlanForm]: ...

    @abstractmethod
    def read(self, table: pd.DataFrame, *, must_be_feasible: bool) -> PlanForm:
        """A user's plan."""

    @abstractmethod
    def evaluate(
        self, plan: PlanForm, baselines: Mapping[str, PlanForm], options: Options
    ) -> Evaluation: ...

    @abstractmethod
    def teams(self, plan: PlanForm) -> Ints | Floats:
        """By period, segment and type."""

    @abstractmethod
    def pos_runs(self, plan: PlanForm, stream: tuple[int, ...], options: Options) -> Floats:
        """A column with the POS of each run; with nothing random, of one."""

    @abstractmethod
    def searched(self, table: pd.DataFrame) -> tuple[Subject, list[Floats]]:
        """For a plan that was carried out, the chances of a miss by period and state."""

    @abstractmethod
    def bound(self) -> float:
        """A POS that no plan can pass."""

    @abstractmethod
    def figures_a_run(self) -> int: ...

    @abstractmethod
    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float: ...

    @abstractmethod
    def cautions(self, evaluation: Evaluation) -> Iterator[str]: ...

    @property
    @abstractmethod
    def refines(self) -> bool:
        """Whether simulation may find a better plan than the formula."""

    @property
    def is_proven(self) -> bool:
        """Whether the formula's plan is known to be the best of its form."""
        return False

    def miss(self, subject: Subject, t: int, hours: float, sweeps: Sweeps) -> Floats:
        """By state, the chance that these stays of a period all miss."""
        return np.exp(-sweeps.depth @ sweeps.exposure(subject, t, hours))


class SegmentTasker(Tasker[Ints]):
    """A plan is whole teams by period, segment and type."""

    covers_areas = False

    def by_formula(self) -> Account[Ints]:
        return (Refinement if self.refines else Account)(self.operation, self.planned.plan)

    def baselines(self) -> dict[str, Ints]:
        operation = self.operation
        plans = {
            "even": simple_plans.even(operation.formula),
            "proportional": simple_plans.proportional(operation.formula),
        }
        if operation.periods > 1:
            plans["period by period"] = self.planned.period_by_period
        if not operation.is_textbook:
            plans["formula"] = self._textbook.plan
        return plans

    def read(self, table: pd.DataFrame, *, must_be_feasible: bool) -> Ints:
        operation, table = self.operation, self._counted(table)
        if must_be_feasible:
            return operation.feasible(table)
        return operation.array(table, operation.periods)

    def evaluate(self, plan: Ints, baselines: Mapping[str, Ints], options: Options) -> Evaluation:
        return evaluate_plan(self.operation, plan, baselines, options)

    def teams(self, plan: Ints) -> Ints:
        return plan

    def pos_runs(self, plan: Ints, stream: tuple[int, ...], options: Options) -> Floats:
        return pos_runs(self.operation, plan, stream, options)

    def searched(self, table: pd.DataFrame) -> tuple[Subject, list[Floats]]:
        operation = self.operation
        miss = mean_miss(
            operation, operation.array(self._counted(table)), (SEARCHED,), SEARCHED_RUNS
        )
        subject = operation.subject_for(operation.hours, len(miss))
        return subject, [subject.seen(t, row) for t, row in enumerate(miss)]

    def miss(self, subject: Subject, t: int, hours: float, sweeps: Sweeps) -> Floats:
        """Work with no times meets the subject where the period found it, as this tasking plans."""
        untimed = np.isnan(sweeps.begins)
        depth = np.bincount(sweeps.segments, sweeps.depth * untimed, subject.segments)
        miss = subject.seen(t, np.exp(-depth))
        if untimed.all():
            return miss
        return miss * super().miss(subject, t, hours, sweeps.among(~untimed))

    def bound(self) -> float:
        return self.planned.bound

    def figures_a_run(self) -> int:
        formula = self.operation.formula
        return int(np.minimum(formula.placeable.sum(1), len(formula.cap)).sum())

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        operation = self.operation
        is_easy = operation.periods == 1 and len(operation.kinds) == 1
        seconds = 2 + PLANNING_SECONDS * (not is_easy) + 2e-5 * np.prod(operation.formula.shape)
        if operation.is_random:
            plan, began = simple_plans.greedy(operation.formula), time.process_time()
            for run in range(3):
                operation.sample_pos(plan, run)
            each = (time.process_time() - began) / 3
            seconds += each * (_OVERHEAD * budget * self.refines + MOST_OWN_PLANS * confirm)
            seconds += POOL_SECONDS * (workers != 1) * (1 + operation.periods * self.refines)
            seconds += PLANNING_SECONDS * (not operation.is_textbook and not is_easy)
        return float(seconds)

    def cautions(self, evaluation: Evaluation) -> Iterator[str]:
        return wording.one_segment_cautions(self.operation, evaluation.teams)

    @property
    def refines(self) -> bool:
        return not self.operation.is_exact

    @property
    def is_proven(self) -> bool:
        return self.planned.proven and self.operation.is_exact

    @cached_property
    def planned(self) -> Planned:
        if self.operation.is_textbook:
            return self._textbook
        return best_plan(self.operation.formula, self._textbook.plan)

    @cached_property
    def _textbook(self) -> Planned:
        return best_plan(self.operation.textbook)

    def _counted(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of assignments as numbers of teams. Any other table stays as it is."""
        if not is_assignments(table):
            return table
        operation = self.operation
        plan = from_table(operation, table)
        for each in plan:
            if len(each.segments) > 1 or 0 < sum(each.shares) < _WHOLE_PERIOD:
                raise InputError(
                    f"The plan does not keep {who(operation, *each[:3])} in one segment for all "
                    'its hours. That needs tasking = "areas".'
                )
        whole = tuple(each._replace(shares=(1.0,)) for each in plan)
        return operation.frame(in_fractions(whole, operation.formula.shape))
