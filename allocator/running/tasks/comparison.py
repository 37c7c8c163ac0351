"""Compare plans of any form by simulation, such as schedules, which are no `Problem`'s tables.

The runs are made by the stage that confirms an allocation, in the same loop. So they too have
common random numbers, workers, the journal, the progress bar and the policy on failures.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from allocator.estimate import Estimate
from allocator.result import Baseline, Result
from allocator.running.coordinator import Coordinator, Stage, Task
from allocator.running.journal.identity import Identity, of_plans
from allocator.running.options import Options
from allocator.running.returns import Figures, Names
from allocator.running.simulator import Job, PlanSimulator, Reply
from allocator.running.tasks.confirmation import Confirmation, confirmation_seeds, estimate_sum
from allocator.running.tasks.repeatability import Repeatability
from allocator.space import Array


class Compared(NamedTuple):
    """Each plan's `figures` have a row for each run. Those of a run that failed are NaN."""

    figures: Mapping[Any, Array]
    failed: int = 0
    warnings: tuple[str, ...] = ()


class Comparison(Task[Compared]):
    """Runs each distinct plan `options.confirm` times.

    Args:
        simulate: `f(plan, seed)`, one run. It gives a number, or several.
        plans: Hashable values whose `repr` says all about them, such as tuples.
        inputs: Such a value for all else that the figures depend on.
        seeds: The seed of each plan's k-th run. Default: that of any confirmation's.
        names: The outputs that the numbers are in turn, and how many each has. A stored run that
            has only the cost is then made again for the rest.
    """

    def __init__(
        self,
        simulate: Callable[[Any, int], Any],
        plans: Iterable[Hashable],
        inputs: object,
        options: Options,
        seeds: Callable[[int], int] | None = None,
        names: Names = (),
    ) -> None:
        self._plans, self._inputs, self.options = list(dict.fromkeys(plans)), inputs, options
        self._width = sum(count for _, count in names) or 1
        self.simulator = (
            _NamedSimulator(simulate, self._plans, names)
            if names
            else PlanSimulator(simulate, self._plans)
        )
        seeds = seeds or partial(confirmation_seeds(options.seed), None)
        self._runs = _KeptRuns(self.simulator, options.confirm, seeds, bool(names))

    def identity(self) -> Identity:
        return of_plans(self._plans, self.simulator.classes, self._inputs, self.options.seed)

    def stages(self, budgets: Sequence[int]) -> Iterator[Stage]:
        yield self._runs

    def result(self, coordinator: Coordinator, stopped: str | None) -> Compared:
        figures = {}
        for plan, runs in zip(self._plans, self._runs.kept, strict=True):
            width = max(map(len, runs.values()), default=self._width)
            figures[plan] = np.full((self.options.confirm, width), math.nan)
            figures[plan][list(runs)] = np.reshape(list(runs.values()), (-1, width))
        return Compared(figures, coordinator.failed, tuple(coordinator.warnings()))

    def no_runs(self) -> Compared:
        return Compared(dict.fromkeys(self._plans, np.empty((0, self._width))))


class _NamedSimulator(PlanSimulator):
    def __init__(self, function: Callable[..., Any], plans: Sequence[Any], names: Names) -> None:
        super().__init__(function, plans)
        self._names = names

    def values(self, job: Job, returned: Any) -> Figures:
        return super().values(job, returned)[0], self._names


class _KeptRuns(Confirmation):
    """Runs every plan on the same seeds, and keeps all figures by plan and repeat."""

    def __init__(
        self, simulator: PlanSimulator, repeats: int, seeds: Callable[[int], int], named: bool
    ) -> None:
        points = [(row, ()) for row in range(len(simulator.classes))]
        super().__init__(
            points,
            repeats,
            lambda _, repeat: seeds(repeat),
            Repeatability(simulator),
            named=named,
            by_class=False,
        )
        self.kept: list[dict[int, tuple[float, ...]]] = [{} for _ in points]

    def tell(self, job: Job, reply: Reply) -> None:
        if reply.values and (reply.names or not self._named):
            self.kept[job.row or 0][self._out[job]] = reply.values
        super().tell(job, reply)


def paired_result(
    plan: tuple[pd.DataFrame, Array],
    baselines: Mapping[str, tuple[pd.DataFrame, Array]],
    *,
    maximize: bool = False,
    estimate: Callable[[Array], Estimate] = estimate_sum,
    **fields: Any,
) -> Result:
    """From each plan's allocation and its column of costs. The first baseline leads."""
    allocation, ours = plan
    others = {}
    for name, (table, theirs) in baselines.items():
        saving = estimate(ours - theirs if maximize else theirs - ours)
        if theirs is ours and len(ours):  # the same plan: one run is enough to be sure
            saving = Estimate(0.0, 0.0, 0.0)
        others[name] = Baseline(table, estimate(theirs), saving)
    runs = min(int(np.isfinite(costs).sum()) for _, costs in (plan, *baselines.values()))
    leading = next(iter(others.values())).improvement
    fields = {"confirmed": runs, "stopped": "evaluated", **fields}
    return Result(allocation, estimate(ours), leading, others, maximize=maximize, **fields)
