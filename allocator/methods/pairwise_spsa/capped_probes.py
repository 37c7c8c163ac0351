"""A system's two runs where there are caps and money to keep.

Both begin as one whole plan that keeps the limits. Pair after pair, in a random order, is then
probed within the room that the earlier ones have left. The class with the dearer price p changes by
t, and its partner by -t p / (its own price), rounded down. A class that meets its slack changes
alone. Where a limit binds, the runs thus move inwards, as they do at a bound.
"""

import numpy as np

from allocator.methods.pairwise_spsa import pairwise_constants as c
from allocator.methods.pairwise_spsa.caps import Caps
from allocator.methods.pairwise_spsa.mixed_probes import Probe, Prober
from allocator.methods.pairwise_spsa.recursion import Recursion
from allocator.methods.pairwise_spsa.schedules import Pairs
from allocator.space import Array, Space


class CappedProbe:
    """Builds one round's probe on `base`, a plan without the reserve."""

    def __init__(
        self, base: Array, space: Space, caps: Caps, state: Recursion, prober: Prober
    ) -> None:
        self._base, self._space, self._caps = base, space, caps
        self._state, self._prober = state, prober
        self._room, self._money = caps.left(base - space.start[: space.classes])
        self._probe = Probe(base.copy(), base.copy(), np.zeros(base.shape))

    def of(self, pairs: Pairs, rng: np.random.Generator) -> Probe:
        for j, k in rng.permutation(pairs).tolist():
            delta = self._prober.draw(rng, (self._space.types,))
            if k < self._space.classes:
                self._together(np.array([j, k]), delta)
                continue
            # One type at a time, since they draw on the same money.
            for i in rng.permutation(np.flatnonzero(self._caps.open)):
                self._alone(j, i, delta)
        return self._probe

    def _together(self, pair: Pairs, delta: Array) -> None:
        prices = self._caps.prices[pair[::-1]]
        # What has no price changes alone, and otherwise the dearer leads with a rate of one.
        unit = np.where(prices.min(0) > 0, prices.min(0), prices.max(0))
        rates = np.divide(prices, unit, out=np.ones(prices.shape), where=unit > 0)
        self._add(pair, rates * [[1], [-1]], delta, np.inf)

    def _alone(self, j: int, i: int, delta: Array) -> None:
        price = self._caps.prices[j, i]
        most = max(self._money, 0) / price if price else np.inf
        self._add(np.array([j]), np.eye(self._space.types)[[i]], delta, most)

    def _add(self, rows: Pairs, rates: Array, delta: Array, affordable: float) -> None:
        """Probe along base[rows] + t rates, for each type whose rates are not all zero."""
        caps, state, base, whole = self._caps, self._state, self._base[rows], ~self._space.divisible
        least, most = caps.reach((caps.signs[rows] * rates[:, caps.kinds]).sum(0), self._room)
        per_rate = 1 / np.where(rates == 0, np.nan, rates)
        ends = np.sort((np.array([state.lower[rows], state.upper[rows]]) - base) * per_rate, axis=0)
        probed = rates.any(0)
        least = np.where(probed, np.fmax(least, np.fmax.reduce(ends[0])), 0)
        most = np.where(probed, np.fmin(np.minimum(most, affordable), np.fmin.reduce(ends[1])), 0)
        least = np.where(whole, np.ceil(least - c.DUST), least)
        most = np.where(whole, np.floor(most + c.DUST), most)
        offset = ((state.point[rows] - base) * rates).sum(0) / np.maximum((rates**2).sum(0), 1)
        width = np.nan_to_num(np.fmin.reduce(state.widths(rows) * np.abs(per_rate)))
        along = self._prober.around(offset, width, delta, (least, most))
        changes = np.array(along[:2])[:, None] * rates
        changes = np.where(whole, np.floor(changes + c.DUST), changes)
        for plan, change in zip(self._probe[:2], changes, strict=True):
            plan[rows] = np.clip(plan[rows] + change, state.lower[rows], state.upper[rows])
        spans = changes[0] - changes[1]
        stretch = (along.plus - along.minus) / np.where(spans == 0, np.inf, spans)
        self._probe.weights[rows] += along.weights * stretch
        self._room -= (caps.signs[rows] * changes[..., caps.kinds]).sum(1).max(0)
        self._money -= (caps.prices[rows] * changes).sum((1, 2)).max()
