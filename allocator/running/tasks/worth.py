"""The task behind `worth`: measure what one more or one less unit of each resource would save."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from allocator.checks import count
from allocator.estimate import Estimate
from allocator.methods.interface import Margin
from allocator.problem import Problem
from allocator.result import Result
from allocator.running.coordinator import Coordinator, Stage
from allocator.running.options import Options
from allocator.running.simulator import run_seed
from allocator.running.tasks.confirmation import Confirmation, Point
from allocator.running.tasks.planning import Planning, worth_table

DIVISIBLE_STEP = 0.01  # of the total
FIRST_TRIAL = 1 / 8  # of the runs that measure the winner


class Change(NamedTuple):
    type: int
    step: float
    row: int


class Worth(Planning):
    """Classes compete for each step by successive halving, and fresh runs measure the winners.

    Measuring on the runs that chose would flatter the winner.
    """

    def __init__(self, problem: Problem, options: Options, plan: pd.DataFrame) -> None:
        super().__init__(problem, options, plan)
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
            for field in contests:
                field.sort(
                    key=lambda c: -sum(savings[c]) / len(savings[c]) if savings[c] else math.inf
                )
                del field[math.ceil(len(field) / 2) :]
            repeats = min(2 * repeats, self._repeats)
        winners = [field[0] for field in contests]
        yield (confirmation := self._confirm(winners, self._repeats, 0))
        self._margins = [Margin(*change, self._saving(confirmation, change)) for change in winners]

    def result(self, coordinator: Coordinator, stopped: str | None) -> Result:
        worth = worth_table(self.problem, self._margins)
        return replace(super().result(coordinator, stopped), worth=worth)

    def _contests(self) -> list[list[Change]]:
        """For each type and direction, the rows that the bounds allow to take the step."""
        problem, plan = self.problem, self._given
        contests = []
        for i, (kind, total) in enumerate(problem.resources.items()):
            size = DIVISIBLE_STEP * total if kind in problem.divisible and total else 1.0
            for step in (size, -size):
                rows = [
                    j
                    for j in range(len(problem.classes))
                    if problem._minimum[j, i] <= plan[j, i] + step <= problem._maximum[j, i]
                ]
                if kind in problem.unassigned and plan[-1, i] + step >= 0:
                    rows.insert(0, len(problem.classes))
                contests.append([Change(i, step, row) for row in rows])
        return [field for field in contests if field]

    def _pair(self, change: Change) -> list[Point]:
        """What to run without the change and with it. A change of the reserve needs no run."""
        plan = self._given[: len(self.problem.classes)]
        if change.row == len(plan):
            return []
        row = change.row if self.problem.cost is not None else None
        before = plan.ravel() if row is None else plan[row]
        after = before.copy()
        after[change.type + (change.row * plan.shape[1] if row is None else 0)] += change.step
        return [(row, tuple(amounts.tolist())) for amounts in (before, after)]

    def _confirm(self, changes: list[Change], repeats: int, trial: int) -> Confirmation:
        points = [point for change in changes for point in self._pair(change)]
        seeds = partial(run_seed, self.options.seed, f"worth {trial}")
        return Confirmation(points, repeats, seeds, self._repeatability, stage="worth")

    def _saving(self, confirmation: Confirmation, change: Change) -> Estimate:
        pair = self._pair(change)
        if not pair:
            return Estimate(0.0, 0.0, 0.0)
        low, high = pair if self.problem.maximize else reversed(pair)
        return confirmation.rise([low], [high])
