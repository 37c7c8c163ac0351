"""Queues as a study: the problem, its baselines, and the plan in a planner's terms."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial

import pandas as pd

from allocator import Problem, Result
from allocator.models.problem_study import ProblemStudy
from allocator.models.queues import wording
from allocator.models.queues.cost import QueueCost, places_in
from allocator.models.queues.planner import square_root_staffing, stable_minimum
from allocator.models.queues.queue import Queue
from allocator.models.queues.scene import QueuesScene, queue_table
from allocator.report.findings import Findings, Terms

SEARCH_CUSTOMERS = 8_000_000  # what a default search simulates, unless the budget gets too small
TABLE_CUSTOMERS = 500_000
_HEADINGS = {
    "waiting_places": "waiting places",
    "busy": "busy (%)",
    "lost_per_hour": "lost per hour",
    "late_per_hour": "late per hour",
    "wait_minutes": "wait (minutes)",
}


def default_customers(queues: Collection[Queue]) -> int:
    """Longer runs for large queues, which change slowly; shorter ones if there are many queues."""
    wanted = min(max(10 * max(queue.load for queue in queues), 2000), 10_000)
    return int(max(min(wanted, SEARCH_CUSTOMERS // (200 * len(queues))), 250))


class QueuesStudy(ProblemStudy):
    """`resources` has "servers", and perhaps "waiting_places". The tables are like the plan."""

    def __init__(
        self,
        cost: QueueCost,
        resources: Mapping[str, int],
        minimum: pd.DataFrame,
        maximum: pd.DataFrame,
        current: pd.DataFrame | None = None,
        cautions: tuple[str, ...] = (),
    ) -> None:
        self.cost = cost
        names, queues = list(cost.queues), list(cost.queues.values())
        bounded = partial(Problem, resources, names, cost, minimum=minimum, maximum=maximum)
        plain, total = bounded(), resources["servers"]
        least, most = minimum["servers"].to_numpy(), maximum["servers"].to_numpy()
        floor = stable_minimum(queues, total, places_in(resources), least, most)
        raised = minimum.assign(servers=floor)
        ideal = bounded(minimum=raised).proportional(
            square_root_staffing(queues, total, floor, most)
        )
        proportional = plain.proportional([queue.load for queue in queues])
        start = proportional.assign(servers=ideal["servers"])
        baselines = {} if current is None else {"current": current}
        baselines |= {"even": plain.even, "proportional": proportional}
        cautions = (*cautions, *wording.input_cautions(cost, resources))
        terms = Terms(cost.measure, "queue")
        super().__init__(bounded(start=start), baselines=baselines, terms=terms, cautions=cautions)
        if (floor > least).any():
            self._searched = bounded(start=start, minimum=raised)
        self._unit = sum(cost.rules.customers + cost.rules.warm_up_for(q) for q in queues)
        self.default_budget = min(max(SEARCH_CUSTOMERS // self._unit, 40), 200)

    def describe(self) -> dict[str, str]:
        return super().describe() | wording.facts(self.cost)

    def findings(self, result: Result) -> Findings:
        runs = min(result.confirmed, max(TABLE_CUSTOMERS // self._unit, 1), 10)
        name, baseline = next(iter(result.baselines.items()))
        table, before = (
            queue_table(self.cost, plan, runs, result.seed)
            for plan in (result.allocation, baseline.allocation)
        )
        shown = table.assign(busy=100 * table["busy"]).drop(columns="arrivals_per_hour")
        if self.cost.objective != "late":
            shown = shown.drop(columns="late_per_hour")
        return Findings(
            result,
            shown.dropna(axis=1).rename(columns=_HEADINGS).rename_axis("queue"),
            self.terms,
            tables={"queues": table.reset_index(names="name")},
            notes=tuple(wording.notes(self.cost, self.problem.resources, runs)),
            scene=QueuesScene(table, self.cost.objective, name, before),
        )

    def _presented(self, result: Result) -> Result:
        result = super()._presented(result)
        return replace(
            result, warnings=(*result.warnings, *wording.plan_cautions(self.cost, result))
        )
