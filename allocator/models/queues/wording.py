"""What the queues model tells its reader, in plain sentences."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from allocator import Result
from allocator.errors import listed
from allocator.estimate import in_full
from allocator.limits import Target
from allocator.models.inquiry import Inquiry
from allocator.models.queues.cost import SHARES, QueueCost, places_in
from allocator.models.queues.scene import shares_in
from allocator.models.queues.service import wanted_warm_up
from allocator.outputs import SPEND
from allocator.report.findings import Terms
from allocator.report.verdict import plan_name
from allocator.space import Array

_MEASURES = {
    "lost": "customers lost per hour",
    "wait": "minutes of waiting per customer",
    "late": "late customers per hour",
    "service_level": "share of customers served in time",
    "abandonment": "share of customers lost",
}
_ALL_LOST = "The customers beyond its servers' capacity count as lost."
_ALL_LATE = "All its customers count as late."
_STAND_INS = {
    "lost": _ALL_LOST,
    "abandonment": _ALL_LOST,
    "late": _ALL_LATE,
    "service_level": _ALL_LATE,
    "wait": "Its wait is counted as once to twice longest_wait_minutes, a stand-in for no end.",
}


def terms(cost: QueueCost) -> Terms:
    if cost.objective == SPEND:
        return Terms(SPEND, "queue")
    measure = "weighted " * (cost.has_weights and cost.is_summed) + _MEASURES[cost.objective]
    return Terms(measure, "queue", cost.objective in SHARES)


def facts(cost: QueueCost) -> dict[str, str]:
    queues = cost.queues.values()
    patient = sum(math.isinf(queue.patience) for queue in queues)
    lognormal = any(queue.service_cv is not None for queue in queues)
    return {
        "Arrivals": f"{sum(queue.arrivals_per_hour for queue in queues):,.6g} per hour",
        "Load": f"{sum(queue.load for queue in queues):,.1f} servers' worth of work",
        "Service times": "lognormal" if lognormal else "exponential",
        "Giving up": f"in {len(queues) - patient:,} of {len(queues):,} queues",
        "In time": f"served within {cost.rules.late_after_minutes:g} min",
        "One run": f"{cost.rules.customers:,} customers of each queue",
    }


def notes(cost: QueueCost, resources: Collection[str], asked: Collection[str]) -> Iterator[str]:
    """`asked` are the outputs that are the objective or have a target."""
    rules, has_room = cost.rules, "waiting_places" in resources
    if "late" in asked or "service_level" in asked:
        yield f"Whoever is not served within {rules.late_after_minutes:g} min is late."
        if has_room:
            yield (
                "A customer turned away counts as one late customer, so a small waiting room "
                "can help this measure. min_waiting_places keeps a room from being too small."
            )
    if "wait" in asked:
        yield (
            "A customer who gives up counts with the wait that they would have had. One who "
            f"finds no waiting place or no server counts as {rules.longest_wait_minutes:,g} "
            "minutes, and no wait counts for more (longest_wait_minutes)."
        )
    elif has_room:
        yield "The wait leaves out customers who are turned away."


def input_cautions(
    cost: QueueCost, inquiry: Inquiry, asked: Sequence[str], maximum: pd.DataFrame
) -> Iterator[str]:
    queues, places = cost.queues, places_in(inquiry.resources)
    endless = all(q.grows_for_ever(0, places) or not q.load for q in queues.values())
    if endless and ("lost" in asked or "abandonment" in asked):
        other = "objective" if cost.objective in ("lost", "abandonment") else "target"
        yield (
            "Nobody gives up or is turned away, so only an overloaded queue loses customers, "
            'and many plans tie. Give patience_minutes or waiting_places, or use "wait" or '
            f'"late" as the {other}.'
        )
    unlimited = all(isinstance(limit, Target) for limit in inquiry.limits)
    unbounded = "servers" in inquiry.free and np.isinf(maximum["servers"]).any()
    if unlimited and unbounded and cost.objective != SPEND:
        yield (
            "Nothing limits the servers, and more are always better. For the fewest that meet a "
            'target, use objective = "spend"; or else limit the spend.'
        )
    if cost.has_weights and not cost.is_summed:
        yield "The column weight is not used: it counts only in an objective summed over queues."
    rules = cost.rules
    if cold := [name for name, q in queues.items() if rules.warm_up_for(q) < wanted_warm_up(q)]:
        wanted = max(wanted_warm_up(queues[name]) for name in cold)
        yield (
            f"The warm-up is short for {listed(cold, 5)}, so the figures lean towards those of "
            f"exponential service. Raise warm_up_customers towards {wanted} to cure that."
        )


def plan_cautions(
    cost: QueueCost, result: Result, asked: Sequence[str], ceiling: Array
) -> Iterator[str]:
    """`ceiling` is the most that the search tries, where the user gave no maximum."""
    closed: list[str] = []
    overloaded: list[str] = []
    for name, servers, _ in shares_in(result.allocation):
        if servers < cost.queues[name].fewest_servers:
            (overloaded if servers else closed).append(name)
    if closed:
        yield f"The plan gives no server to {listed(closed, 5)}. min_servers can prevent that."
    if overloaded:
        yield f"The plan leaves {listed(overloaded, 5)} overloaded, with no server to spare."
    for kind, full in (result.allocation >= np.maximum(ceiling, 1)).items():
        if full.any() and result.stopped != "evaluated":
            yield (
                f"The plan gives {listed(list(full.index[full]), 5)} the most {kind} that the "
                f"search tries. A column max_{kind} can allow more."
            )
    stand_in = " ".join(dict.fromkeys(_STAND_INS[output] for output in asked or ["late"]))
    curve = result.frontier
    if curve and (values := [in_full(x) for x, p in curve.plans.items() if _growing(cost, p)]):
        yield (
            f"With {curve.vary} at {listed(values, 10, str)}, overload makes a queue's line grow "
            f"without end. {stand_in}"
        )
    plans = {} if curve else {"the plan": result.allocation}
    plans |= {plan_name(name): other.allocation for name, other in result.baselines.items()}
    for label, plan in plans.items():
        if growing := _growing(cost, plan):
            yield (
                f"Under {label}, overload makes the line of {listed(growing, 5)} grow without "
                f"end. {stand_in}"
            )


def _growing(cost: QueueCost, plan: pd.DataFrame) -> list[str]:
    return [
        name
        for name, servers, places in shares_in(plan)
        if cost.queues[name].grows_for_ever(servers, places)
    ]
