"""What the queues model tells its reader, in plain sentences."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from allocator import Result
from allocator.errors import listed
from allocator.models.queues.cost import QueueCost, places_in
from allocator.models.queues.service import wanted_warm_up

_STAND_INS = {
    "lost": "The customers beyond its servers' capacity count as lost.",
    "late": "All its customers count as late.",
    "wait": "Its wait is counted as once to twice longest_wait_minutes, a stand-in for no end.",
}


def facts(cost: QueueCost) -> dict[str, str]:
    queues = cost.queues.values()
    patient = sum(math.isinf(queue.patience) for queue in queues)
    lognormal = any(queue.service_cv is not None for queue in queues)
    return {
        "Arrivals": f"{sum(queue.arrivals_per_hour for queue in queues):,.6g} per hour",
        "Load": f"{sum(queue.load for queue in queues):,.1f} servers' worth of work",
        "Service times": "lognormal" if lognormal else "exponential",
        "Giving up": f"in {len(queues) - patient:,} of {len(queues):,} queues",
        "One run": f"{cost.rules.customers:,} customers of each queue",
    }


def notes(cost: QueueCost, resources: Mapping[str, float], runs: int) -> Iterator[str]:
    rules = cost.rules
    if cost.objective == "late":
        yield f"Whoever is not served within {rules.late_after_minutes:g} min is late."
        if "waiting_places" in resources:
            yield (
                "A customer turned away counts as one late customer, so a small waiting room "
                "can help this measure. min_waiting_places keeps a room from being too small."
            )
    if cost.objective == "wait":
        yield (
            "A customer who gives up counts with the wait that they would have had. One who "
            f"finds no waiting place or no server counts as {rules.longest_wait_minutes:,g} "
            "minutes, and no wait counts for more (longest_wait_minutes)."
        )
    if runs:
        yield (
            f"The figures for each queue come from separate runs ({runs} each), so they agree "
            "with the total only roughly."
        )


def input_cautions(cost: QueueCost, resources: Mapping[str, float]) -> Iterator[str]:
    queues, places = cost.queues, places_in(resources)
    endless = all(q.grows_for_ever(0, places) or not q.load for q in queues.values())
    if endless and cost.objective == "lost":
        yield (
            "Nobody gives up or is turned away, so only an overloaded queue loses customers, "
            'and many plans tie. Give patience_minutes or waiting_places, or use "wait" or '
            '"late" as the objective.'
        )
    rules = cost.rules
    if cold := [name for name, q in queues.items() if rules.warm_up_for(q) < wanted_warm_up(q)]:
        wanted = max(wanted_warm_up(queues[name]) for name in cold)
        yield (
            f"The warm-up is short for {listed(cold, 5)}, so the figures lean towards those of "
            f"exponential service. Raise warm_up_customers towards {wanted} to cure that."
        )


def plan_cautions(cost: QueueCost, result: Result) -> Iterator[str]:
    closed: list[str] = []
    overloaded: list[str] = []
    for name, share in result.allocation.to_dict("index").items():
        if share["servers"] < cost.queues[name].fewest_servers:
            (overloaded if share["servers"] else closed).append(name)
    if closed:
        yield f"The plan gives no server to {listed(closed, 5)}. min_servers can prevent that."
    if overloaded:
        yield f"The plan leaves {listed(overloaded, 5)} overloaded, with no server to spare."
    plans = {"the plan": result.allocation}
    plans |= {f"the {name} split": other.allocation for name, other in result.baselines.items()}
    for label, plan in plans.items():
        if growing := _growing(cost, plan):
            yield (
                f"Under {label}, overload makes the line of {listed(growing, 5)} grow without "
                f"end. {_STAND_INS[cost.objective]}"
            )


def _growing(cost: QueueCost, plan: pd.DataFrame) -> list[str]:
    return [
        name
        for name, share in plan.to_dict("index").items()
        if cost.queues[name].grows_for_ever(share["servers"], places_in(share))
    ]
