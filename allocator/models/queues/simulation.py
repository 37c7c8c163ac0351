"""The SimPy model of one queue."""

import math
from collections import deque
from heapq import heappop, heappush

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from allocator.models.queues.customers import Customers
from allocator.space import Array


def offered_waits(customers: Customers, servers: int, places: float) -> Array:
    """How long after arriving each customer's turn came, even if they had given up by then.

    It is infinite for those who found no waiting place.
    """
    env = simpy.Environment()
    desk = Desk(env, customers, servers, places)
    env.process(desk.finish_first_services(customers.in_service))
    env.run(until=env.process(desk.admit(customers.waiting)))
    while desk.line:
        env.step()
    return np.array(desk.waits[customers.waiting :])


class Desk:
    """Servers and their line. Customers are numbers, not processes, which is several times faster.

    Those who give up stay in `line` until their turn comes, so that their wait is known. They take
    no service, and no waiting place after their deadline.
    """

    def __init__(
        self, env: simpy.Environment, customers: Customers, servers: int, places: float
    ) -> None:
        self.env = env
        self.arrivals: list[float] = customers.arrivals.tolist()
        self.services: list[float] = customers.services.tolist()
        self.deadlines: list[float] = customers.deadlines.tolist()
        self.waits = [0.0] * len(self.arrivals)
        self.idle = servers - len(customers.in_service)
        self.line: deque[int] = deque()
        self.room = Room(places) if math.isfinite(places) else None
        for customer in range(customers.waiting):
            self.join_line(customer, 0.0)

    def admit(self, first: int) -> ProcessGenerator:
        now, timeout = 0.0, self.env.timeout
        for customer in range(first, len(self.arrivals)):
            arrival = self.arrivals[customer]
            yield timeout(arrival - now)
            now = arrival
            if self.idle:
                self.idle -= 1
                timeout(self.services[customer]).callbacks.append(self.call_next)
            else:
                self.join_line(customer, now)

    def finish_first_services(self, ends: Array) -> ProcessGenerator:
        for end in ends:
            yield self.env.timeout(max(float(end) - self.env.now, 0))
            self.call_next()

    def join_line(self, customer: int, now: float) -> None:
        if self.room is None or self.room.enter(customer, self.deadlines[customer], now):
            self.line.append(customer)
        else:
            self.waits[customer] = math.inf

    def call_next(self, _finished: simpy.Event | None = None) -> None:
        """A server has come free."""
        while self.line:
            customer, now = self.line.popleft(), self.env.now
            self.waits[customer] = now - self.arrivals[customer]
            if self.room:
                self.room.leave(customer)
            if now < self.deadlines[customer]:
                self.env.timeout(self.services[customer]).callbacks.append(self.call_next)
                return
        self.idle += 1


class Room:
    """A limited number of waiting places."""

    def __init__(self, places: float) -> None:
        self._places = places
        self._present: set[int] = set()
        self._deadlines: list[tuple[float, int]] = []

    def enter(self, customer: int, deadline: float, now: float) -> bool:
        """Take a place, if one is free."""
        while self._deadlines and self._deadlines[0][0] < now:
            self.leave(heappop(self._deadlines)[1])
        if len(self._present) >= self._places:
            return False
        self._present.add(customer)
        heappush(self._deadlines, (deadline, customer))
        return True

    def leave(self, customer: int) -> None:
        self._present.discard(customer)
