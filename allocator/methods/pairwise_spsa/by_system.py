"""The search where a run is the whole system: all of a round's pairs share two balanced runs.

Each pair (j, k) is probed along a transfer between its classes, so both runs keep every total.
With only the total to go by, the one difference serves all n transfers probed, and the default
gain is multiplied by min(DAMPING / sqrt(n), 1).
"""

import math

import numpy as np

from allocator.methods.interface import Outcome, Request, system_request
from allocator.methods.pairwise_spsa import pairwise_constants as c
from allocator.methods.pairwise_spsa.capped_probes import CappedProbe
from allocator.methods.pairwise_spsa.capped_recursion import CappedRecursion
from allocator.methods.pairwise_spsa.mixed_probes import Probe
from allocator.methods.pairwise_spsa.pairwise import PairwiseSPSA
from allocator.methods.pairwise_spsa.retreat import Retreat
from allocator.methods.pairwise_spsa.rounds import PairwiseSearch
from allocator.methods.pairwise_spsa.schedules import Links, Pairs
from allocator.space import Array, Space


class SystemSearch(PairwiseSearch):
    def __init__(
        self, settings: PairwiseSPSA, space: Space, names: tuple[str, ...], rng: np.random.Generator
    ) -> None:
        super().__init__(settings, space, names, rng)
        self._round: tuple[Pairs, Probe] | None = None
        self._asked: list[Request] = []
        self.needs_limits = self._retreats and not isinstance(settings.schedule, Links)
        self._retreat = Retreat(np.tile(self._scale, (space.classes, 1)))
        self._last_run = space.start[: space.classes]
        self._outcomes: dict[Request, Outcome | None] = {}

    def grant(self, runs: int) -> None:
        self._unspent += runs
        self._begin_round()

    def tell(self, request: Request, outcome: Outcome | None) -> None:
        assert self._round is not None
        self._note(outcome)
        self._outcomes[request] = outcome
        if len(self._outcomes) < 2:
            return
        plus, minus = (self._outcomes.pop(asked) for asked in self._asked)
        if (way := self._way_back(plus, minus)) is not None:
            j, k = self._round[0].T
            self.recursion.retreat(j, k, (way[j] - way[k]) / 2 if k[0] < len(way) else way[j])
        elif plus is not None and minus is not None:
            self._meet(*self._round, np.array(plus.costs), np.array(minus.costs))
        self._end_round(2)
        self._begin_round()

    def _way_back(self, *outcomes: Outcome | None) -> Array | None:
        if not self._retreats:
            return None
        plans = np.array([request.amounts for request in self._asked])
        costs = np.array([sum(o.costs) if o else np.nan for o in outcomes])
        self._retreat.note(plans, costs)
        if self._retreat.was_misled():
            self.recursion.forget(np.arange(self._space.classes))
        if (way := self._retreat.way_back(plans)) is None:
            self._retreat.use(costs)
        return None if way is None else way.reshape(self._space.classes, -1)

    def _begin_round(self) -> None:
        while self._round is None and (pairs := self._take_round(2)) is not None:
            probe = self._probe(pairs)
            streams = self._streams(self._average.rounds)
            self._asked = [
                system_request(self._space, allocation, stream)
                for allocation, stream in zip((probe.plus, probe.minus), streams, strict=True)
            ]
            if self._asked[0].amounts == self._asked[1].amounts:
                self._end_round(0)  # The bounds leave none of these pairs anything to exchange.
            else:
                self._round = pairs, probe
                self._requests += self._asked

    def _end_round(self, runs: int) -> None:
        rows = np.arange(self._space.classes)
        self._average.close_round(rows, self.recursion.point[rows], runs)
        self._round = None

    def _probe(self, pairs: Pairs) -> Probe:
        state, (j, k) = self.recursion, pairs.T
        if isinstance(state, CappedRecursion):
            return CappedProbe(self._space, state, self._prober).of(pairs, self._rng, self._whole)
        base = self._round_at_random(np.clip(state.point, state.lower, state.upper))
        held = base[j] + base[k]
        low = np.maximum(state.lower[j], held - state.upper[k])
        high = np.maximum(np.minimum(state.upper[j], held - state.lower[k]), low)
        centre = (held + state.point[j] - state.point[k]) / 2
        width = state.widths(j)
        if k[0] < state.classes:
            width = np.minimum(width, state.widths(k))
        delta = self._prober.draw(self._rng, centre.shape)
        along = self._prober.around(centre, width, delta, (low, high))
        probe = Probe(base.copy(), base.copy(), np.zeros(base.shape))
        for allocation, amounts in zip(probe[:2], along[:2], strict=True):
            allocation[j], allocation[k] = amounts, held - amounts
            np.clip(allocation, state.lower, state.upper, out=allocation)
        probe.weights[j], probe.weights[k] = along.weights, -along.weights
        return probe

    def _whole(self, point: Array) -> Array:
        """Groups that overlap can defeat the mending, and the last plan run then serves again."""
        found = self._mended(point)
        self._last_run = self._last_run if found is None else found
        return self._last_run

    def _round_at_random(self, point: Array) -> Array:
        """Systematic sampling: each entry is right on average, and each linked group's total."""
        order = np.argsort(np.resize(self._labels, len(point)), kind="stable")
        rounded = point.copy()
        for i in np.flatnonzero(~self._space.divisible):
            whole = np.floor(point[:, i])
            parts = np.cumsum((point[:, i] - whole)[order])
            ends = np.floor(parts + self._rng.uniform(*c.ROUNDING_OFFSET))
            whole[order] += np.diff(ends, prepend=0)
            rounded[:, i] = whole
        return rounded

    def _meet(self, pairs: Pairs, probe: Probe, plus: Array, minus: Array) -> None:
        state, (j, k), classes = self.recursion, pairs.T, self._space.classes
        self._average.costs[0] = (plus.sum() + minus.sum()) / 2
        probe = Probe(*(table[:classes] for table in probe))
        with_class, damping = bool(k[0] < classes), 1.0
        if self._space.kind == "separable" and len(plus) == len(minus) == classes:
            gradients = state.control.gradients(np.arange(classes), probe, plus, minus)
        else:
            transfers = int(np.count_nonzero(probe.weights[j]))
            gradients = state.control.gradients_from_total(
                probe, plus.sum(), minus.sum(), transfers, sides=1 + with_class
            )
            damping = min(c.DAMPING / math.sqrt(max(transfers, 1)), 1)
        other = gradients[k] if with_class else np.zeros(gradients[j].shape)
        state.exchange(j, k, gradients[j], other, damping)
