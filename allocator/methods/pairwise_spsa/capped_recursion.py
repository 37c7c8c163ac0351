"""The exchange where there are caps and money to keep.

    s_j  (cap,)  class j's own part of the room under each cap on a group that it is in
    m_j          its own part of the money not spent

Two classes pass equal money, which at equal prices p is equal units:

    x_j += t u_j,  x_k -= t u_k,  t = a (u_k H_k - u_j H_j),  (u_j, u_k) = (p_k, p_j) / mean p  (1)

where t is cut to the bounds and to s_j + s_k. They then share evenly what both have left. A class
that meets its slack moves within the bounds and s_j by

    x_j -= a (H_j + mu p_j),  with the least mu >= 0 at which that costs no more than m_j       (2)

so that, where money is short, it sells one type to buy another. No s_j or m_j is ever negative.
"""

import numpy as np

from allocator.methods.pairwise_spsa.caps import Caps
from allocator.methods.pairwise_spsa.pairwise import PairwiseSPSA
from allocator.methods.pairwise_spsa.recursion import Recursion
from allocator.methods.pairwise_spsa.schedules import Rows
from allocator.space import Array, Space


class CappedRecursion(Recursion):
    """The caps hold the totals too, so the rows of slack only mark whose turn it is."""

    def __init__(self, settings: PairwiseSPSA, space: Space, caps: Caps) -> None:
        super().__init__(settings, space)
        self._caps = caps
        self._members = np.abs(caps.signs)
        self._whole = settings.grid & ~space.divisible[caps.kinds]
        self._room = _split(caps.room, self._members, self._whole)
        self._buyers = caps.prices.any(1) * 1.0
        self._money = caps.purse * self._buyers / max(self._buyers.sum(), 1)

    def exchange(self, j: Rows, k: Rows, own: Array, other: Array, damping: float = 1.0) -> None:
        if k[0] < self.classes:
            u_j, u_k = self._rates(j, k)
            own, other = own * u_j, other * u_k
        super().exchange(j, k, own, other, damping)

    def _rates(self, j: Rows, k: Rows) -> Array:
        prices = self._caps.prices[[k, j]]
        mean = prices.mean(0)
        return np.divide(prices, mean, out=np.ones(prices.shape), where=mean > 0)

    def _transfer(self, j: Rows, k: Rows, wanted: Array) -> None:
        if k[0] < self.classes:
            self._pass(j, k, wanted)
        else:
            self._trade(j, wanted)

    def _pass(self, j: Rows, k: Rows, wanted: Array) -> None:
        """(1)"""
        caps, (u_j, u_k), pair = self._caps, self._rates(j, k), np.array([j, k])
        use = caps.signs[j] * u_j[:, caps.kinds] - caps.signs[k] * u_k[:, caps.kinds]
        room = self._room[j] + self._room[k]
        least, most = caps.reach(use, room)
        for rows, rate in (j, u_j), (k, -u_k):
            gaps = np.array([self.lower[rows], self.upper[rows]]) - self.point[rows]
            ends = np.sort(gaps / np.where(rate == 0, np.nan, rate), axis=0)
            least, most = np.fmax(least, ends[0]), np.fmin(most, ends[1])
        amount = self._cut(wanted, least, most)
        self.point[j] += amount * u_j
        self.point[k] -= amount * u_k
        room -= use * amount[:, caps.kinds]
        self._room[pair] = _split(room, self._members[pair], self._whole)
        self._money[pair] = _split(self._money[pair].sum(0), self._buyers[pair], False)

    def _trade(self, j: Rows, wanted: Array) -> None:
        """(2)"""
        caps = self._caps
        least, most = caps.reach(caps.signs[j], self._room[j])
        # A type that was not probed stays as it is.
        moves = caps.open & (wanted != 0)
        least = np.maximum(least, self.lower[j] - self.point[j]) * moves
        most = np.minimum(most, self.upper[j] - self.point[j]) * moves
        amount, prices = self._cut(wanted * moves, least, most), caps.prices[j]
        for at in np.flatnonzero((amount * prices).sum(1) > self._money[j]):
            row, ends = j[at], (least[at], most[at])
            amount[at] = _afford(wanted[at], self.gains[row], ends, prices[at], self._money[row])
        self.point[j] += amount
        self._room[j] -= caps.signs[j] * amount[:, caps.kinds]
        self._money[j] = np.maximum(self._money[j] - (amount * prices).sum(1), 0)


def _split(pool: Array, members: Array, whole: Array | bool) -> Array:
    """Evenly among the members, which lie along the first axis."""
    ends = pool * members.cumsum(0) / np.maximum(members.sum(0), 1)
    return np.diff(np.where(whole, np.floor(ends), ends), axis=0, prepend=0)


def _afford(
    wanted: Array, gains: Array, ends: tuple[Array, Array], prices: Array, money: float
) -> Array:
    """The step of (2). Its cost is piecewise linear in mu, with kinks where types meet their ends."""
    pull = gains * prices
    kinks = np.sort(((wanted - ends)[:, pull > 0] / pull[pull > 0]).ravel())[::-1]
    steps = np.clip(wanted - np.append(np.maximum(kinks, 0), 0)[:, None] * pull, *ends)
    step = np.array([np.interp(money, steps @ prices, column) for column in steps.T])
    # With a very large gain, rounding errors could overdraw the money.
    bought = np.maximum(step, 0) @ prices
    over = step @ prices - money
    return np.where(step > 0, step * (1 - over / bought), step) if 0 < over <= bought else step
