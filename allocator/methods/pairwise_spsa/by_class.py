"""The asynchronous search: each pair goes on as soon as its own runs are back."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from allocator.methods.hazards.prospecting import scouted_shares
from allocator.methods.interface import Outcome, Request
from allocator.methods.pairwise_spsa import pairwise_constants as c
from allocator.methods.pairwise_spsa.mixed_probes import Probe
from allocator.methods.pairwise_spsa.pairwise import PairwiseSPSA
from allocator.methods.pairwise_spsa.retreat import Retreat
from allocator.methods.pairwise_spsa.rounds import PairwiseSearch
from allocator.space import Array, Space


@dataclass
class _Round:
    number: int
    runs: int
    unfinished: int
    amounts: dict[int, Array] = field(default_factory=dict)
    costs: dict[int, float] = field(default_factory=dict)


@dataclass(slots=True)
class _Turn:
    """One class's part in one meeting."""

    round: _Round
    pair: list[int]
    delta: Array
    probe: Probe | None = None
    requests: tuple[Request, ...] = ()
    costs: dict[Request, float] = field(default_factory=dict)
    scouts: bool = False


class ClassSearch(PairwiseSearch):
    """Rounds are drawn in order and a class takes its turns in order, so timing changes nothing."""

    def __init__(
        self, settings: PairwiseSPSA, space: Space, names: tuple[str, ...], rng: np.random.Generator
    ) -> None:
        super().__init__(settings, space, names, rng)
        self._turns: list[deque[_Turn]] = [deque() for _ in names]
        self._open: deque[_Round] = deque()
        self._planned = 0
        self._memories = [Retreat(self._scale[None]) for _ in names]
        self._scouts: dict[int, list[tuple[float, ...]]] = {}  # the shares that each has yet to try
        self._stranded: set[int] = set()

    def grant(self, runs: int) -> None:
        self._unspent += runs
        if not self._open:
            self._plan_round()

    def tell(self, request: Request, outcome: Outcome | None) -> None:
        assert request.row is not None
        self._note(outcome)
        turn = self._turns[request.row][0]
        turn.costs[request] = np.nan if outcome is None else outcome.costs[0]
        classes = [row for row in turn.pair if row < self._space.classes]
        turns = [self._turns[row][0] for row in classes]
        if all(other.round is turn.round and len(other.costs) == 2 for other in turns):
            self._meet(classes, turns)
            self._go_on(classes)
            self._close_rounds()

    def _plan_round(self) -> bool:
        if self._next_pairs is None:
            return False
        runs = 2 * int((self._next_pairs < self._space.classes).sum())
        pairs = self._take_round(runs)
        if pairs is None:
            return False
        round_ = _Round(self._planned, runs, len(pairs))
        self._planned += 1
        self._open.append(round_)
        deltas = self._prober.draw(self._rng, (len(pairs), 2, 1, self._space.types))
        idle = []
        for pair, both in zip(pairs.tolist(), deltas, strict=True):
            for row, delta in zip(pair, both, strict=True):
                if row < self._space.classes:
                    idle += [] if self._turns[row] else [row]
                    self._turns[row].append(_Turn(round_, pair, delta))
        self._start(idle)
        return True

    def _start(self, classes: list[int]) -> None:
        """Ask for the two runs of each class's next turn."""
        if not classes:
            return
        state, rows = self.recursion, np.array(classes)
        turns = [self._turns[row][0] for row in classes]
        deltas = np.concatenate([turn.delta for turn in turns])
        limits = state.lower[rows], state.upper[rows]
        probes = self._prober.around(state.point[rows], state.widths(rows), deltas, limits)
        for row, turn, *probe in zip(classes, turns, *probes, strict=True):
            turn.probe = Probe(*probe)
            streams = self._streams(turn.round.number)
            plus, minus = tuple(turn.probe.plus.tolist()), tuple(turn.probe.minus.tolist())
            if row in self._stranded and len(shares := self._shares_to_scout(row)) > 1:
                turn.scouts, plus, minus = True, shares.pop(0), shares.pop(0)
            # A width below the precision of floats leaves the two runs at one point.
            second = streams[0] + 1 if plus == minus else streams[1]
            turn.requests = Request(row, plus, streams[0]), Request(row, minus, second)
            self._requests += turn.requests

    def _meet(self, classes: list[int], turns: list[_Turn]) -> None:
        state, rows, round_ = self.recursion, np.array(classes), turns[0].round
        costs = np.array([[turn.costs[request] for request in turn.requests] for turn in turns])
        j, k = np.array(turns[0].pair)[:, None]
        if self._retreats and (way := self._way_back(classes, turns, costs)) is not None:
            state.retreat(j, k, way[None])
        elif not np.isnan(costs).any():
            probe = Probe(*np.array([turn.probe for turn in turns]).swapaxes(0, 1))
            gradients = state.control.gradients(rows, probe, *costs.T)
            other = gradients[1:] if len(rows) == 2 else np.zeros(gradients.shape)
            state.exchange(j, k, gradients[:1], other)
            round_.costs.update(zip(classes, (costs.sum(1) / 2).tolist(), strict=True))
        round_.amounts.update((row, state.point[row].copy()) for row in classes)
        round_.unfinished -= 1

    def _way_back(self, classes: list[int], turns: list[_Turn], costs: Array) -> Array | None:
        """What the first class should take from its partner; None if the runs gave gradients."""
        memories = [self._memories[row] for row in classes]
        for memory, turn, own in zip(memories, turns, costs, strict=True):
            memory.note(np.array([request.amounts for request in turn.requests]), own)
        # A class that meets its slack has only itself to go by.
        for row, memory, partner in zip(classes, memories, memories[::-1], strict=True):
            memory.compare(partner)
            (self._stranded.add if memory.is_stranded(partner) else self._stranded.discard)(row)
        if sum(memory.was_misled() for memory in memories):
            self.recursion.forget(np.array(classes))
        ways = [
            memory.way_back(np.array(turn.probe[:2]))
            for memory, turn in zip(memories, turns, strict=True)
            if turn.probe
        ]
        if all(way is None for way in ways) and not any(turn.scouts for turn in turns):
            for memory, own in zip(memories, costs, strict=True):
                memory.use(own)
            return None
        signed = [sign * way for sign, way in zip((1, -1), ways, strict=False) if way is not None]
        return sum(signed, np.zeros(self._space.types))

    def _shares_to_scout(self, row: int) -> list[tuple[float, ...]]:
        if row not in self._scouts:
            space = self._space
            shares = scouted_shares(space.lower[row], space.upper[row], self._scale)
            shares = np.where(space.divisible, shares, np.round(shares))
            shares = np.clip(shares, space.lower[row], space.upper[row])
            most = c.FLAT_SCOUTS if self._memories[row].tally.all.finished else None
            self._scouts[row] = list(dict.fromkeys(map(tuple, shares.tolist())))[:most]
        return self._scouts[row]

    def _go_on(self, classes: list[int]) -> None:
        for row in classes:
            self._turns[row].popleft()
        self._start([row for row in classes if self._turns[row]])
        for row in classes:
            while not self._turns[row] and self._plan_round():
                pass

    def _close_rounds(self) -> None:
        while self._open and not self._open[0].unfinished:
            round_ = self._open.popleft()
            self._average.costs[list(round_.costs)] = list(round_.costs.values())
            rows, amounts = np.array(list(round_.amounts)), np.array(list(round_.amounts.values()))
            self._average.close_round(rows, amounts, round_.runs)
