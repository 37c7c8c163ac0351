"""The task behind `allocate`, `evaluate` and `Session`: find or take a plan, then confirm it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from allocator.entries import Plan
from allocator.errors import AllocatorError, InputError
from allocator.goal import CONFIDENCE
from allocator.limits import Group
from allocator.methods.interface import Answer, Checkpoint, Insight, Margin, Move
from allocator.problem import Problem
from allocator.result import HISTORY_COLUMNS, MOVE_COLUMNS, WORTH_COLUMNS, Asked, Baseline, Result
from allocator.running.coordinator import Coordinator, Stage, Task
from allocator.running.ctrl_c import broke_in
from allocator.running.journal.identity import Identity, of_problem
from allocator.running.options import Options
from allocator.running.simulator import ProblemSimulator
from allocator.running.tasks.assessment import Assessment
from allocator.running.tasks.baselines import (
    checked_baselines,
    misnamed,
    start_fault,
    start_warnings,
    todays_baseline,
)
from allocator.running.tasks.confirmation import Confirmation, Point, confirmation_seeds, points_of
from allocator.running.tasks.easing import limits_table
from allocator.running.tasks.misgivings import REPLACED, failure_warnings, loss_warnings
from allocator.running.tasks.repeatability import Repeatability
from allocator.running.tasks.searching import Searching
from allocator.space import Array, Space

RESERVE = "(unassigned)"
_SEARCH: Any = object()  # no plan is given; None is a user's mistake
DOUBTFUL = CONFIDENCE - 0.1  # a chance of meeting the targets below which the user is told
OUT_OF_REACH = 0.1  # and one below which they are told that no plan seems to


class Settled(NamedTuple):
    """Each case's answer, in the user's units and without the reserve, and their confirmation."""

    answers: list[Answer]
    insight: Insight
    limits: pd.DataFrame
    confirmation: Confirmation


class Planning(Task[Result]):
    """Find a plan or take the one given, and evaluate it beside the baselines."""

    simulator: ProblemSimulator

    def __init__(self, problem: Problem, options: Options, plan: Plan = _SEARCH) -> None:
        self.problem, self.options = checked_problem(problem), options
        self.simulator, self.space, self.case = ProblemSimulator(problem), problem._space, 0
        self.method = options.method if plan is _SEARCH else None
        start = self._in_units(self.space.start)
        self._given = start if self.method else problem._feasible(plan, "plan")
        self._baselines = {"start": start, **checked_baselines(options.baselines, problem)}
        options.check_confirmation(len(problem.classes), 1 + len(self._baselines))
        self._repeatability = Repeatability(
            self.simulator, problem._question.objective, problem.noiseless
        )
        self._searching: Searching | None = None
        self._settled: Settled | None = None
        self._misnamed: tuple[str, ...] = ()
        self._replaced = False  # the search's plan did not work when it was confirmed

    def for_library(self) -> Self:
        """Add today's plan, and doubt the baselines' names. A model's study sees to both itself."""
        self._baselines |= todays_baseline(self.problem, self._baselines)
        self._misnamed = misnamed(self.problem, self._baselines)
        return self

    def identity(self) -> Identity:
        return of_problem(self.problem, self.options, searches=self.method is not None)

    def stages(self, budgets: Sequence[int]) -> Iterator[Stage]:
        seed, repeatability, space = self.options.seed, self._repeatability, self.space
        if self.method and self.options.budget and not space.is_fixed:
            self._searching = Searching(
                self.problem, space, self.method, budgets, seed, repeatability
            )
            yield self._searching
        self._settled = self._settle(self.options.confirm, len(budgets) - 1, finished=True)
        yield self._settled.confirmation
        pairs = zip(self._answers(), self._settled.answers, strict=True)
        if not all(np.array_equal(now.plan, before.plan) for now, before in pairs):
            self._replaced = True
            self._settled = self._settle(self.options.confirm, len(budgets) - 1)
            yield self._settled.confirmation

    def result(self, coordinator: Coordinator, stopped: str | None) -> Result:
        return self._result(self._settled or self._settle(0, 0), coordinator, stopped)

    def _result(self, settled: Settled, coordinator: Coordinator, stopped: str | None) -> Result:
        problem, question, searching = self.problem, self.problem._question, self._searching
        answers, insight, limits, confirmation = settled
        if insight.noiseless and self._repeatability.warning:  # its savings would claim no error
            insight = replace(insight, margins=[], moves=[], noiseless=False)
        plan, assessment = answers[self.case].plan, Assessment(problem, confirmation)
        baselines = {
            name: Baseline(
                problem._frame(table),
                assessment.cost(table),
                assessment.saving(plan, table),
                problem._spend(table),
                assessment.outputs(table),
                assessment.targets(table),
            )
            for name, table in self._baselines.items()
        }
        points = self._points(plan)
        cautions = confirmation.cautions(points, question.needed)
        if broken := confirmation.never_worked(points):
            insight = replace(insight, margins=[], moves=[])
        left = dict(zip(problem._types, problem._totals - plan.sum(0), strict=True))
        return Result(
            allocation=problem._frame(plan),
            cost=assessment.cost(plan),
            improvement=baselines["start"].improvement,
            baselines=baselines,
            history=_history_table(problem, searching.search.history if searching else []),
            worth=worth_table(problem, insight.margins),
            ties=_ties_table(problem, insight.moves),
            unassigned={
                kind: problem._amount(kind, max(left[kind], 0))
                for kind in problem.unassigned
                if problem.resources[kind] is not None
            },
            method={"name": self.method.name, **insight.details} if self.method else {},
            maximize=problem.maximize,
            seed=self.options.seed,
            budget=self.options.budget if self.method else 0,
            spent=searching.done / self.space.runs_per_unit if searching else 0.0,
            confirmed=confirmation.fewest_runs(),
            failed=coordinator.failed,
            stopped=stopped or self._ending(insight),
            warnings=(
                *failure_warnings(problem, broken, searching is not None),
                *[REPLACED] * self._replaced,
                *(
                    loss_warnings(baselines["start"])
                    if searching and not question.least_spend
                    else ()
                ),
                *coordinator.warnings(),
                *self._doubts(answers),
                *cautions,
                *insight.warnings,
            ),
            objective=question.objective,
            combine=problem.combine,
            spend=problem._spend(plan),
            outputs=assessment.outputs(plan),
            targets=assessment.targets(plan),
            limits=limits,
            _asked=_asked(problem, self._baselines)._replace(
                likely=bool(searching) and answers[self.case].chance >= DOUBTFUL,
                one_history=self._repeatability.one_history is not None,
                misnamed=self._misnamed,
                fails=bool(broken),
                failing=tuple(
                    name
                    for name, table in self._baselines.items()
                    if confirmation.never_worked(self._points(table))
                ),
            ),
        )

    def _settle(self, runs: int, extensions: int, finished: bool = False) -> Settled:
        """The best plans so far, and their confirmation with so many runs."""
        search = self._searching.search if self._searching else None
        # A method that Ctrl-C broke into has a plan, but what else it knows may be half learned.
        answers = self._answers()
        insight = search.insight() if search and not broke_in() else Insight()
        plans = [*(answer.plan for answer in answers), *self._baselines.values()]
        points = [point for plan in plans for point in self._points(plan)]
        seeds = confirmation_seeds(self.options.seed, extensions, self._replaced)
        adviser = search if finished else None
        limits = limits_table(self.problem, answers[self.case].plan, adviser)
        witness = self._searching.witness if self._searching and finished else None
        confirmation = self._confirmation(
            points, runs, seeds, noiseless=insight.noiseless, witness=witness
        )
        return Settled(answers, insight, limits, confirmation)

    def _confirmation(
        self, points: list[Point], runs: int, seeds: Callable[[int | None, int], int], **more: Any
    ) -> Confirmation:
        question = self.problem._question
        more |= {"unnamed": question.objective, "named": question.named}
        return Confirmation(points, runs, seeds, self._repeatability, **more)

    def _answers(self) -> list[Answer]:
        cases = self.space.every_case
        if self.method is None:
            return [Answer(self._given)]
        if self._searching is None:
            return [Answer(self._in_units(case.start)) for case in cases]
        answers = self._searching.search.answers()
        plans = [np.array(answer.plan, dtype=float) for answer in answers]
        if len(plans) != len(cases) or not all(map(_fits, plans, cases)):
            raise AllocatorError(
                f"The method {self.method.name!r} is faulty: its plan breaks the totals or bounds."
            )
        return [
            Answer(self._in_units(plan), a.chance) for plan, a in zip(plans, answers, strict=True)
        ]

    def _doubts(self, answers: list[Answer]) -> Iterator[str]:
        yield from start_warnings(self.problem, self._baselines)
        yield from self._doubts_of_targets(answers)

    def _doubts_of_targets(self, answers: list[Answer]) -> Iterator[str]:
        targets = "; ".join(map(str, self.problem._question.targets))
        if answers[0].chance < OUT_OF_REACH:
            yield (
                f"No plan within the bounds and limits seems able to meet the target ({targets}). "
                "This one comes nearest. Raise a maximum or a total, or ease a limit."
            )
        elif answers[0].chance < DOUBTFUL:
            yield (
                f"No plan was found that is sure to meet the target ({targets}). This one comes "
                f"nearest, with a chance of about {round(answers[0].chance, 1):.0%}. Try a larger "
                "budget, or ease a bound or a limit."
            )

    def _ending(self, insight: Insight) -> str:
        if self.method is None:
            return "evaluated"
        searching = self._searching
        # Methods work in pairs of runs, so a unit or so may be left over when the budget ends.
        early = searching is not None and searching.unspent >= 2 and insight.noiseless
        needs_no_run = searching is not None and not self.space.goal.signals
        return "solved" if early or needs_no_run or self.space.is_fixed else "budget"

    def _in_units(self, plan: Array) -> Array:
        return self.space.in_units(plan[: self.space.classes])

    def _points(self, plan: Array) -> list[Point]:
        return points_of(plan, self.problem.cost is not None)


