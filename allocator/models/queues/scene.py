"""How each queue fares under a plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from allocator.models.queues.cost import OUTPUTS, QueueCost

COLUMNS = {
    "lost": "lost_per_hour",
    "late": "late_per_hour",
    "wait": "wait_minutes",
    "service_level": "service_level",
    "abandonment": "abandonment",
}


@dataclass(frozen=True, eq=False)
class QueuesScene:
    """What the picture is drawn from.

    Attributes:
        queues: A row per queue, by name, with the plan's `servers` (and `waiting_places`),
            `arrivals_per_hour` and `load` (in servers); then `busy` (the share of the servers'
            time) and the `COLUMNS`. Those are unweighted means of the confirming runs, and NaN if
            there were none. A wait with no end is infinite.
        output: The one to draw.
        baseline: The name of the plan that gains are counted from, if there is one.
        before: The same table as `queues`, for that plan.
        levels: Those of a target that each queue's `output` is to meet.
    """

    queues: pd.DataFrame
    output: str
    baseline: str | None = None
    before: pd.DataFrame | None = None
    levels: tuple[float, ...] = ()


def shares_in(plan: pd.DataFrame) -> Iterator[tuple[str, int, float]]:
    """Each queue's name, servers and waiting places."""
    places = np.broadcast_to(plan.get("waiting_places", math.inf), len(plan))
    return zip(plan.index.tolist(), plan["servers"].tolist(), places.tolist(), strict=True)


def queue_table(cost: QueueCost, plan: pd.DataFrame, outputs: pd.DataFrame) -> pd.DataFrame:
    """The table of `QueuesScene.queues`, from a plan's confirmed `outputs`."""

    def by_queue(output: str) -> np.ndarray:
        means = outputs.loc[outputs["output"] == output, "mean"].to_numpy(float)
        return means[1:] if len(means) else np.full(len(plan), math.nan)  # the first is the total

    queues = [cost.queues[name] for name in plan.index.tolist()]
    rates, loads = np.array([(queue.arrivals_per_hour, queue.load) for queue in queues]).T
    figures = {output: by_queue(output) for output in OUTPUTS}
    endless = ~np.isnan(figures["lost"]) & [
        queue.load > 0 and (not servers or queue.grows_for_ever(servers, places))
        for queue, (_, servers, places) in zip(queues, shares_in(plan), strict=True)
    ]
    figures["wait"] = np.where(endless, math.inf, figures["wait"])
    servers = plan["servers"].to_numpy(float)
    busy = np.minimum(loads * (1 - figures["abandonment"]) / np.maximum(servers, 1), 1)
    named = {COLUMNS[output]: values for output, values in figures.items()}
    return plan.assign(arrivals_per_hour=rates, load=loads, busy=busy, **named)
