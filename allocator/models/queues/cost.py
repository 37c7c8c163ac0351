"""The outputs of one run of one queue, and which of them is the objective."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from allocator.models.queues.queue import Queue
from allocator.models.queues.service import Rules, run_queue
from allocator.outputs import SPEND
from allocator.space import Array

Output = Literal["lost", "late", "wait", "service_level", "abandonment"]
Objective = Literal[Output, "spend"]

OUTPUTS: tuple[str, ...] = get_args(Output)
SHARES = ("service_level", "abandonment")
MEANS = ("wait", *SHARES)  # over customers, so that a total is weighted by arrivals


@dataclass(frozen=True)
class QueueCost:
    """A `cost` function with named outputs, each the queue's own figure.

    With `worst`, the queue that fares worst counts, whatever its weight. With `seeks_wait`, the
    wait guides the search, so it counts a stand-in for customers whose turn never comes. Otherwise
    it leaves out those turned away, and is infinite where it has no end.
    """

    queues: Mapping[str, Queue]
    objective: Objective
    rules: Rules
    worst: bool = False
    seeks_wait: bool = False
    _has_no_seed_of_its_own = True  # an idle or swamped queue is answered by formula

    def __call__(
        self, name: str, share: Mapping[str, int], rng: np.random.Generator
    ) -> dict[str, float]:
        queue = self.queues[name]
        service = run_queue(queue, share["servers"], places_in(share), self.rules, rng)
        per_customer = {
            "lost": service.lost,
            "late": service.late,
            "wait": service.wait_minutes if self.seeks_wait else service.admitted_wait_minutes,
            "service_level": 1 - service.late,
            "abandonment": service.lost,
        }
        rate = queue.arrivals_per_hour
        outputs = {key: x if key in MEANS else rate * x for key, x in per_customer.items()}
        if self.searched != self.objective:
            part = queue.weight * rate * per_customer[self.objective]
            outputs[self.searched] = part / self._whole_flow if self.objective in MEANS else part
        return outputs

    @cached_property
    def has_weights(self) -> bool:
        return any(queue.weight != 1 for queue in self.queues.values())

    @property
    def is_summed(self) -> bool:
        return self.objective != SPEND and not self.worst

    @property
    def searched(self) -> str:
        """The problem's objective.

        Journals of format 1 hold each queue's part of the weighted total, and are read as this
        output. So a mean wait needs one of its own, even with no weights.
        """
        apart = self.is_summed and (self.has_weights or self.objective == "wait")
        return f"weighted_{self.objective}" if apart else self.objective

    @property
    def _weights_in_totals(self) -> dict[str, Array]:
        rates = np.array([queue.arrivals_per_hour for queue in self.queues.values()])
        parts = rates if rates.any() else np.ones(len(rates))
        return dict.fromkeys(MEANS, parts / parts.sum())

    @cached_property
    def _whole_flow(self) -> float:
        return sum(queue.weight * queue.arrivals_per_hour for queue in self.queues.values()) or 1.0


def places_in(share: Mapping[str, float | None]) -> float:
    """Infinite only if the room is not limited; a total that is yet to be chosen counts as 0."""
    return share.get("waiting_places", math.inf) or 0
