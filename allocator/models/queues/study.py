"""Queues as a study: the problem, its baselines, and the plan in a planner's terms."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from allocator import Result
from allocator.limits import Limit
from allocator.models.inquiry import Inquiry, InquiryStudy
from allocator.models.queues import wording
from allocator.models.queues.asking import asked_outputs, check_target
from allocator.models.queues.cost import MEANS, QueueCost
from allocator.models.queues.planner import MOST_SERVERS, pose
from allocator.models.queues.queue import Queue
from allocator.models.queues.scene import COLUMNS, QueuesScene, queue_table
from allocator.outputs import TOTAL
from allocator.problem import Totals
from allocator.report.findings import Findings

SEARCH_CUSTOMERS = 8_000_000  # what a default search simulates, unless the budget gets too small
_HEADINGS = {
    "waiting_places": "waiting places",
    "busy": "busy (%)",
    "lost_per_hour": "lost per hour",
    "late_per_hour": "late per hour",
    "wait_minutes": "wait (minutes)",
    "service_level": "service level (%)",
    "abandonment": "abandonment (%)",
}
_ALWAYS_SHOWN = ("lost", "wait")


def default_customers(queues: Collection[Queue]) -> int:
    """Longer runs for large queues, which change slowly; shorter ones if there are many queues."""
    wanted = min(max(10 * max(queue.load for queue in queues), 2000), 10_000)
    return int(max(min(wanted, SEARCH_CUSTOMERS // (200 * len(queues))), 250))


class QueuesStudy(InquiryStudy):
    """The inquiry's resources are "servers", and perhaps "waiting_places"."""

    def __init__(self, inquiry: Inquiry, cost: QueueCost) -> None:
        self.cost, self._as_read = cost, inquiry
        queues, own_most = list(cost.queues.values()), inquiry.bounds.maximum
        # Any plan can be evaluated; only the search keeps to a maximum that suits the load.
        most = own_most.assign(**{k: own_most[k].clip(upper=MOST_SERVERS) for k in inquiry.free})
        inquiry = replace(inquiry, bounds=inquiry.bounds._replace(maximum=most)).with_arguments(
            cost=cost, objective=cost.searched, maximize=cost.objective == "service_level"
        )
        super().__init__(inquiry, wording.terms(cost))
        for target in self.problem._question.targets:
            check_target(target)
        self._asked = asked_outputs(cost.objective, inquiry.limits)
        if splits := inquiry.for_splits(self.problem):
            proportional = splits.proportional([queue.load for queue in queues])
            self.baselines = {**self.baselines, "proportional": proportional}
        self._cautions += tuple(wording.input_cautions(cost, inquiry, self._asked, own_most))
        self.problem, self._searched = pose(inquiry, queues, own_most)
        self._ceiling = np.where(np.isinf(own_most), self._searched._maximum, np.inf)
        unit = sum(cost.rules.customers + cost.rules.warm_up_for(queue) for queue in queues)
        self.default_budget = min(max(SEARCH_CUSTOMERS // unit, 40), 200)

    def describe(self) -> dict[str, str]:
        return super().describe() | wording.facts(self.cost)

    def findings(self, result: Result) -> Findings:
        table = queue_table(self.cost, result.allocation, result.outputs)
        hidden = [c for name, c in COLUMNS.items() if name not in (*_ALWAYS_SHOWN, *self._asked)]
        shown = table.assign(
            **{c: 100 * table[c] for c in ("busy", "service_level", "abandonment")}
        )
        shown = shown.drop(columns=["arrivals_per_hour", *hidden]).dropna(axis=1)
        return Findings(
            result,
            shown.rename(columns=_HEADINGS).rename_axis("queue"),
            self.terms,
            tables={"queues": table.reset_index(names="name")},
            notes=tuple(wording.notes(self.cost, self.problem.resources, self._asked)),
            scene=self._scene(result, table),
        )

    def _scene(self, result: Result, table: pd.DataFrame) -> QueuesScene:
        output = next(iter(self._asked), "wait")
        targets = [t for t in self.problem._question.targets if t.each and t.output == output]
        ends = [end for target in targets for end in (target.at_least, target.at_most)]
        scene = QueuesScene(table, output, levels=tuple(end for end in ends if end is not None))
        for name, other in result.baselines.items():
            return replace(
                scene, baseline=name, before=queue_table(self.cost, other.allocation, other.outputs)
            )
        return scene

    def _varied(self, resources: Totals, limits: Sequence[Limit]) -> "QueuesStudy":
        inquiry = replace(self._as_read, resources=resources, limits=tuple(limits))
        return QueuesStudy(inquiry, self.cost)

    def _presented(self, result: Result) -> Result:
        result = _without_parts(super()._presented(result), self.cost)
        cautions = wording.plan_cautions(self.cost, result, self._asked, self._ceiling)
        return replace(result, warnings=(*result.warnings, *cautions))


def _without_parts(result: Result, cost: QueueCost) -> Result:
    """A queue's part of a mean says nothing of it, and with no weights the total is there twice."""
    own, plain = cost.searched, cost.objective
    if own == plain or plain not in MEANS:
        return result

    def kept(outputs: pd.DataFrame) -> pd.DataFrame:
        is_total = (outputs["class"] == TOTAL) & cost.has_weights
        return outputs[(outputs["output"] != own) | is_total].reset_index(drop=True)

    others = {name: replace(b, outputs=kept(b.outputs)) for name, b in result.baselines.items()}
    result = replace(result, outputs=kept(result.outputs), baselines=others)
    if cost.has_weights:
        return result
    if curve := result.frontier:
        curve = replace(curve, table=curve.table.drop(columns=f"output {own}", errors="ignore"))
    warnings = dict.fromkeys(text.replace(repr(own), repr(plain)) for text in result.warnings)
    return replace(result, objective=plain, frontier=curve, warnings=tuple(warnings))
