"""The task behind `allocate`, `evaluate` and `Session`: find or take a plan, then confirm it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from allocator.errors import AllocatorError, InputError
from allocator.methods.interface import Checkpoint, Insight, Margin, Move
from allocator.problem import Problem
from allocator.result import HISTORY_COLUMNS, MOVE_COLUMNS, WORTH_COLUMNS, Baseline, Result
from allocator.running.coordinator import Coordinator, Stage, Task
from allocator.running.journal.identity import Identity, of_problem
from allocator.running.options import Options
from allocator.running.simulator import ProblemSimulator
from allocator.running.tasks.confirmation import Confirmation, Point, confirmation_seeds, points_of
from allocator.running.tasks.repeatability import Repeatability
from allocator.running.tasks.searching import Searching
from allocator.space import Array

RESERVE = "(unassigned)"
_SEARCH: Any = object()  # no plan is given; None is a user's mistake


class Planning(Task[Result]):
    """Find a plan or take the one given, and evaluate it beside the baselines."""

    simulator: ProblemSimulator

    def __init__(self, problem: Problem, options: Options, plan: pd.DataFrame = _SEARCH) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem is a {type(problem).__name__}; it must be a Problem.")
        self.problem, self.options, self.simulator = problem, options, ProblemSimulator(problem)
        self.method = options.method if plan is _SEARCH else None
        self._given = problem._space.start if self.method else problem._feasible(plan, "plan")
        self._baselines = {"start": problem._space.start, **_checked(options.baselines, problem)}
        self._repeatability = Repeatability(self.simulator)
        self._searching: Searching | None = None
        self._settled: tuple[Array, Insight, Confirmation] | None = None

    def identity(self) -> Identity:
        return of_problem(self.problem, self.options, searches=self.method is not None)

    def stages(self, budgets: Sequence[int]) -> Iterator[Stage]:
        seed, repeatability = self.options.seed, self._repeatability
        if self.method and self.options.budget and not self.problem._space.is_fixed:
            self._searching = Searching(self.problem, self.method, budgets, seed, repeatability)
            yield self._searching
        self._settled = self._settle(self.options.confirm, len(budgets) - 1)
        yield self._settled[2]

    def result(self, coordinator: Coordinator, stopped: str | None) -> Result:
        problem, searching = self.problem, self._searching
        plan, insight, confirmation = self._settled or self._settle(0, 0)
        ours, baselines = self._points(plan), {}
        for name, table in self._baselines.items():
            theirs = self._points(table)
            saving = confirmation.rise(*((theirs, ours) if problem.maximize else (ours, theirs)))
            baselines[name] = Baseline(problem._frame(table), confirmation.cost(theirs), saving)
        cautions = confirmation.cautions(ours, insight.noiseless)
        left = problem._share(problem._totals - plan[: len(problem.classes)].sum(0))
        return Result(
            allocation=problem._frame(plan),
            cost=confirmation.cost(ours),
            improvement=baselines["start"].improvement,
            baselines=baselines,
            history=_history_table(problem, searching.search.history if searching else []),
            worth=worth_table(problem, insight.margins),
            ties=_ties_table(problem, insight.moves),
            unassigned={kind: max(left[kind], 0) for kind in problem.unassigned},
            method={"name": self.method.name, **insight.details} if self.method else {},
            maximize=problem.maximize,
            seed=self.options.seed,
            budget=self.options.budget if self.method else 0,
            spent=searching.done / problem._space.runs_per_unit if searching else 0.0,
            confirmed=confirmation.fewest_runs(),
            failed=coordinator.failed,
            stopped=stopped or self._ending(insight),
            warnings=(*coordinator.warnings(), *cautions, *insight.warnings),
        )

    def _settle(self, runs: int, extensions: int) -> tuple[Array, Insight, Confirmation]:
        """The best plan so far, and its confirmation with so many runs."""
        plan, insight = self._best()
        points = [p for table in (plan, *self._baselines.values()) for p in self._points(table)]
        seeds = confirmation_seeds(self.options.seed, extensions)
        stage = Confirmation(points, runs, seeds, self._repeatability, noiseless=insight.noiseless)
        return plan, insight, stage

    def _best(self) -> tuple[Array, Insight]:
        if self.method is None or self._searching is None:
            return self._given, Insight()
        plan = np.array(self._searching.search.best(), dtype=float)
        if plan.shape != self._given.shape or not self.problem._space.holds(plan):
            raise AllocatorError(
                f"The method {self.method.name!r} is faulty: its plan breaks the totals or bounds."
            )
        return plan, self._searching.search.insight()

    def _ending(self, insight: Insight) -> str:
        if self.method is None:
            return "evaluated"
        # Methods work in pairs of runs, so a unit or so may be left over when the budget ends.
        early = self._searching is not None and self._searching.unspent >= 2 and insight.noiseless
        return "solved" if early or self.problem._space.is_fixed else "budget"

    def _points(self, plan: Array) -> list[Point]:
        return points_of(plan[: len(self.problem.classes)], self.problem.cost is not None)


def _checked(baselines: Mapping[str, pd.DataFrame] | None, problem: Problem) -> dict[str, Array]:
    """Baselines may have other totals than the problem, but are never run outside its bounds."""
    checked = {}
    for name, plan in (baselines or {}).items():
        if not isinstance(name, str) or name == "start":
            raise InputError(f"A baseline is named {name!r}; use any text but 'start'.")
        checked[name] = table = problem._array(plan, f"The baseline {name!r}")
        problem._check_within_bounds(table, f"The baseline {name!r}")
    return checked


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


def _amount(problem: Problem, kind: int, amount: float) -> tuple[str, float]:
    name = problem._types[kind]
    return name, float(amount) if name in problem.divisible else int(amount)
