"""The task behind `worth`: measure what one more or one less unit of each resource would save."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from allocator.checks import count
from allocator.entries import Plan
from allocator.errors import InputError
from allocator.estimate import Estimate
from allocator.methods.interface import Answer, Margin
from allocator.problem import Problem
from allocator.result import Result
from allocator.running.coordinator import Coordinator, Stage
from allocator.running.options import Options
from allocator.running.simulator import run_seed
from allocator.running.tasks.assessment import Assessment
from allocator.running.tasks.confirmation import Confirmation, Point
from allocator.running.tasks.planning import Planning, worth_table
from allocator.space import Array
from allocator.worth_step import worth_steps

FIRST_TRIAL = 1 / 8  # of the runs that measure the winner


class Change(NamedTuple):
    type: int
    step: float  # in lots
    row: int


class Worth(Planning):
    """Classes compete for each step by successive halving, and fresh runs measure the winners.

    Measuring on the runs that chose would flatter the winner. A step must keep the bounds and
    every limit but its own total, and one that the runs show to miss a target drops out.
    """

    def __init__(self, problem: Problem, options: Options, plan: Plan) -> None:
        super().__init__(problem, options, plan)
        if problem._question.least_spend:
            raise InputError(
                "With objective='spend', a unit is worth its price. To see what a larger total or "
                "an easier target would save, use frontier."
            )
        self._repeats = count(options.confirm, "confirm", 1)
        self._margins: list[Margin] = []

    def stages(self, budgets: Sequence[int]) -> Iterator[Stage]:
        contests = self._contests()
        savings: dict[Change, list[float]] = defaultdict(list)  # each trial's, once for each run
        repeats, trial = math.ceil(self._repeats * FIRST_TRIAL), 0
        while rivals := [change for field in contests if len(field) > 1 for change in field]:
            trial += 1
            yield (confirmation := self._confirm(rivals, repeats, trial))
            for change in rivals:
                mean = self._saving(confirmation, change).mean
                savings[change] += [] if math.isnan(mean) else [mean] * repeats
                if self._misses(confirmation, change):
                    savings[change].append(-math.inf)
            for field in contests:
                field.sort(
                    key=lambda c: -sum(savings[c]) / len(savings[c]) if savings[c] else math.inf
                )
                del field[math.ceil(len(field) / 2) :]
            repeats = min(2 * repeats, self._repeats)
        winners = [field[0] for field in contests]
        yield (confirmation := self._confirm(winners, self._repeats, 0))
        margins = [Margin(*change, self._saving(confirmation, change)) for change in winners]
        self._margins = [m for m in margins if not self._misses(confirmation, Change(*m[:3]))]

    def result(self, coordinator: Coordinator, stopped: str | None) -> Result:
        worth = worth_table(self.problem, self._margins)
        return replace(super().result(coordinator, stopped), worth=worth)

    def _doubts(self, answers: list[Answer]) -> Iterator[str]:
        """The start plays no part here."""
        yield from ()

    def _contests(self) -> list[list[Change]]:
        """For each type and direction, the rows that may take the step."""
        problem, framing, classes = self.problem, self.problem._framing, self.space.classes
        plan, contests = self._given / framing.lot, []
        plan = np.where(framing.divisible, plan, np.round(plan))
        sizes = worth_steps(self.space, plan).tolist()
        for i, (kind, size) in enumerate(zip(problem._types, sizes, strict=True)):
            held = plan[:, i].sum()
            total = held if framing.free[i] else framing.totals[i]
            for step in (size, -size):
                inside = (framing.lower <= plan + step) & (plan + step <= framing.upper)
                changes = [Change(i, step, j) for j in np.flatnonzero(inside[:, i]).tolist()]
                if framing.limits is not None:
                    changes = [c for c in changes if not problem._broken_limit(self._after(c))]
                if kind in problem.unassigned and not framing.free[i] and total - held + step >= 0:
                    changes.insert(0, Change(i, step, classes))
                contests.append(changes)
        return [field for field in contests if field]

    def _after(self, change: Change, rows: slice = slice(None)) -> Array:
        """The plan, or some rows of it, with the change."""
        lots = np.zeros(self._given[rows].shape)
        lots[change.row - (rows.start or 0), change.type] = change.step
        return self._given[rows] + self.space.in_units(lots)

    def _pair(self, change: Change) -> tuple[Array, Array, list[Point]]:
        """The plans without the change and with it, and what to run of them.

        Of a plain sum over independent classes, only the class that changes is needed.
        """
        if self.problem.cost is not None and self.space.goal.is_plain:
            rows = slice(change.row, change.row + 1)
            before, after = self._given[rows], self._after(change, rows)
            return before, after, [(change.row, tuple(x[0].tolist())) for x in (before, after)]
        after = self._after(change)
        return self._given, after, self._points(self._given) + self._points(after)

    def _confirm(self, changes: list[Change], repeats: int, trial: int) -> Confirmation:
        """A change of the reserve needs no run."""
        needed = [change for change in changes if change.row < self.space.classes]
        points = [point for change in needed for point in self._pair(change)[2]]
        seeds = partial(run_seed, self.options.seed, f"worth {trial}")
        by_class = not self.space.goal.is_plain
        return self._confirmation(points, repeats, seeds, stage="worth", by_class=by_class)

    def _saving(self, confirmation: Confirmation, change: Change) -> Estimate:
        if change.row == self.space.classes:
            return Estimate(0.0, 0.0, 0.0)
        before, after, points = self._pair(change)
        if len(before) == self.space.classes:
            return Assessment(self.problem, confirmation).saving(after, before)
        question = self.problem._question
        weights = question.weights.get(question.objective)
        samples = confirmation.samples(points) * (1 if weights is None else weights[change.row])
        rise = samples[:, 1:] - samples[:, :1]
        return confirmation.estimate(rise if self.problem.maximize else -rise)

    def _misses(self, confirmation: Confirmation, change: Change) -> bool:
        """Whether the change clearly misses a target that the plan does not."""
        if not self.space.goal.ceilings or change.row == self.space.classes:
            return False
        assessment = Assessment(self.problem, confirmation)
        before, after = (assessment.targets(plan)["verdict"] for plan in self._pair(change)[:2])
        return bool(((after == "missed") & (before != "missed")).any())
