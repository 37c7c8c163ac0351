"""The best use of the teams in one period, given a weight w[j] for each segment.

    minimise sum_j w[j] miss(x[j], j)   subject to   sum_j x[j, k] = count[k],  x <= cap

for whole teams x[j, k] of each type k. With one type each term is convex, so the greedy choice is
exact. With several it takes dynamic programming.
"""

import heapq
import itertools

import numpy as np

from allocator.models.search.formula import Detection, Flags, Floats, Ints, Scores
from allocator.solving.dynamic_programme import cheapest_choices

_MOST_TABLE_WORK = 1e9  # array entries touched, a second or two
_MOST_TABLE_ENTRIES = 2e7
_CALL_WORK = 3_000  # what a numpy call costs, in entries


def hand_out(scores: Scores, cap: Ints, count: int) -> Ints:
    """Give each team in turn to the segment where it scores most: exact, as returns diminish."""
    first = scores.first
    teams = np.zeros(len(first), dtype=np.int64)
    best = top(first, cap, count)
    heap = list(zip((-first[best]).tolist(), itertools.repeat(0), best.tolist()))
    heapq.heapify(heap)
    for _ in range(count):
        if not heap:
            break
        _, given, j = heapq.heappop(heap)
        teams[j] = given + 1
        if given + 1 < cap[j]:
            heapq.heappush(heap, (-scores.further(j, given + 1), given + 1, j))
    return teams


def place(allowed: Flags, scores: Scores, cap: Ints, count: int) -> Ints:
    """As `hand_out`, where each team (a row of `allowed`) can go only to some segments.

    Gives each team's segment, or -1. The sets of places that can be filled together form a
    matroid, so the greedy choice is still exact, provided placed teams may shift to make room.
    """
    segments = np.flatnonzero(allowed.any(0) & (cap > 0))
    where = np.full(len(allowed), -1)
    if not len(segments):
        return where
    allowed, score, room = allowed[:, segments], scores.first[segments], cap[segments]
    for _ in range(count):
        filler = _fillers(allowed, where)
        can_take = (filler >= 0) & (room > 0)
        if not can_take.any():
            break
        j = np.where(can_take, score, -np.inf).argmax()
        room[j] -= 1
        score[j] = scores.further(segments[j], cap[segments[j]] - room[j])
        while j >= 0:
            team = filler[j]
            where[team], j = j, where[team]
    return np.where(where >= 0, segments[where], -1)


def _fillers(allowed: Flags, where: Ints) -> Ints:
    """For each segment, a team that can go there and is free or can be relieved; else -1."""
    filler = np.full(allowed.shape[1], -1)
    seen = where < 0
    teams = np.flatnonzero(seen)
    while len(teams):
        rows = allowed[teams]
        new = rows.any(0) & (filler < 0)
        filler[new] = teams[rows[:, new].argmax(0)]
        teams = np.flatnonzero(~seen & (filler[where] >= 0))
        seen[teams] = True
    return filler


def swap_pairs(
    teams: Ints, weights: Floats, detection: Detection, cap: Ints, a: int, b: int
) -> None:
    """Let a team of type `a` and one of type `b` trade segments, wherever that finds more."""
    here = np.flatnonzero((teams[:, a] > 0) & (teams[:, b] < cap[:, b]))
    there = np.flatnonzero((teams[:, b] > 0) & (teams[:, a] < cap[:, a]))
    if not (len(here) and len(there)):
        return

    def gains(segments: Ints, out: int, into: int) -> Floats:
        before, after = teams[segments], teams[segments]
        after[:, out] -= 1
        after[:, into] += 1
        return weights[segments] * (
            detection.miss(before, segments) - detection.miss(after, segments)
        )

    gain_here, gain_there = gains(here, a, b), gains(there, b, a)
    touched: set[int] = set()
    for u, v in zip(np.argsort(-gain_here), np.argsort(-gain_there), strict=False):
        i, j = int(here[u]), int(there[v])
        if gain_here[u] + gain_there[v] <= 0:
            break
        if i != j and touched.isdisjoint((i, j)):
            touched.update((i, j))
            teams[[i, j], [a, b]] -= 1
            teams[[j, i], [a, b]] += 1


def contenders(weights: Floats, detection: Detection, cap: Ints, counts: Ints) -> Ints:
    """Segments enough to hold an optimal plan.

    Among a type's N best segments, N being all teams, one is always free of the other teams, and
    is at least as good as any segment further down.
    """
    tops = [top(weights * detection.pod(k), cap[:, k], counts.sum()) for k in range(len(counts))]
    return np.unique(np.concatenate(tops))


def exact_mix(
    weights: Floats, detection: Detection, cap: Ints, counts: Ints, effort: float
) -> Ints | None:
    """The optimum for several types by dynamic programming, or None if that would take long."""
    most = np.minimum(cap, counts)
    states = np.prod(counts + 1.0)
    work = np.prod(most + 1.0, axis=1).sum() * (states + _CALL_WORK)
    if work > effort * _MOST_TABLE_WORK or len(weights) * states > _MOST_TABLE_ENTRIES:
        return None
    shares = [np.indices(limit + 1).reshape(len(counts), -1).T for limit in most]
    unfound = [(own, weights[j] * detection.miss(own, j)) for j, own in enumerate(shares)]
    chosen = cheapest_choices(unfound, tuple(counts + 1), (0,) * len(counts), lambda _: counts)
    teams = [own[k] for own, k in zip(shares, chosen, strict=True)]
    return np.array(teams, dtype=np.int64).reshape(cap.shape)


def top(scores: Floats, cap: Ints, count: int) -> Ints:
    """The best `count` segments with room, in file order; earlier ones win ties."""
    usable = np.flatnonzero(cap > 0)
    if not 0 < count < len(usable):
        return usable if count else usable[:0]
    values = scores[usable]
    least = np.partition(values, -count)[-count]
    chosen = values > least
    chosen[np.flatnonzero(values == least)[: count - chosen.sum()]] = True
    return usable[chosen]
