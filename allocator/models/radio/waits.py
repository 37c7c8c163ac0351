"""How long packets wait for slots in a given frame, kept up to date as slots come and go.

Packets are a fluid. A node's own arrive evenly, and so do those that missed a slot and try again:
together, at the rate a. Each slot takes all that arrived in the gap g since the one before, and
hands the share 1 - missed to the next link. With f[w] forwarded to a link w slots before its own,

    W = sum over links and their slots of (a g^2 / 2 + sum_w w f[w])
"""

from bisect import bisect_left, insort
from collections.abc import Iterable

import numpy as np

from allocator.models.radio.network import SINK, Floats, Routes
from allocator.models.radio.occupancy import Cell


class Waits:
    """Waiting is in slots, weighted so that the flows into the sinks add up to 1.

    Attributes:
        slots: Each link's slots, in order.
        total: The waiting when the frame was given.
    """

    def __init__(self, cells: Iterable[Cell], length: int, routes: Routes, missed: Floats) -> None:
        self.length, self._onward = length, routes.onward
        self.slots: list[list[int]] = [[] for _ in routes.onward]
        for link, slot, _ in sorted(cells):
            self.slots[link].append(slot)
        own = routes.weighted_rates / routes.weighted_rates.sum()
        self._steady = ((own + routes.carried(own) * missed / (1 - missed)) / length).tolist()
        self._passed = (1 - missed).tolist()
        self._arriving = {to: [0.0] * length for to in routes.onward if to != SINK}
        self._undo: list[tuple[list[float], int, float]] = []
        self.total = sum(map(self._serve, np.argsort(-routes.hops, kind="stable").tolist()))

    def change(self, added: list[Cell], removed: list[Cell]) -> float:
        """Add and remove slots, and return the change in waiting. No link may lose its last."""
        self._undo.clear()
        change = 0.0
        for link, slot, _ in added:
            insort(self.slots[link], slot)
            change += self._divert(link, slot, -1)
        for link, slot, _ in removed:
            change += self._divert(link, slot, 1)
            self.slots[link].remove(slot)
        return change

    def revert(self, added: list[Cell], removed: list[Cell]) -> None:
        """Take back the last change."""
        for link, slot, _ in removed:
            insort(self.slots[link], slot)
        for link, slot, _ in added:
            self.slots[link].remove(slot)
        for arriving, slot, amount in reversed(self._undo):
            arriving[slot] = amount

    def _divert(self, link: int, early: int, sign: int) -> float:
        """Move a slot's packets to the link's next slot (1), or back from it (-1).

        The two courses are followed down the route until they meet.
        """
        own, length = self.slots[link], self.length
        index = bisect_left(own, early)
        before, late = own[index - 1], own[index + 1 - len(own)]
        amount = self._steady[link] * ((early - before) % length)
        if arriving := self._arriving.get(link):
            if before < early:
                amount += sum(arriving[before:early])
            else:
                amount += sum(arriving[before:]) + sum(arriving[:early])
        amount *= sign
        change = amount * ((late - early) % length)
        while early != late and (to := self._onward[link]) != SINK and (own := self.slots[to]):
            amount *= self._passed[link]
            arriving = self._arriving[to]
            self._undo += (arriving, early, arriving[early]), (arriving, late, arriving[late])
            arriving[early] -= amount
            arriving[late] += amount
            first = own[bisect_left(own, early + 1) % len(own)]
            second = own[bisect_left(own, late + 1) % len(own)]
            change += amount * ((second - late - 1) % length - (first - early - 1) % length)
            link, early, late = to, first, second
        return change

    def _serve(self, link: int) -> float:
        """Hand on a link's packets, and return their waiting there."""
        own, to = self.slots[link], self._onward[link]
        arriving = self._arriving.get(link)
        waiting = 0.0
        for index, slot in enumerate(own):
            gap = (slot - own[index - 1] - 1) % self.length + 1
            amount = self._steady[link] * gap
            waiting += amount * gap / 2
            for wait in range(gap if arriving else 0):
                forwarded = self._arriving[link][slot - 1 - wait]
                amount += forwarded
                waiting += forwarded * wait
            if to != SINK:
                self._arriving[to][slot] += amount * self._passed[link]
        return waiting
