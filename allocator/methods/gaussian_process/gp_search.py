"""What the two searches share: the order of their stages, the size of a batch, and the answer.

With e_j the standard error of class j's part of the saving, the incumbent replaces the start if

    posterior mean saving > z max(sqrt(sum_j e_j^2), SELECTION_BIAS sum_j e_j)               (1)

where z is ERRORS_TO_LEAVE_EVEN for the even split, and otherwise ERRORS_TO_LEAVE_CHOSEN.
"""

import math
from abc import abstractmethod

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.class_model import HierarchicalModel
from allocator.methods.gaussian_process.incumbent import Incumbent
from allocator.methods.gaussian_process.sensitivity import Sensitivity
from allocator.methods.interface import BatchSearch, Insight, Outcome, Request
from allocator.space import Space, project


class GaussianProcessSearch(BatchSearch):
    """Run the initial design, test for noise, repeat the design; then follow the acquisition.

    Subclasses choose the runs of each stage, and add their outcomes to the classes' data.
    """

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self.model = HierarchicalModel(space)
        self.classes = self.model.classes
        self.incumbent = Incumbent(space, self.model.rows, rng)
        self._z = c.ERRORS_TO_LEAVE_EVEN if _starts_even(space) else c.ERRORS_TO_LEAVE_CHOSEN
        self._opening = [self._initial_design, self._test_for_noise, self._repeat_design]

    def propose(self, left: int) -> list[Request]:
        while self._opening:
            if requests := self._opening.pop(0)(left):
                return requests
        if not self.history:
            self._update()
        if self.model.noiseless:
            return self._run_new_shares(left) or self._watch_for_rare_events()
        return self._acquire(left)

    def learn(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        self._record(runs)
        if not self._opening or self.spent >= self.granted:
            self._update()

    @abstractmethod
    def _record(self, runs: list[tuple[Request, Outcome | None]]) -> None: ...

    @abstractmethod
    def _initial_design(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _test_for_noise(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _repeat_design(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _acquire(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _run_new_shares(self, left: int) -> list[Request]: ...

    @abstractmethod
    def _watch_for_rare_events(self) -> list[Request]:
        """A model that draws random numbers may only seem noiseless, so keep repeating a while."""

    @property
    def rare_event_runs(self) -> int:
        budget = self.granted // self.space.runs_per_unit
        return min(budget // c.RARE_EVENT_DIVISOR, c.MAX_RARE_EVENT_RUNS)

    def batch_size(self, left: int) -> int:
        """Batches grow with what is known, and shrink again so that the last can still react."""
        size = max(c.BATCH_GROWTH * self.spent, c.MIN_BATCH * self.space.runs_per_unit)
        return left if left < c.LAST_BATCH * size else math.ceil(min(size, left / 2))

    def _update(self) -> None:
        """Bring the posterior, the incumbent and the answer up to date with the data."""
        last = self.spent >= self.granted
        self.model.update(self.incumbent.plan, everything=last)
        self.incumbent.improve(last)
        before, after, errors = 0.0, 0.0, []
        for j in range(self.space.classes):
            prediction = self.incumbent.predictions[j]
            start = (prediction.shares == self.space.start[j]).all(1).argmax()
            before, after = before + prediction.mean[start], after + prediction.mean[0]
            errors.append(math.sqrt(prediction.difference_variance[start]))
        moves = before - after > self._z * max(math.hypot(*errors), c.SELECTION_BIAS * sum(errors))
        plan, cost = (self.incumbent.plan, after) if moves else (self.space.start, before)
        self.answer(plan, float(cost) * self.model.unit + self.model.origin * self.space.classes)

    def insight(self) -> Insight:
        if not self.history:
            return Insight()
        steps = Sensitivity(self.space, self.model, self._answer)
        noise = "none seen" if self.model.noiseless else "present"
        return Insight(
            steps.margins(),
            steps.ties(),
            {"noise": noise, "batches": len(self.history)},
            noiseless=self.model.noiseless and not self.model.drew,
        )


def _starts_even(space: Space) -> bool:
    rows = slice(space.classes)
    start = space.start[rows]
    even = project(np.zeros(start.shape), start.sum(0), space.lower[rows], space.upper[rows])
    tolerance = np.where(space.divisible, c.EVEN_TOLERANCE * space.totals, 1)
    return bool((np.abs(start - even) < tolerance).all())
