"""The service that one queue gives with a given share, from one run."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from allocator.models.queues.customers import draw_customers
from allocator.models.queues.queue import Queue
from allocator.models.queues.simulation import offered_waits

SWAMPED = 20_000  # a line that settles at this length is a steady flow; chance plays no part
MOST_WARM_UP = 20_000
_WARM_UP_SERVICES = 10


class Service(NamedTuple):
    """The shares of customers who are lost and late, and the wait per customer.

    `wait_minutes` counts a stand-in for those turned away; `admitted_wait_minutes` leaves them out.
    """

    lost: float
    late: float
    wait_minutes: float
    admitted_wait_minutes: float


@dataclass(frozen=True)
class Rules:
    """How a run is made and scored.

    Attributes:
        customers: Arrivals counted in a run. Runs are measured in customers, not hours, so that
            any arrival rate takes about the same time.
        warm_up: Arrivals before those. None picks a number to suit the queue.
        late_after_minutes: Customers not served within this time are late, lost ones included.
        longest_wait_minutes: No wait counts for more, and being turned away counts for this much.
    """

    customers: int = 2000
    warm_up: int | None = None
    late_after_minutes: float = 1.0
    longest_wait_minutes: float = math.inf

    def warm_up_for(self, queue: Queue) -> int:
        if self.warm_up is not None:
            return self.warm_up
        return min(wanted_warm_up(queue), MOST_WARM_UP)


def wanted_warm_up(queue: Queue) -> int:
    """None with exponential service, where a run opens exactly in the steady state."""
    if queue.service_cv is None:
        return 0
    return math.ceil(max(500, _WARM_UP_SERVICES * queue.load * max(1, queue.service_cv**2)))


def run_queue(
    queue: Queue, servers: int, places: float, rules: Rules, rng: np.random.Generator
) -> Service:
    """One run. `places` is infinite where waiting room is not limited."""
    if not queue.load:
        return Service(0.0, 0.0, 0.0, 0.0)
    if not servers or _settled_line(queue, servers, places) >= SWAMPED:
        return _overflow(queue, servers, places, rules)
    warm_up = rules.warm_up_for(queue)
    customers = draw_customers(queue, servers, places, warm_up + rules.customers, rng)
    waits = offered_waits(customers, servers, places)[warm_up:] * queue.service_minutes
    return _score(waits, queue, rules)


def _score(waits: np.ndarray, queue: Queue, rules: Rules) -> Service:
    """Count each customer's chance of giving up, not whether they did: same mean, less noise."""
    if 0 < queue.patience_minutes < math.inf:
        lost = -np.expm1(-waits / queue.patience_minutes)
    else:
        lost = np.isinf(waits) if queue.patience_minutes else waits > 0
    late = np.where(waits > rules.late_after_minutes, 1.0, lost)
    counted = np.minimum(waits, rules.longest_wait_minutes)
    admitted = waits[np.isfinite(waits)]
    admitted_wait = float(admitted.sum()) / max(len(admitted), 1)
    return Service(float(lost.mean()), float(late.mean()), float(counted.mean()), admitted_wait)


def _settled_line(queue: Queue, servers: int, places: float) -> float:
    """Where an overloaded queue's line stops growing."""
    if queue.grows_for_ever(servers, places):
        return math.inf
    return min(places, (queue.load - servers) * queue.patience) if queue.load > servers else 0


def _overflow(queue: Queue, servers: int, places: float, rules: Rules) -> Service:
    """The servers never rest, and whoever they cannot take is lost."""
    served = min(servers / queue.load, 1)
    longest = rules.longest_wait_minutes
    if queue.grows_for_ever(servers, places):
        # The wait has no end. Counting the unserved twice makes each further server a gain.
        return Service(1 - served, 1.0, longest * (2 - served), math.inf)
    if not servers:
        return Service(1.0, 1.0, longest, math.inf)
    giving_up = min(places / queue.patience, queue.load - servers)
    if giving_up:
        wait = queue.patience_minutes * math.log1p(giving_up / servers)
    else:
        wait = queue.service_minutes * places / servers
    admitted = (servers + giving_up) / queue.load
    late = 1.0 if wait > rules.late_after_minutes else 1 - served
    counted = admitted * min(wait, longest) + (1 - admitted) * longest
    return Service(1 - served, late, counted, wait)