def checked_problem(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}; it must be a Problem.")
    return problem


def _fits(plan: Array, space: Space) -> bool:
    return plan.shape == space.start.shape and space.holds(plan)


def _asked(problem: Problem, baselines: Mapping[str, Array]) -> Asked:
    groups = [limit for limit in problem.limits if isinstance(limit, Group)]
    free = tuple(kind for kind, total in problem.resources.items() if total is None)
    return Asked(
        priced=problem._question.priced,
        named=problem._question.named,
        free=free,
        has_start=problem._today is not None or not free or math.isfinite(problem._framing.spend),
        unsummed=problem._question.unsummed,
        infeasible=tuple(name for name, plan in baselines.items() if problem._broken_limit(plan)),
        off_total=tuple(name for name, plan in baselines.items() if problem._broken_total(plan)),
        start_fault=start_fault(problem),
        groups=tuple((group.resource, frozenset(group.classes)) for group in groups),
    )


def _history_table(problem: Problem, checkpoints: Iterable[Checkpoint]) -> pd.DataFrame:
    sign, unit = -1 if problem.maximize else 1, problem._space.runs_per_unit
    rows = [(runs, runs / unit, sign * cost, moved) for runs, cost, moved in checkpoints]
    return pd.DataFrame(rows, columns=HISTORY_COLUMNS)


def worth_table(problem: Problem, margins: Iterable[Margin]) -> pd.DataFrame:
    names = (*problem.classes, RESERVE)
    rows = [
        (*_amount(problem, kind, step), names[row], *astuple(saving))
        for kind, step, row, saving in margins
    ]
    return pd.DataFrame(rows, columns=WORTH_COLUMNS)


def _ties_table(problem: Problem, moves: Iterable[Move]) -> pd.DataFrame:
    names = (*problem.classes, RESERVE)
    rows = [
        (*_amount(problem, kind, amount), names[source], names[target], *astuple(saving))
        for kind, amount, source, target, saving in moves
    ]
    return pd.DataFrame(rows, columns=MOVE_COLUMNS)


def _amount(problem: Problem, kind: int, lots: float) -> tuple[str, float]:
    name = problem._types[kind]
    return name, problem._amount(name, lots * problem._framing.lot[kind])
