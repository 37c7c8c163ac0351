"""A system's two runs where there are caps and money to keep.

Pair after pair, in a random order, is probed along its exchange of equal money, within the room
that the earlier pairs have left. A class that meets its slack changes alone. Where a limit binds,
the runs thus move inwards, as at a bound. Where prices differ, one class's width is too wide for
the other, so the probe's is narrow^(1 - lean) wide^lean, with a lean from LEANS, or 0 if divisible.

Each run is then rounded as an answer is. If that turns an entry's intended span s into d, its
weight is multiplied by s d / max(|s|, |d|)^2.
"""

from collections.abc import Callable

import numpy as np

from allocator.methods.pairwise_spsa import pairwise_constants as c
from allocator.methods.pairwise_spsa.capped_recursion import CappedRecursion
from allocator.methods.pairwise_spsa.mixed_probes import Probe, Prober
from allocator.methods.pairwise_spsa.schedules import Pairs, Rows
from allocator.space import Array, Space


class CappedProbe:
    """Builds one round's probe, without the reserve."""

    def __init__(self, space: Space, state: CappedRecursion, prober: Prober) -> None:
        self._space, self._state, self._caps, self._prober = space, state, state.caps, prober
        self._point = point = np.clip(state.point, state.lower, state.upper)[: space.classes]
        self._room, money = state.caps.left(point - space.start[: space.classes])
        self._money = np.full(2, money)  # of each run: what it sells pays for what it buys
        self._probe = Probe(point.copy(), point.copy(), np.zeros(point.shape))

    def of(
        self, pairs: Pairs, rng: np.random.Generator, rounded: Callable[[Array], Array]
    ) -> Probe:
        for pair in rng.permutation(pairs):
            j, k, delta = pair[0], pair[1], self._prober.draw(rng, (self._space.types,))
            if k < self._space.classes:
                self._add(pair, self._state.rates(j, k) * [[1], [-1]], delta, rng.choice(c.LEANS))
                continue
            # One type at a time, since they draw on the same money.
            for i in rng.permutation(np.flatnonzero(self._caps.open)):
                self._add(pair[:1], np.eye(self._space.types)[[i]], delta)
        plus, minus = map(rounded, self._probe[:2])
        intended, span = self._probe.plus - self._probe.minus, plus - minus
        size = np.maximum(np.abs(intended), np.abs(span))
        size[size == 0] = np.inf
        return Probe(plus, minus, self._probe.weights * (intended / size) * (span / size))

    def _add(self, rows: Rows, rates: Array, delta: Array, lean: float = 0) -> None:
        """Probe along point[rows] + t rates, for each type whose rates are not all zero."""
        caps, state, point = self._caps, self._state, self._point[rows]
        bounds = np.array([state.lower[rows], state.upper[rows]])
        least, most = caps.reach((caps.signs[rows] * rates[:, caps.kinds]).sum(0), self._room)
        per_rate = 1 / np.where(rates == 0, np.nan, rates)
        ends, probed = np.sort((bounds - point) * per_rate, axis=0), rates.any(0)
        price = (caps.prices[rows] * rates).sum() if len(rows) == 1 else 0
        affordable = np.maximum(self._money, 0) / price if price else np.full(2, np.inf)
        most = np.minimum(most, np.where(delta > 0, *affordable))
        least = np.where(probed, np.fmax(least, np.fmax.reduce(ends[0])), 0)
        most = np.where(probed, np.fmin(most, np.fmin.reduce(ends[1])), 0)
        widths = state.widths(rows)
        widths = np.where(self._space.divisible, widths, np.maximum(np.rint(2 * widths), 1) / 2)
        widths = widths * np.abs(per_rate)
        power = lean * ~self._space.divisible
        narrow, wide = np.fmin.reduce(widths), np.fmax.reduce(widths)
        width = np.nan_to_num(narrow ** (1 - power) * wide**power)
        along = self._prober.off_grid(0 * width, width, delta, (least, most))
        changes = np.minimum(along[:2], affordable[:, None])[:, None] * rates
        for plan, change in zip(self._probe[:2], changes, strict=True):
            plan[rows] = np.clip(plan[rows] + change, *bounds)
        if self._space.kind == "coupled":
            # A total tells only of the whole exchange. Dividing by a small rate would add noise.
            per_rate = len(rows) * rates / np.maximum((rates**2).sum(0), 1)
        self._probe.weights[rows] += along.weights * np.nan_to_num(per_rate)
        self._room -= (caps.signs[rows] * changes[..., caps.kinds]).sum(1).max(0)
        self._money -= (caps.prices[rows] * changes).sum((1, 2))
