"""The cost of one run of one queue, under each objective."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from allocator.models.queues.queue import Queue
from allocator.models.queues.service import Rules, Service, run_queue

Objective = Literal["lost", "wait", "late"]

_MEASURES = {
    "lost": "customers lost per hour",
    "wait": "minutes of waiting per customer",
    "late": "late customers per hour",
}


@dataclass(frozen=True)
class QueueCost:
    """A `cost` function. Summed over the queues, it gives the objective."""

    queues: Mapping[str, Queue]
    objective: Objective
    rules: Rules

    def __call__(self, name: str, share: Mapping[str, int], rng: np.random.Generator) -> float:
        service = self.service(name, share, rng)
        flow = self.queues[name].weight * self.queues[name].arrivals_per_hour
        if self.objective == "wait":
            return flow * service.wait_minutes / self._whole_flow
        return flow * (service.lost if self.objective == "lost" else service.late)

    def service(self, name: str, share: Mapping[str, int], rng: np.random.Generator) -> Service:
        return run_queue(self.queues[name], share["servers"], places_in(share), self.rules, rng)

    @property
    def measure(self) -> str:
        weighted = any(queue.weight != 1 for queue in self.queues.values())
        return "weighted " * weighted + _MEASURES[self.objective]

    @cached_property
    def _whole_flow(self) -> float:
        return sum(queue.weight * queue.arrivals_per_hour for queue in self.queues.values()) or 1.0


def places_in(share: Mapping[str, float]) -> float:
    return share.get("waiting_places", math.inf)
