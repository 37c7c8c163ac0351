"""What the searches over independent classes share: learn, plan, and answer with care."""

import math
from abc import abstractmethod

import numpy as np

from allocator.methods.batches import BatchSearch
from allocator.methods.gaussian_process import advice
from allocator.methods.gaussian_process.belief import Beliefs
from allocator.methods.gaussian_process.grid import Grid, step_sizes, typical_widths
from allocator.methods.gaussian_process.planner import Planner
from allocator.methods.interface import Checkpoint, Insight, Outcome, Request, units_moved
from allocator.space import Array, Space, project


class LearningSearch(BatchSearch):
    """Scan each class's range, test for noise, repeat the scan; then settle the close calls.

    Subclasses choose the runs of each stage, and put their outcomes in the classes' records.
    """

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__()
        self.space, self.rng = space, rng
        step, typical = step_sizes(space), typical_widths(space)
        grids = [Grid(space, j, step, typical) for j in range(space.rows)]
        self.beliefs = Beliefs(grids, space.classes)
        self.classes = self.beliefs.rows[: space.classes]
        self.planner = Planner(space, self.beliefs.rows, rng)
        self._answer = space.start
        # A start that someone chose is likelier to be good than the even split is.
        self._sureness = 2.0 if _starts_even(space) else 3.0
        self._opening = [self._scan, self._test_for_noise, self._repeat_scan]

    def propose(self, left: int) -> list[Request]:
        while self._opening:
            if requests := self._opening.pop(0)(left):
                return requests
        if not self.history:
            self._reconsider()
        if self.beliefs.exact:
            return self._run_new_shares(left) or self._watch_for_rare_events()
        return self._settle_close_calls(left)

    def learn(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        self._record(runs)
        if not self._opening or self.spent >= self.granted:
            self._reconsider()

    @abstractmethod
    def _record(self, runs: list[tuple[Request, Outcome | None]]) -> None: ...

    @abstractmethod
    def _scan(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _test_for_noise(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _repeat_scan(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _settle_close_calls(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _run_new_shares(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _watch_for_rare_events(self) -> list[Request]:
        """A model that draws random numbers may only seem noiseless, so keep repeating a while."""

    def batch_size(self, left: int) -> int:
        """Batches grow with what is known, and shrink again so that the last can still react."""
        size = max(0.35 * self.spent, 6 * self.space.runs_per_unit)
        return left if left < 1.3 * size else math.ceil(min(size, left / 2))

    def _reconsider(self) -> None:
        """Bring the curves, the plan and the answer up to date with the records."""
        last = self.spent >= self.granted
        self.beliefs.update(self.planner.plan, everything=last)
        self.planner.improve(cautious=last)
        plan, start = self.planner.plan, self.space.start
        before, after, errors = self._compare_with_start()
        # The start is given up only for a saving that stands clear of its own error. Choosing
        # flatters every class that moved, so with many of them the errors add up plainly.
        margin = self._sureness * max(math.hypot(*errors), 0.3 * sum(errors))
        self._answer = plan if before - after > margin else start
        cost = after if self._answer is plan else before
        cost = cost * self.beliefs.unit + self.beliefs.origin * self.space.classes
        self.history.append(Checkpoint(self.spent, cost, units_moved(self.space, self._answer)))

    def best(self) -> Array:
        return self._answer.copy()

    def insight(self) -> Insight:
        if not self.history:
            return Insight()
        noiseless = self.beliefs.exact and not any(each.record.drew for each in self.classes)
        steps = advice.Steps(self.space, self.beliefs, self._answer)
        return Insight(
            steps.margins(),
            steps.ties(),
            {
                "noise": "none seen" if self.beliefs.exact else "present",
                "batches": len(self.history),
            },
            noiseless=noiseless,
        )

    def _compare_with_start(self) -> tuple[float, float, list[float]]:
        """The start's cost, the plan's, and each class's standard error in their difference."""
        costs, errors = np.zeros(2), []
        for j in range(self.space.classes):
            forecast = self.planner.forecasts[j]
            start = (forecast.shares == self.space.start[j]).all(1).argmax()
            costs += forecast.mean[[start, 0]]
            errors.append(math.sqrt(forecast.doubt[start]))
        return float(costs[0]), float(costs[1]), errors


def _starts_even(space: Space) -> bool:
    start, lower, upper = (
        each[: space.classes] for each in (space.start, space.lower, space.upper)
    )
    even = project(np.zeros(start.shape), start.sum(0), lower, upper)
    return bool((np.abs(start - even) < np.where(space.divisible, 1e-6 * space.totals, 1)).all())
